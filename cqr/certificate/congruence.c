/* The change of variables that congruence.h describes, and the way back. */
#include "cqr/certificate/congruence.h"

#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

/* A weight that magnifies rounding errors less than this is not what keeps a gap open. */
static const double ILL_CONDITIONED = 1e3;

enum { MAX_SHRINKS = 40 };

bool congruence_may_help(const cqr_problem *problem)
{
    const double n = (double)problem->n; /* the congruence takes about n^3 multiply-adds */
    return problem->pair.H->kind != MATRIX_OPERATOR && !regularizer_is_zero(problem->regularizer) &&
           problem->reduced && problem->reduced->H.levels.perturbation.of_W > ILL_CONDITIONED &&
           n * n * n <= MAX_QUAD_WORK;
}

static quad *row_of_X(const congruence *map, int64_t i)
{
    return map->X + i * map->original->n;
}

static void form_X(const congruence *map, const quad_factor *factor)
{
    for (int64_t j = 0; j < factor->n; j++) {
        for (int64_t i = 0; i < factor->n; i++)
            map->x[i] = i == j;
        quad_divide_by_root(factor, map->x);
        for (int64_t i = j; i < factor->n; i++)
            row_of_X(map, i)[j] = map->x[i];
    }
}

/* |x|'|A||x| for row i of X. Quadruple precision errs by QUAD_EPSILON times this in (X A X')_ii. */
static wide row_magnitude(const congruence *map, const cqr_matrix *A, int64_t i, double *work)
{
    for (int64_t j = 0; j < A->n; j++)
        work[j] = (double)row_of_X(map, i)[j];
    return matrix_absolute_form(A, work);
}

/* Whether X W X' is the identity to double precision. */
static bool removes_weight(const congruence *map, double *work)
{
    wide magnitude = 0;
    for (int64_t i = 0; i < map->original->n; i++)
        magnitude += row_magnitude(map, map->original->pair.W, i, work);
    return QUAD_EPSILON * magnitude <= DBL_EPSILON;
}

/* For any positive d, a symmetric error E is at most diag(d_i sum_j |E_ij| / d_j). With d_i^2 the
 * largest entry of row i, that leaves the small entries of a graded C their accuracy. */
static void lower_diagonal(const congruence *map, double *C, double *d, double *work)
{
    const int64_t n = map->original->n;
    for (int64_t i = 0; i < n; i++)
        d[i] = sqrt(host_largest(n, C + i * n));
    for (int64_t i = 0; i < n; i++) {
        wide margin = (wide)n * QUAD_EPSILON * row_magnitude(map, map->original->pair.H, i, work);
        for (int64_t j = 0; j < n; j++)
            margin += d[j] > 0 ? DBL_EPSILON / 2 * (wide)fabs(C[i * n + j]) * d[i] / d[j] : 0;
        C[i * (n + 1)] = round_down(C[i * (n + 1)], -margin);
    }
}

static void load(const congruence *map, const double *x)
{
    for (int64_t i = 0; i < map->original->n; i++)
        map->x[i] = x[i];
}

/* y = X map->x */
static void multiply_by_X(const congruence *map, double *y)
{
    for (int64_t i = 0; i < map->original->n; i++)
        y[i] = (double)quad_dot(i + 1, row_of_X(map, i), map->x);
}

static error_code form_problem(arena *owner, congruence *map, double *work, error_record *error)
{
    const cqr_problem *problem = map->original;
    const int64_t n = problem->n;
    double *C = NEW(owner, double, n *n), *g = NEW(owner, double, n), *d = NEW(owner, double, n);
    cqr_matrix *H = NULL;
    TRY(arena_check(owner, error));
    for (int64_t i = 0; i < n; i++) {
        if (work_should_stop(0))
            return OK;
        quad_product(problem->pair.H, row_of_X(map, i), map->Hx);
        for (int64_t j = 0; j <= i; j++)
            C[i * n + j] = C[j * n + i] = (double)quad_dot(j + 1, row_of_X(map, j), map->Hx);
    }
    lower_diagonal(map, C, d, work);
    load(map, problem->g);
    multiply_by_X(map, g);
    if (first_not_finite(n * n, C) >= 0 || first_not_finite(n, g) >= 0)
        return OK;
    TRY(matrix_create_dense(n, C, 0, &H, error));
    arena_defer(owner, handle_free, H);
    TRY(arena_check(owner, error));
    TRY(problem_create(H, NULL, g, problem->regularizer, &map->euclidean, error));
    arena_defer(owner, problem_release, map->euclidean);
    return arena_check(owner, error);
}

error_code congruence_create(arena *owner, const cqr_problem *problem, congruence *map,
                             error_record *error)
{
    const int64_t n = problem->n;
    *map = (congruence){.original = problem,
                        .X = NEW(owner, quad, n * n),
                        .x = NEW(owner, quad, n),
                        .Hx = NEW(owner, quad, n),
                        .Wx = NEW(owner, quad, n)};
    double *work = NEW(owner, double, n);
    TRY(arena_check(owner, error));
    quad_factor factor;
    TRY(quad_factor_create(owner, problem->pair.W, NULL, &factor, error));
    if (!factor.rows || !quad_factorize(&factor, 0, false))
        return OK;
    form_X(map, &factor);
    return removes_weight(map, work) ? form_problem(owner, map, work, error) : OK;
}

