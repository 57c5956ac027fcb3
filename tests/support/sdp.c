#include "tests/support/sdp.h"

#include <lapacke.h>

#include "cqr/api/sdp.h"
#include "cqr/context/handle.h"
#include "cqr/io/sdpa.h"

cqr_sdp *from_sdpa(const char *text)
{
    error_record error = {0};
    cqr_sdp *sdp = NULL;
    ASSERT_OK(
        parse_sdpa(test_arena(), (buffer){formatted("%s", text), strlen(text)}, &sdp, &error));
    return sdp;
}

/* Larger factored solutions are not multiplied out. */
enum { LARGEST_EXPANDED = 1 << 20 };

/* A block's entry, in a matrix that holds block after block. */
static double *entry_in(const sdp_problem *problem, double *matrix, int64_t block, int64_t row,
                        int64_t column)
{
    for (int64_t k = 0; k < block; k++)
        matrix += sdp_block_size(&problem->blocks[k]);
    return matrix + row + (diagonal_stride(&problem->blocks[block]) - 1) * column;
}

/* weight C + sum y_i A_i */
static double *combination(const cqr_sdp *sdp, double weight, const double *y)
{
    double *sum = doubles(sdp->point_size);
    EACH_ENTRY (e, &sdp->problem)
        *entry_in(&sdp->problem, sum, e->block, e->column, e->row) =
            *entry_in(&sdp->problem, sum, e->block, e->row, e->column) +=
            e->value * (e->constraint == SDP_COST ? weight : y[e->constraint]);
    return sum;
}

static double *multiplied_out(const cqr_sdp *sdp, const cqr_sdp_summary *summary)
{
    const int64_t rank = summary->rank;
    const double *R = summary->factor;
    double *X = doubles(sdp->point_size);
    for (int64_t k = 0; k < sdp->problem.block_count; R += rank * sdp->problem.blocks[k++].order)
        for (int64_t i = 0; i < sdp->problem.blocks[k].order; i++)
            for (int64_t j = 0; j < sdp->problem.blocks[k].order; j++)
                if (i == j || block_is_matrix(&sdp->problem.blocks[k]))
                    *entry_in(&sdp->problem, X, k, i, j) =
                        host_dot(rank, R + i * rank, R + j * rank);
    return X;
}

double least_eigenvalue(int64_t n, const double *matrix)
{
    double *copy = doubles(n * n), *values = doubles(n);
    copy_doubles(n * n, matrix, copy);
    cr_assert_eq(LAPACKE_dsyev(LAPACK_COL_MAJOR, 'N', 'L', (int)n, copy, (int)n, values), 0);
    return values[0];
}

double distance_from_cone(cqr_cone cone, int64_t n, const double *x, bool dual)
{
    if (n == 0 || cone == CQR_CONE_FREE)
        return dual ? host_largest(n, x) : 0;
    if (cone == CQR_CONE_SECOND_ORDER)
        return fmax(host_norm(n - 1, x + 1) - x[0], 0);
    double least = cone == CQR_CONE_SEMIDEFINITE ? least_eigenvalue(n, x) : 0;
    for (int64_t j = 0; j < n && cone == CQR_CONE_NONNEGATIVE; j++)
        least = fmin(least, x[j]);
    return fmax(-least, 0);
}

static double distance_from_cones(const sdp_problem *problem, const double *x, bool dual)
{
    double largest = 0;
    for (const sdp_block *block = problem->blocks; block < problem->blocks + problem->block_count;
         x += sdp_block_size(block++))
        largest = fmax(largest, distance_from_cone((cqr_cone)block->cone, block->order, x, dual));
    return largest;
}

/* Computes the six DIMACS errors from X, y and Z, and compares the summary's with them, up to the
 * rounding of their terms. The low-rank method's fourth is a bound, and only if it is optimal. */
static void check_errors(const cqr_sdp *sdp, const cqr_sdp_summary *summary)
{
    const sdp_problem *problem = &sdp->problem;
    const int64_t m = problem->constraint_count, size = sdp->point_size;
    const double *X = summary->X ? summary->X : multiplied_out(sdp, summary);
    const double *C = combination(sdp, 1, doubles(m)), *Z = summary->Z;
    double *R = combination(sdp, -1, summary->y), *r = doubles(m), largest_entry = 0;
    if (!Z) {
        double *slack = doubles(size);
        host_add_multiple(size, -1, R, slack);
        Z = slack;
    }
    host_add_multiple(size, 1, Z, R);
    host_add_multiple(m, -1, problem->b, r);
    EACH_ENTRY (e, problem) {
        if (e->constraint == SDP_COST)
            continue;
        r[e->constraint] += (e->row == e->column ? 1 : 2) * e->value *
                            *entry_in(problem, (double *)X, e->block, e->row, e->column);
        raise_to(&largest_entry, e->value);
    }
    const double p = host_dot(size, C, X), d = host_dot(m, problem->b, summary->y);
    const double b_size = 1 + host_largest(m, problem->b), c_size = 1 + host_largest(size, C),
                 objectives = 1 + fabs(p) + fabs(d);
    const double errors[] = {
        host_norm(m, r) / b_size,    distance_from_cones(problem, X, false) / b_size,
        host_norm(size, R) / c_size, distance_from_cones(problem, Z, true) / c_size,
        (p - d) / objectives,        host_dot(size, X, Z) / objectives};
    const double X_norm = host_norm(size, X),
                 Z_terms = c_size + host_norm(size, Z) + largest_entry * host_norm(m, summary->y);
    const double terms[] = {1 + largest_entry * X_norm / b_size, X_norm / b_size, Z_terms / c_size};
    for (int k = 0; k < DIMACS_ERRORS; k++) {
        const double rounding =
            1e-12 * (k < 4 ? terms[k < 2 ? k : 2] : 1 + X_norm * Z_terms / objectives);
        if (k == 3 && summary->rank > 0)
            cr_assert(summary->status != CQR_OPTIMAL || errors[k] <= summary->errors[k] + rounding);
        else if (!isnan(summary->errors[k]) || summary->status == CQR_OPTIMAL)
            ASSERT_NEAR(summary->errors[k], errors[k], rounding + 1e-12 * fabs(errors[k]));
    }
}

