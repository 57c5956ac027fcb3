/* The change of norm that quadratic.h describes, and the way back. */
#include "cqr/certificate/quadratic.h"

#include "kernels/base/vector.h"

/* A variable that H leaves out is scaled so that its entry of g, if it has one, stands out. */
static void choose_weights(const cqr_problem *problem, const double *diagonal, double *weights)
{
    double largest = 0;
    for (int64_t i = 0; i < problem->n; i++)
        largest =
            diagonal[i] > 0 ? fmax(largest, fabs(problem->g[i]) / sqrt(diagonal[i])) : largest;
    for (int64_t i = 0; i < problem->n; i++) {
        const double absent = problem->g[i] / largest * (problem->g[i] / largest);
        weights[i] = diagonal[i] > 0 ? diagonal[i] : isnormal(absent) ? absent : 1;
    }
}

error_code quadratic_equilibrate(arena *owner, cqr_problem *problem, cqr_problem **equilibrated,
                                 error_record *error)
{
    const pencil *pair = &problem->pair;
    equilibration scales = {0};
    int64_t products = 0;
    cqr_matrix *W = NULL;
    *equilibrated = NULL;
    TRY(equilibration_measure(owner, pair, &scales, &products, error));
    if (!scales.graded && !pair->W)
        return OK;
    double *weights = NEW(owner, double, problem->n);
    TRY(arena_check(owner, error));
    choose_weights(problem, scales.diagonal, weights);
    TRY(matrix_create_diagonal(problem->n, weights, &W, error));
    arena_defer(owner, handle_free, W);
    TRY(arena_check(owner, error));
    TRY(problem_create(pair->H, W, problem->g, problem->regularizer, equilibrated, error));
    (*equilibrated)->f0 = problem->f0;
    cqr_problem_set_preconditioner(*equilibrated, pair->preconditioner,
                                   pair->preconditioner_context);
    arena_defer(owner, problem_release, *equilibrated);
    return arena_check(owner, error);
}

/* Removes from x its part along the first vectors of a basis, which are orthonormal in W. Returns
 * the norm of what is left. */
static double orthogonalize(const pencil *pair, const double *basis, int64_t count, double *x,
                            double *Wx)
{
    const int64_t n = pair->H->n;
    for (int pass = 0; pass < 2; pass++) {
        pencil_weight_product(pair, x, Wx);
        for (int64_t j = 0; j < count; j++)
            host_add_multiple(n, -host_dot(n, basis + j * n, Wx), basis + j * n, x);
    }
    pencil_weight_product(pair, x, Wx);
    return sqrt(host_dot(n, x, Wx));
}

error_code quadratic_restore_norm(const cqr_problem *problem, cqr_result *result,
                                  error_record *error)
{
    const pencil *pair = &problem->pair;
    const int64_t n = problem->n;
    cqr_minimizer_set *set = &result->sets[0];
    if (!result->summary.minimizer)
        return OK;
    double *center = NEW(&result->memory, double, n *(set->basis_count + 2)), *basis = center + n;
    TRY(arena_check(&result->memory, error));
    double *work = basis + set->basis_count * n;
    copy_doubles(n, set->center, center);
    copy_doubles(n * set->basis_count, set->basis, basis);
    for (int64_t j = 0; j < set->basis_count; j++) {
        const double length = orthogonalize(pair, basis, j, basis + j * n, work);
        for (int64_t i = 0; i < n; i++)
            basis[j * n + i] /= length;
    }
    set->radius = orthogonalize(pair, basis, set->basis_count, center, work);
    set->center = center;
    set->basis = basis;
    TRY(pencil_hessian_product(pair, result->summary.minimizer, work, error));
    host_add_multiple(n, 1, problem->g, work);
    return pencil_dual_norm(pair, work, &result->summary.residual, error);
}
