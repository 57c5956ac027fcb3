/* The proof that singular.h describes. */
#include "cqr/certificate/singular.h"

#include "cqr/problem/quadruple.h"
#include "kernels/base/dense.h"
#include "kernels/base/vector.h"

/* Of the allowed gap, this share goes to raising the multiplier. In a trust region, g's part along
 * the null space then costs at most the other half whenever any multiplier would close the gap. */
static const double RAISE_SHARE = 0.5;
/* An eigenvalue of this many times its rounding error is provably positive. */
static const double DAMPING_RESOLUTIONS = 4;

enum { BISECTIONS = 24 }; /* of the exponent, which leaves four digits */
enum { MAX_TRIALS = 6 };  /* null vectors that test_null_space() tries */

bool singular_proof_applies(const cqr_problem *problem, const model_solution *solution,
                            const cqr_result *result)
{
    const spectral_model *model = &problem->reduced->current->model;
    const double window = NULL_WINDOW * model->resolution;
    return !regularizer_is_zero(model->regularizer) && model->regularizer.beta >= 0 &&
           model->noise == 0 && solution->set_count == 1 && fabs(model->eigenvalues[0]) <= window &&
           multiplier_value(solution->dual) <= window && isfinite(result->gap) &&
           point_value(model->regularizer, &result->terms) < 0;
}

/* The largest lambda with rho(lambda, z) - min rho(lambda, .) <= allowed. */
static double affordable_multiplier(regularization regularizer, wide z, wide allowed)
{
    const wide own = multiplier_at(regularizer, z);
    wide low = DBL_MIN, high = DBL_MAX, radius = 0;
    for (int step = 0; step < BISECTIONS; step++) {
        const wide raise = sqrtl(low * high);
        const wide cost = radial_term(regularizer, own + raise, z) -
                          radial_minimum(regularizer, own + raise, 0, INFINITY, &radius);
        *(cost <= allowed ? &low : &high) = raise;
    }
    return (double)(own + low);
}

/* Whether H + lambda W is definite on the model's leftmost eigenvectors. Where rounding has made H
 * indefinite, these few products nearly always show it, and spare the factorization. */
static error_code test_null_space(arena *scratch, cqr_problem *problem, const spectral_model *model,
                                  double lambda, bool *definite, error_record *error)
{
    const int64_t n = problem->n,
                  count = min_index(model_count_eigenvalues(model, model->resolution), MAX_TRIALS);
    double projected[MAX_TRIALS * MAX_TRIALS];
    double *coordinates = NEW(scratch, double, model->size), *v = NEW(scratch, double, n),
           *Wv = NEW(scratch, double, n);
    quad *V = NEW(scratch, quad, (n * count)), *image = NEW(scratch, quad, n);
    TRY(arena_check(scratch, error));
    for (int64_t j = 0; j < count; j++) {
        coordinates[j] = 1;
        TRY(reduction_lift(problem->reduced, coordinates, v, error));
        coordinates[j] = 0;
        pencil_weight_product(&problem->pair, v, Wv);
        for (int64_t i = 0; i < n; i++)
            V[j * n + i] = v[i];
        quad_product(problem->pair.entries, V + j * n, image);
        for (int64_t i = 0; i < n; i++)
            image[i] += (quad)lambda * Wv[i];
        for (int64_t k = 0; k <= j; k++)
            projected[k * count + j] = (double)quad_dot(n, V + k * n, image);
    }
    *definite = count == 0 || host_cholesky(count, projected, count);
    return OK;
}

/* q(lambda) = -g'(H + lambda W)^-1 g / 2 needs no point. The bound is still lowered by the rounding
 * error of the point's value, or else a value that came out too low would close the gap. */
static error_code prove_in_quadruple(arena *scratch, cqr_problem *problem,
                                     const spectral_model *model, const point_terms *terms,
                                     proved_cut *cut, error_record *error)
{
    quad_factor factor;
    bool definite = false;
    TRY(quad_factor_create(scratch, problem->pair.entries, problem->pair.W, &factor, error));
    if (factor.rows)
        TRY(test_null_space(scratch, problem, model, cut->multiplier, &definite, error));
    if (!definite || !quad_factorize(&factor, cut->multiplier, true))
        return OK;
    quad *x = NEW(scratch, quad, problem->n);
    TRY(arena_check(scratch, error));
    for (int64_t i = 0; i < problem->n; i++)
        x[i] = problem->g[i];
    quad_divide_by_root(&factor, x);
    const wide form = (wide)quad_dot(problem->n, x, x);
    const point_terms rounding = {.magnitude = form + terms->magnitude,
                                  .weight_magnitude = terms->weight_magnitude};
    *cut = cut_with_correction(problem->regularizer, &rounding, cut->multiplier, form / 2, *cut);
    return OK;
}

error_code singular_prove(cqr_problem *problem, const cqr_options *options, cqr_result *result,
                          error_record *error)
{
    const spectral_model *model = &problem->reduced->current->model;
    const regularization regularizer = problem->regularizer;
    const point_terms *terms = &result->terms;
    const wide value = point_value(regularizer, terms),
               allowed = RAISE_SHARE * options_gap(options) * -value;
    const double lambda = affordable_multiplier(regularizer, terms->radius, allowed);
    double form = INFINITY;
    result->damping = DAMPING_RESOLUTIONS * model->resolution;
    TRY(reduction_residual_form(problem->reduced, options, lambda, result->summary.minimizer,
                                problem->g, &form, error));
    proved_cut cut =
        cut_with_correction(regularizer, terms, lambda, form / 2, (proved_cut){.to = INFINITY});
    const cqr_matrix *H = problem->pair.entries;
    arena scratch = {0};
    const error_code code = form / 2 <= allowed || !H || matrix_is_remote(H)
                                ? OK
                                : prove_in_quadruple(&scratch, problem, model, terms, &cut, error);
    arena_release(&scratch);
    if (cut.bound > result->cuts[0].bound) {
        result->cuts[0] = cut;
        result_judge(result, problem->f0, value, cut.bound,
                     (definiteness_proof){cut.multiplier, BY_FACTORIZATION, 0}, options);
    }
    return code;
}