const cqr_sdp_summary *solve_sdp_with(const cqr_sdp *sdp, const cqr_options *options)
{
    cqr_error error;
    cqr_sdp_result *result = NULL;
    ASSERT_OK(cqr_sdp_solve(sdp, options, &result, &error));
    arena_defer(test_arena(), handle_free, result);
    const cqr_sdp_summary *summary = cqr_sdp_result_summary(result);
    cr_assert(summary->status == CQR_OPTIMAL || (summary->message && *summary->message));
    if ((summary->status == CQR_OPTIMAL || summary->status == CQR_UNCERTIFIED) &&
        sdp->point_size <= LARGEST_EXPANDED)
        check_errors(sdp, summary);
    return summary;
}

const cqr_sdp_summary *solve_sdp(const cqr_sdp *sdp, const char *device, const char *settings)
{
    return solve_sdp_with(sdp, options_from(formatted("device=%s %s", device, settings)));
}

void assert_optimum(const cqr_sdp_summary *summary, double value, double tolerance)
{
    cr_assert_eq(summary->status, CQR_OPTIMAL, "for the value %g, after %lld iterations", value,
                 (long long)summary->iterations);
    ASSERT_NEAR(summary->primal_objective, value, 10 * tolerance * (1 + fabs(value)));
    ASSERT_NEAR(summary->dual_objective, value, 10 * tolerance * (1 + fabs(value)));
    for (int k = 0; k < DIMACS_ERRORS; k++)
        ASSERT_NEAR(summary->errors[k], 0, tolerance);
}

static void free_sdp(void *sdp)
{
    cqr_sdp_free(sdp);
}

cqr_sdp *blank_sdp(int64_t order, int64_t constraints, const double *b)
{
    cqr_error error;
    cqr_sdp *sdp = NULL;
    ASSERT_OK(cqr_sdp_create(1, &order, constraints, b, &sdp, &error));
    arena_defer(test_arena(), free_sdp, sdp);
    return sdp;
}

void add_entry(cqr_sdp *sdp, int64_t constraint, int64_t row, int64_t column, double value)
{
    cqr_error error;
    ASSERT_OK(cqr_sdp_add_entry(sdp, constraint, 0, row, column, value, &error));
}

cqr_sdp *with_cones(int64_t count, const cqr_cone *cones, const int64_t *sizes, int64_t m,
                    const double *b)
{
    cqr_error cause;
    error_record error = {0};
    cqr_sdp *sdp = NULL;
    cr_assert_eq(cqr_sdp_create_with_cones(count, cones, sizes, m, b, &sdp, &cause), CQR_OK, "%s",
                 cause.message);
    ASSERT_OK(sdp_give_to(test_arena(), sdp, &error));
    return sdp;
}

void add_to_vector(cqr_sdp *sdp, int64_t constraint, int64_t block, int64_t index, double value)
{
    cqr_error error;
    ASSERT_OK(cqr_sdp_add_entry(sdp, constraint, block, index, index, value, &error));
}

cqr_sdp *theta_of_cycle(int n)
{
    const char *text = formatted("%d\n1\n%d\n1", n + 1, n);
    for (int i = 0; i < n; i++)
        text = formatted("%s 0", text);
    for (int i = 1; i <= n; i++) {
        text = formatted("%s\n1 1 %d %d 1\n%d 1 %d %d 1", text, i, i, i + 1, i, i % n + 1);
        for (int j = i; j <= n; j++)
            text = formatted("%s\n0 1 %d %d 1", text, i, j);
    }
    return from_sdpa(text);
}

cqr_sdp *max_cut_of_cycle(int n)
{
    double *b = doubles(n);
    for (int i = 0; i < n; i++)
        b[i] = 1;
    cqr_sdp *sdp = blank_sdp(n, n, b);
    for (int i = 0; i < n; i++) {
        add_entry(sdp, i, i, i, 1);
        add_entry(sdp, CQR_SDP_COST, i, i, -0.5);
        add_entry(sdp, CQR_SDP_COST, i, (i + 1) % n, 0.25);
    }
    return sdp;
}
