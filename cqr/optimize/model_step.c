/* The two routes of model_step.h. */
#include "cqr/optimize/model_step.h"

#include "cqr/context/gpu_pool.h"
#include "cqr/optimize/differences.h"
#include "cqr/solve.h"
#include "cqr/spectral/model.h"
#include "kernels/base/dense.h"
#include "kernels/base/vector.h"

/* The norm is weighted if the nonzero |H_ii| at the start differ by more than this factor. */
static const double EVEN_DIAGONAL = 1e4;
/* A step that the regularizer holds back is far from the solution, and may be rough. */
static const double MAX_FORCING = 0.5, RESTRAINED_FORCING = 0.9;
/* A Krylov solve is tested at sizes that grow by this factor. */
static const double TEST_GROWTH = 1.05;

enum { MAX_LANCZOS_STEPS = 1000, REPORT_INTERVAL = 32 };

static void drop_problem(void *resource)
{
    step_solver *solver = resource;
    cqr_problem_free(solver->problem);
    cqr_matrix_free(solver->W);
    solver->problem = NULL;
    solver->W = NULL;
}

bool step_solver_should_stop(step_solver *solver)
{
    const cqr_run_summary *summary = solver->model->calls->counts;
    return monitor_report(solver->monitor, "minimize", summary->iterations, summary->value,
                          summary->gradient_norm);
}

error_code step_solver_create(arena *owner, local_model *model, progress_monitor *monitor,
                              const gradient_test *test, step_solver *solver, error_record *error)
{
    const cqr_options *options = monitor->options;
    *solver = (step_solver){model,
                            monitor,
                            *options,
                            test,
                            NEW(owner, double, model->n),
                            .largest_diagonal = NEW(owner, double, model->n)};
    solver->inner.method = options->method == METHOD_AUTO ? METHOD_DIRECT : options->method;
    solver->inner.proof = options->proof == PROOF_NONE ? PROOF_AUTO : options->proof;
    solver->inner.max_iterations = 0;
    solver->inner.progress = NULL;
    TRY(context_provide(owner, &solver->inner, error));
    arena_defer(owner, drop_problem, solver);
    TRY(arena_check(owner, error));
    for (int64_t i = 0; i < model->n; i++)
        solver->weights[i] = 1;
    if (local_model_has_entries(model))
        return OK;
    return krylov_create(owner, model, options,
                         max_index(MAX_LANCZOS_STEPS, options->curvature_products), &solver->krylov,
                         error);
}

double step_solver_norm(const step_solver *solver, const double *s)
{
    wide sum = 0;
    for (int64_t i = 0; i < solver->model->n; i++)
        sum += (wide)s[i] * s[i] * solver->weights[i];
    return (double)sqrtl(sum);
}

double step_solver_dual_norm(const step_solver *solver, const double *g)
{
    wide sum = 0;
    for (int64_t i = 0; i < solver->model->n; i++)
        sum += (wide)g[i] * g[i] / solver->weights[i];
    return (double)sqrtl(sum);
}

double step_solver_noise(const step_solver *solver)
{
    return fmax(solver->inner.noise, difference_error(solver->model));
}

/* The weights have the geometric mean 1, which is also the weight of a variable without curvature.
 */
static void update_weights(step_solver *solver)
{
    const int64_t n = solver->model->n;
    double *largest = solver->largest_diagonal, least = INFINITY, most = 0, logs = 0, count = 0;
    for (int64_t i = 0; i < n; i++) {
        if (isnormal(largest[i])) {
            least = fmin(least, largest[i]);
            most = fmax(most, largest[i]);
            logs += log(largest[i]);
            count++;
        }
    }
    solver->weighted |= !solver->started && most > EVEN_DIAGONAL * least;
    for (int64_t i = 0; i < n && solver->weighted; i++)
        solver->weights[i] =
            isnormal(largest[i]) ? fmin(fmax(largest[i] / exp(logs / count), 1e-100), 1e100) : 1;
}

/* eta = min(1/2, sqrt(|g| / G)), with G the largest |g| so far, gives convergence of order 3/2. It
 * is never less than the tolerance needs, or than inexact products allow. */
static void update_forcing(step_solver *solver)
{
    const local_model *model = solver->model;
    const double norm = step_solver_dual_norm(solver, model->gradient);
    solver->largest_gradient = fmax(solver->largest_gradient, norm);
    const double needed = MAX_FORCING / gradient_test_excess(solver->test, model->gradient);
    solver->restrained_forcing = RESTRAINED_FORCING;
    solver->forcing = fmin(MAX_FORCING, fmax(fmax(sqrt(norm / solver->largest_gradient), needed),
                                             step_solver_noise(solver)));
}

error_code step_solver_update(step_solver *solver, error_record *error)
{
    local_model *model = solver->model;
    if (!local_model_has_entries(model)) {
        update_forcing(solver);
        return krylov_start(&solver->krylov, model->gradient,
                            model->function->preconditioner && solver->inner.scheme != SCHEME_AR3,
                            error);
    }
    drop_problem(solver);
    for (int64_t i = 0; i < model->n; i++)
        solver->largest_diagonal[i] =
            fmax(solver->largest_diagonal[i], fabs(matrix_diagonal_entry(model->H, i)));
    if (!solver->started || solver->weighted)
        update_weights(solver);
    solver->started = true;
    if (solver->weighted)
        TRY(matrix_create_diagonal(model->n, solver->weights, &solver->W, error));
    return problem_create(model->H, solver->W, model->gradient, (regularization){0, 1},
                          &solver->problem, error);
}

