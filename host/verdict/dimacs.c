/* The errors of dimacs.h, from the entries that the user gave. */
#include "host/verdict/dimacs.h"

#include <math.h>

#include "kernels/base/dense.h"
#include "kernels/base/vector.h"

/* Up to this order a block's eigenvalues take so little time that a stopped run computes them too.
 */
enum { LARGEST_QUICK_ORDER = 1000 };

error_code dimacs_checker_create(arena *owner, const sdp_problem *problem,
                                 const standard_form *form, dimacs_checker *checker,
                                 error_record *error)
{
    const int64_t n = sdp_largest_matrix(problem);
    *checker = (dimacs_checker){problem,
                                form,
                                NEW(owner, double, form->point_size),
                                NEW(owner, double, form->constraints),
                                NEW(owner, double, n),
                                NEW(owner, double, (TRIDIAGONAL_WORK + 2) * n)};
    return arena_check(owner, error);
}

/* A Cholesky factorization that succeeds spares the eigenvalues. */
static double matrix_depth(const dimacs_checker *checker, int64_t n, const double *matrix)
{
    copy_doubles(n * n, matrix, checker->matrix);
    if (host_cholesky(n, checker->matrix, n))
        return 0;
    copy_doubles(n * n, matrix, checker->matrix);
    return dense_eigenvalues(dense_of(checker->matrix, n, n), checker->values, checker->work)
               ? fmax(-checker->values[0], 0)
               : NAN;
}

/* max(0, -lambda_min) */
static double block_depth(const dimacs_checker *checker, const sdp_block *block,
                          const double *values, bool dual)
{
    const int64_t n = block->order;
    double depth = 0;
    if (block_is_matrix(block) && n > LARGEST_QUICK_ORDER)
        return work_should_stop(0) ? NAN : matrix_depth(checker, n, values);
    if (block_is_matrix(block)) {
        thread_scope unstoppable;
        threads_enter(&unstoppable, 0);
        depth = matrix_depth(checker, n, values);
        threads_leave(&unstoppable);
    } else if (block->cone == CONE_SECOND_ORDER) {
        depth = fmax(host_norm(n - 1, values + 1) - values[0], 0);
    } else {
        for (int64_t i = 0; i < n; i++)
            depth = fmax(depth, block->cone == CONE_NONNEGATIVE ? -values[i]
                                : dual                          ? fabs(values[i])
                                                                : 0);
    }
    return depth;
}

static double deepest(const dimacs_checker *checker, const double *point, bool dual)
{
    double largest = 0;
    for (int64_t b = 0; b < checker->form->block_count && !isnan(largest); b++) {
        const cone_block *block = &checker->form->blocks[b];
        const double depth = block_depth(checker, &block->shape, point + block->point_offset, dual);
        largest = depth <= largest ? largest : depth;
    }
    return largest;
}

/* Leaves A_i . X - b_i and Z + sum y_i A_i - C in the checker, and returns C . X. */
static double form_residuals(const dimacs_checker *checker, sdp_primal_dual point)
{
    const sdp_problem *problem = checker->problem;
    double objective = 0;
    copy_doubles(checker->form->point_size, point.Z, checker->matrix);
    for (int64_t i = 0; i < problem->constraint_count; i++)
        checker->constraints[i] = -problem->b[i];
    for (int64_t k = 0; k < problem->entry_count; k++) {
        const sdp_entry *entry = &problem->entries[k];
        const int64_t at = point_position(checker->form, entry, false),
                      mirror = point_position(checker->form, entry, true);
        const bool is_cost = entry->constraint == SDP_COST;
        const double term = entry->value * (point.X[at] + (mirror != at ? point.X[mirror] : 0));
        *(is_cost ? &objective : &checker->constraints[entry->constraint]) += term;
        checker->matrix[at] += entry->value * (is_cost ? -1 : point.y[entry->constraint]);
        checker->matrix[mirror] = checker->matrix[at];
    }
    return objective;
}

void dimacs_errors(const dimacs_checker *checker, sdp_solution *solution)
{
    const standard_form *form = checker->form;
    const sdp_primal_dual point = solution->point;
    const double primal = form_residuals(checker, point);
    const double dual = host_dot(form->constraints, checker->problem->b, point.y);
    const double objective_size = 1 + fabs(primal) + fabs(dual);
    double *errors = solution->errors;
    errors[0] = host_norm(form->constraints, checker->constraints) / form->b_size;
    errors[2] = host_norm(form->point_size, checker->matrix) / form->c_size;
    errors[1] = deepest(checker, point.X, false) / form->b_size;
    errors[3] = deepest(checker, point.Z, true) / form->c_size;
    errors[4] = (primal - dual) / objective_size;
    errors[5] = host_dot(form->point_size, point.X, point.Z) / objective_size;
    solution->last.primal_objective = primal;
    solution->last.dual_objective = dual;
}

static double beyond_dimacs(const sdp_progress *progress, double tolerance)
{
    return fmax(progress->gap,
                progress->equilibrated_error * tolerance / equilibrated_tolerance(tolerance));
}

double estimated_error(const sdp_progress *progress, double tolerance)
{
    const double error = fmax(beyond_dimacs(progress, tolerance),
                              fmax(progress->primal_residual, progress->dual_residual));
    return isnan(progress->gap + progress->primal_residual + progress->dual_residual) ? INFINITY
                                                                                      : error;
}

double accept_solution(const dimacs_checker *checker, const sdp_progress *estimates,
                       double tolerance, sdp_solution *solution)
{
    dimacs_errors(checker, solution);
    double worst = first_not_finite(DIMACS_ERRORS, solution->errors) < 0
                       ? beyond_dimacs(estimates, tolerance)
                       : INFINITY;
    for (int k = 0; k < DIMACS_ERRORS; k++)
        worst = fmax(worst, fabs(solution->errors[k]));
    if (worst <= tolerance)
        solution->status = SDP_SOLVED;
    return worst;
}
