/* The two checks of curvature.h. */
#include "cqr/optimize/curvature.h"

#include "cqr/certificate/result.h"
#include "cqr/spectral/model.h"
#include "cqr/subspace/reduction.h"
#include "kernels/base/vector.h"
#include "kernels/krylov/definiteness.h"

/* Negative curvature counts as none up to this multiple of the gradient's tolerance, and up to that
 * multiple of the eigenvalues' rounding error. */
static const double TOLERANCE_FACTOR = 100, ROUNDING_FACTOR = 16;

enum { SHARPENING_STEPS = 10 };

/* For curvatures up to the given size, in a norm with weights up to the given one. Like that of the
 * gradient, the default tolerance is relative too. */
static double tolerance(const step_solver *solver, double size, double weight)
{
    const gradient_test *test = solver->test;
    return TOLERANCE_FACTOR * test->absolute *
           fmin(1 / weight, test->is_relative_too && size > 0 ? size : INFINITY);
}

/* With g = 0, beta = 0 and sigma = 1, the minimum is -lambda_min^2 / 4 for a negative lambda_min of
 * (H, W). W_ii = |H_ii| + tolerance / rounding makes the allowance for rounding componentwise. */
static error_code check_entries(arena *scratch, step_solver *solver, curvature_verdict *verdict,
                                error_record *error)
{
    const local_model *model = solver->model;
    const int64_t n = model->n;
    const double rounding = ROUNDING_FACTOR * eigenvalue_resolution(n, 1);
    double *weights = NEW(scratch, double, n), *zeros = NEW(scratch, double, n);
    cqr_matrix *W = NULL;
    cqr_problem *problem = NULL;
    cqr_result *result = NULL;
    TRY(arena_check(scratch, error));
    for (int64_t i = 0; i < n; i++) {
        const double norm = model->H->norm_estimate, largest = solver->largest_diagonal[i];
        const double size = solver->weighted && largest > 0 ? largest : norm;
        const double allowed = tolerance(solver, fmax(size, largest), 1) +
                               step_solver_noise(solver) * size + pow(rounding, 4) * norm;
        weights[i] = fmin(fabs(matrix_diagonal_entry(model->H, i)) + allowed / rounding, DBL_MAX);
    }
    TRY(matrix_create_diagonal(n, weights, &W, error));
    arena_defer(scratch, handle_free, W);
    TRY(arena_check(scratch, error));
    TRY(problem_create(model->H, W, zeros, (regularization){0, 1}, &problem, error));
    arena_defer(scratch, problem_release, problem);
    TRY(arena_check(scratch, error));
    TRY(step_solver_run(solver, problem, &result, error));
    const double negative = 2 * sqrt(-result->summary.lower_bound);
    cqr_result_free(result);
    *verdict = negative <= rounding * fmax(1, problem->reduced->H.levels.norm) ? CURVATURE_NONE
                                                                               : CURVATURE_NEGATIVE;
    model->calls->counts->curvature_bound = 0 - negative * host_largest(n, weights);
    return OK;
}

static double allowance(const step_solver *solver, double weight)
{
    const krylov_space *space = &solver->krylov;
    return tolerance(solver, space->norm, weight) +
           ROUNDING_FACTOR * eigenvalue_resolution(space->process.steps, space->norm) +
           fmax(step_solver_noise(solver) * space->norm, 2 * space->process.asymmetry);
}

/* After a negative curvature it goes on for a while, to sharpen the Ritz vector. */
static error_code run_lanczos(step_solver *solver, double weight, curvature_verdict *verdict,
                              error_record *error)
{
    const lanczos *process = &solver->krylov.process;
    int64_t budget = curvature_budget(&solver->inner);
    lanczos_pivots read = {0};
    cg_outcome outcome = CG_GAVE_UP;
    while (process->steps < budget && !process->ended && outcome != CG_CONVERGED) {
        TRY(krylov_grow(&solver->krylov, error));
        outcome = definiteness_so_far(process, allowance(solver, weight), &read);
        if (outcome == CG_NEGATIVE_CURVATURE)
            budget = min_index(budget, 2 * process->steps + SHARPENING_STEPS);
        if (step_solver_should_stop(solver)) {
            *verdict = CURVATURE_UNCHECKED;
            return OK;
        }
    }
    *verdict = outcome == CG_CONVERGED ? CURVATURE_NONE
               : outcome == CG_GAVE_UP ? CURVATURE_NONE_SEEN
                                       : CURVATURE_NEGATIVE;
    return OK;
}

static error_code check_products(arena *scratch, step_solver *solver, curvature_verdict *verdict,
                                 bool *is_doubtful, error_record *error)
{
    const local_model *model = solver->model;
    krylov_space *space = &solver->krylov;
    cqr_run_summary *summary = model->calls->counts;
    random_stream random = {(uint64_t)(solver->inner.seed + summary->iterations)};
    double *direction = NEW(scratch, double, model->n), *least = NULL, *largest = NULL, *y = NULL;
    TRY(arena_check(scratch, error));
    random_normals(&random, model->n, direction);
    for (int64_t i = 0; i < model->n; i++)
        direction[i] /= space->scales[i];
    /* H + a W >= 0 bounds H's eigenvalues by -a max W_ii. */
    const double weight = host_largest(model->n, solver->weights);
    TRY(krylov_start(space, direction, false, error));
    TRY(run_lanczos(solver, weight, verdict, error));
    summary->method = "lanczos";
    summary->curvature_bound = -INFINITY;
    summary->curvature_products += space->process.steps;
    TRY(krylov_eigenpairs(scratch, space, space->process.steps - 1, 1, &largest, &y, error));
    TRY(krylov_eigenpairs(scratch, space, 0, 1, &least, &y, error));
    const double e = pow(log(1.648 * sqrt((double)model->n) / (FAILURE_PROBABILITY / 2)) /
                             (double)(2 * space->process.steps - 1),
                         2);
    if (*verdict == CURVATURE_NONE)
        summary->curvature_bound = -allowance(solver, weight);
    else if (*verdict == CURVATURE_NONE_SEEN && e < 0.5)
        summary->curvature_bound =
            *least - e * (*largest - *least) / (1 - 2 * e) - allowance(solver, weight);
    summary->curvature_bound = summary->curvature_bound < 0 ? summary->curvature_bound * weight
                               : solver->weighted           ? 0
                                                            : summary->curvature_bound;
    *is_doubtful = *verdict == CURVATURE_NONE_SEEN ||
                   (*verdict == CURVATURE_NONE &&
                    *least <= (double)space->process.steps * allowance(solver, weight));
    if (*verdict != CURVATURE_NEGATIVE)
        return OK;
    TRY(krylov_combine(space, y, direction, error));
    krylov_take_direction(space, direction, *least, host_dot(model->n, direction, model->gradient));
    return OK;
}

error_code curvature_check(step_solver *solver, curvature_verdict *verdict, bool *is_doubtful,
                           error_record *error)
{
    *verdict = CURVATURE_UNCHECKED;
    *is_doubtful = false;
    SCRATCH(scratch);
    return local_model_has_entries(solver->model)
               ? check_entries(scratch, solver, verdict, error)
               : check_products(scratch, solver, verdict, is_doubtful, error);
}