/* s = scale X'y */
static void map_back(const congruence *map, const double *y, wide scale, double *s)
{
    const int64_t n = map->original->n;
    for (int64_t j = 0; j < n; j++) {
        quad sum = 0;
        for (int64_t i = j; i < n; i++)
            sum += row_of_X(map, i)[j] * y[i];
        s[j] = (double)(scale * sum);
    }
}

/* Leaves s, H s and W s in the work vectors. */
static point_terms measure(const congruence *map, const double *s)
{
    const cqr_problem *problem = map->original;
    point_terms terms = {.magnitude = matrix_absolute_form(problem->pair.H, s)};
    quad linear = 0;
    load(map, s);
    quad_product(problem->pair.H, map->x, map->Hx);
    quad_product(problem->pair.W, map->x, map->Wx);
    for (int64_t i = 0; i < problem->n; i++) {
        linear += map->x[i] * problem->g[i];
        terms.magnitude += fabsl((wide)s[i] * problem->g[i]);
    }
    terms.linear = (wide)linear;
    terms.quadratic = (wide)quad_dot(problem->n, map->x, map->Hx);
    terms.radius = sqrtl((wide)quad_dot(problem->n, map->x, map->Wx));
    return terms;
}

/* Rounding s can take it out of the trust region. It is then shortened, by ever more. */
static point_terms restore_minimizer(const congruence *map, const double *y, double *s)
{
    const wide limit = largest_radius(map->original->regularizer);
    map_back(map, y, 1, s);
    point_terms terms = measure(map, s);
    for (int k = 0; k < MAX_SHRINKS && terms.radius > limit; k++) {
        map_back(map, y, fmaxl(1 - ldexpl(terms.radius / limit - 1 + DBL_EPSILON, k), 0), s);
        terms = measure(map, s);
    }
    return terms;
}

static error_code restore_set(const congruence *map, arena *owner, cqr_minimizer_set *set,
                              error_record *error)
{
    const int64_t n = map->original->n;
    double *center = NEW(owner, double, n *(1 + set->basis_count)), *basis = center + n;
    TRY(arena_check(owner, error));
    map_back(map, set->center, 1, center);
    for (int64_t j = 0; j < set->basis_count; j++)
        map_back(map, set->basis + j * n, 1, basis + j * n);
    set->center = center;
    set->basis = basis;
    return OK;
}

/* The multiplier of the set whose radius is nearest. */
static double multiplier_near(const cqr_result *result, wide radius)
{
    if (result->summary.set_count == 0) /* a stopped solve gives the origin alone */
        return 0;
    const cqr_minimizer_set *nearest = &result->sets[0];
    for (int64_t k = 1; k < result->summary.set_count; k++)
        if (fabsl(result->sets[k].radius - radius) < fabsl(nearest->radius - radius))
            nearest = &result->sets[k];
    return nearest->multiplier;
}

/* What rounding X g, and the error of X W X', can have added to the bound. */
static wide rounding_of_bound(const congruence *map, const cqr_result *result)
{
    const wide slope = host_norm(map->original->n, map->euclidean->g);
    wide most = 0;
    for (int64_t k = 0; k < result->cut_count; k++) {
        const proved_cut *cut = &result->cuts[k];
        const wide z = fmaxl(cut->radius, result->sets[result->summary.set_count - 1].radius);
        most = fmaxl(most, z * (slope + fabs(cut->multiplier) * z));
    }
    return DBL_EPSILON * most;
}

error_code congruence_restore(const congruence *map, double tolerance, cqr_result *result,
                              error_record *error)
{
    const cqr_problem *problem = map->original;
    cqr_summary *summary = &result->summary;
    double *s = NEW(&result->memory, double, 2 * problem->n), *residual = s + problem->n;
    TRY(arena_check(&result->memory, error));
    for (int64_t k = 0; k < summary->set_count; k++)
        TRY(restore_set(map, &result->memory, &result->sets[k], error));
    const point_terms terms = restore_minimizer(map, summary->minimizer, s);
    const double lambda = multiplier_near(result, terms.radius);
    for (int64_t i = 0; i < problem->n; i++)
        map->x[i] = map->Hx[i] + lambda * map->Wx[i] + problem->g[i];
    multiply_by_X(map, residual);

    const wide value = point_value(problem->regularizer, &terms),
               bound = summary->lower_bound - rounding_of_bound(map, result),
               sensitivity =
                   terms.magnitude + radial_magnitude(problem->regularizer, lambda, terms.radius);
    /* The origin is the same point in both variables, and keeps its verdict. */
    const bool closed = terms.radius == 0 ? summary->status == CQR_OPTIMAL
                                          : value <= 0 && gap_is_closed(value, bound, sensitivity,
                                                                        problem->n, tolerance);
    summary->status = closed ? CQR_OPTIMAL : CQR_UNCERTIFIED;
    summary->minimizer = s;
    summary->residual = host_norm(problem->n, residual);
    summary->value = (double)(problem->f0 + value);
    summary->sdp_value = summary->tight ? summary->value : problem->f0 + summary->sdp_value;
    result_set_bound(result, problem->f0, value, bound);
    return OK;
}