error_code step_solver_rescale(step_solver *solver, const double *scales, error_record *error)
{
    const local_model *model = solver->model;
    solver->weighted = true;
    zero_doubles(model->n, solver->largest_diagonal);
    if (!local_model_has_entries(model)) {
        const double largest = host_largest(model->n, scales);
        const double progress =
            step_solver_dual_norm(solver, model->gradient) / solver->largest_gradient;
        for (int64_t i = 0; i < model->n; i++)
            solver->largest_diagonal[i] = pow(largest / scales[i], 2);
        update_weights(solver);
        solver->largest_gradient = step_solver_dual_norm(solver, model->gradient) / progress;
        krylov_set_weights(&solver->krylov, solver->weights);
    }
    return step_solver_update(solver, error);
}

error_code step_solver_run(step_solver *solver, cqr_problem *problem, cqr_result **result,
                           error_record *error)
{
    progress_monitor monitor = monitor_start_within(&solver->inner, solver->monitor);
    TRY(solve(problem, &monitor, NULL, result, error));
    solver->model->calls->counts->method = (*result)->summary.method;
    solver->model->calls->counts->device = (*result)->summary.device;
    return OK;
}

static error_code solve_globally(step_solver *solver, model_step *step, error_record *error)
{
    cqr_result *result = NULL;
    solver->problem->regularizer = step->regularizer;
    TRY(step_solver_run(solver, solver->problem, &result, error));
    const cqr_minimizer_set *set = cqr_result_set(result, 0);
    copy_doubles(solver->model->n, result->summary.minimizer, step->s);
    step->multiplier = set ? set->multiplier : 0;
    step->length = step_solver_norm(solver, step->s);
    cqr_result_free(result);
    return OK;
}

/* Solves the problem in the space as it is. With `always`, or if it is accurate, sets the step. */
static error_code solve_in_space(arena *scratch, step_solver *solver, bool always, model_step *step,
                                 bool *done, error_record *error)
{
    krylov_space *space = &solver->krylov;
    const int64_t k = space->process.steps;
    double *values = NULL, *vectors = NULL, *g = NEW(scratch, double, 3 * k);
    TRY(krylov_eigenpairs(scratch, space, 0, k, &values, &vectors, error));
    double *u = g + k, *y = u + k;
    for (int64_t j = 0; j < k; j++)
        g[j] = space->process.start_norm * vectors[j * k];
    const spectral_model reduced = {k, values, g, step->regularizer, .resolution = DBL_MIN};
    model_solution solution;
    TRY(model_solve(scratch, &reduced, (model_request){NAN, true, options_gap(&solver->inner)},
                    &solution, error));
    model_point(&reduced, &solution.sets[0], u);
    dense_product(false, 1, dense_of(vectors, k, k), u, 0, y);
    step->multiplier = (double)multiplier_value(solution.sets[0].lambda);
    step->length = host_norm(k, y);
    step->slope = space->process.start_norm * y[0];
    const double eta = step_is_restrained(step) ? solver->restrained_forcing : solver->forcing;
    *done = always || lanczos_residual(&space->process, y) <= eta * space->process.start_norm;
    return *done ? krylov_combine(space, y, step->s, error) : OK;
}

static error_code solve_by_products(step_solver *solver, model_step *step, error_record *error)
{
    krylov_space *space = &solver->krylov;
    solver->model->calls->counts->method = "lanczos";
    if (space->process.steps == 0 && !space->process.ended)
        TRY(krylov_grow(space, error));
    zero_doubles(solver->model->n, step->s);
    for (bool done = space->process.steps == 0; !done;) {
        const bool last = space->process.ended || (space->process.steps >= REPORT_INTERVAL &&
                                                   step_solver_should_stop(solver));
        arena scratch = {0};
        const error_code code = solve_in_space(&scratch, solver, last, step, &done, error);
        arena_release(&scratch);
        TRY(code);
        for (const double next = TEST_GROWTH * (double)space->process.steps;
             !done && (double)space->process.steps < next && !space->process.ended;)
            TRY(krylov_grow(space, error));
    }
    return OK;
}

error_code step_solver_solve(step_solver *solver, regularization regularizer, model_step *step,
                             error_record *error)
{
    *step = (model_step){step->s, .regularizer = regularizer};
    TRY(local_model_has_entries(solver->model) ? solve_globally(solver, step, error)
                                               : solve_by_products(solver, step, error));
    const double z = step->length, pull = step->multiplier * z * z;
    step->slope = host_dot(solver->model->n, solver->model->gradient, step->s);
    step->curvature = -step->slope - pull;
    step->decrease = (pull - step->slope) / 2;
    /* On the boundary, lambda = (beta/2) z + sigma z^2 gives the weight that would have done the
     * same. */
    const double excess = step->multiplier - (double)multiplier_at(regularizer, z);
    const bool on_boundary = excess > 0 && z > 0.999 * regularizer.trust_radius;
    if (on_boundary && solver->inner.scheme == SCHEME_CUBIC)
        step->regularizer.beta += 2 * excess / z;
    else if (on_boundary)
        step->regularizer.sigma += excess / z / z;
    return OK;
}
