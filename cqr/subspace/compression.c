/* The rounds of compression.h. An equation (H + lambda I) s = -g whose residual r is too large is
 * corrected as in the Jacobi-Davidson method: the subspace gains an approximate solution t of
 * (H + lambda I) t = r, from a Cholesky factor or from deflated conjugate gradients. */
#include "cqr/subspace/compression.h"

#include <float.h>
#include <math.h>

#include "cqr/subspace/cost_model.h"
#include "kernels/base/vector.h"

enum {
    DEFAULT_VECTORS = 128,
    MIN_CAPACITY = 10,
    MAX_CAPACITY = 48,
    DENSE_KRYLOV_VECTORS = 400,
    ORDER_PER_DEVICE_VECTOR = 6, /* keeps a dense solve on the GPU within 2.2 n^2 doubles */
    MAX_ROUNDS = 400,
    ROOM_FOR_A_ROUND = 3,
    CHEAP_RITZ_VECTOR = 1 << 24, /* entries of the Lanczos basis that are quick to combine */
};

/* The multiplier moves with each correction, so no one correction aims further than this. */
static const double CORRECTION_REDUCTION = 1e-6;
/* Ritz vectors whose shifted value is below this fraction of the norm would slow a correction. */
static const double DEFLATION_LEVEL = 1e-4;

int64_t compressor_vectors(const pencil *pair, const backend *device, const cqr_options *options)
{
    const int64_t n = pair->H->n, least = 32;
    if (options->max_vectors > 0)
        return options->max_vectors;
    if (pair->standard->kind != MATRIX_DENSE)
        return DEFAULT_VECTORS;
    const int64_t wanted = 2 * (int64_t)MAX_CAPACITY + max_index(DENSE_KRYLOV_VECTORS, n / 16);
    const bool on_host = device->on_host;
    return on_host ? min_index(wanted, 2 * (int64_t)MAX_CAPACITY + 2 * n)
                   : max_index(least, min_index(wanted, n / ORDER_PER_DEVICE_VECTOR));
}

void compressor_create(arena *owner, hessian *H, int64_t vectors, compressor *work)
{
    const int64_t capacity = min_index(max_index(vectors / 6, MIN_CAPACITY), MAX_CAPACITY);
    *work = (compressor){
        .H = H, .likely_bound = -INFINITY, .coordinates = NEW(owner, double, capacity)};
    subspace_create(owner, H, capacity, &work->space);
    gltr_create(owner, H, vectors - 2 * capacity - SUBSPACE_WORK_VECTORS - LANCZOS_RING,
                &work->krylov);
}

void compressor_set_gradient(compressor *work, const double *g)
{
    backend *device = work->H->device;
    device->memory->upload(device, g, work->space.gradient);
    work->gradient_norm = host_norm(work->H->n, g);
    work->krylov_holds_gradient = false;
}

/* Condenses the Krylov space of g to g, s(lambda) and the leftmost Ritz vector. */
static void seed_from_gradient(compressor *work, regularization regularizer)
{
    gltr *krylov = &work->krylov;
    if (!work->krylov_holds_gradient)
        gltr_start(krylov, work->space.gradient);
    work->krylov_holds_gradient = true;
    const double *wanted[2];
    int count = 0;
    if (gltr_solve(krylov, regularizer, work->accuracy / 2, work->monitor))
        wanted[count++] = krylov->solution;
    if ((count == 0 || krylov->process.steps * work->H->n <= CHEAP_RITZ_VECTOR) &&
        gltr_find_leftmost(krylov)) {
        wanted[count++] = krylov->ritz;
        work->likely_bound = krylov->ritz_value - 2 * krylov->ritz_residual;
    }
    lanczos_combine(&krylov->process, wanted, view_columns(work->space.locked, 0, count));
    for (int j = 0; j < count; j++)
        subspace_add(&work->space, view_column(work->space.locked, j));
    subspace_add(&work->space, work->space.gradient);
}

/* Starts again from the leading Ritz vectors and the minimizers. */
static void restart(compressor *work, int64_t leading, int set_count)
{
    subspace *space = &work->space;
    int64_t kept = subspace_lock(space, min_index(leading, space->count)).cols;
    for (int k = 0; k < set_count && kept < space->capacity - ROOM_FOR_A_ROUND; k++) {
        model_point(&work->model, &work->solution.sets[k], work->coordinates);
        subspace_lift(space, work->coordinates, view_column(space->locked, kept++));
    }
    space->count = 0;
    for (int64_t j = 0; j < kept; j++)
        subspace_add(space, view_column(space->locked, j));
}

/* Enlarges the subspace by an approximate solution of (H + lambda I) t = residual. */
static step_outcome correct(compressor *work, double lambda, double length, double residual,
                            double target)
{
    subspace *space = &work->space;
    if (products_should_stop(work->H, work->monitor->options)) {
        if (work->H->dense.rows == 0)
            return STEP_HAND_OVER;
        lambda_min_prepare_factor(work, residual / length);
        if (isnan(work->H->factored_bound))
            return STEP_STUCK;
        hessian_solve(work->H, space->residual);
        work->solves_with_factor++;
        subspace_add(space, space->residual);
        return STEP_AGAIN;
    }
    const int64_t deflated =
        model_count_eigenvalues(&work->model, DEFLATION_LEVEL * work->H->norm - lambda);
    const cg_request request = {lambda, fmax(CORRECTION_REDUCTION, target / residual / 4),
                                subspace_lock(space, deflated), true, "subspace"};
    if (subspace_conjugate_gradients(space, request, work->monitor) == CG_NEGATIVE_CURVATURE)
        subspace_add(space, space->direction);
    subspace_add(space, space->point);
    return STEP_AGAIN;
}

/* Checks (H + lambda I) s = -g, or = 0 for an eigenvector, for s in work->coordinates. */
static step_outcome check_equation(void *context, equation_kind kind, double lambda)
{
    compressor *work = context;
    subspace *space = &work->space;
    backend *device = work->H->device;
    const double length = host_norm(space->count, work->coordinates);
    if (length == 0)
        return STEP_DONE;
    subspace_lift(space, work->coordinates, space->point);
    hessian_product(work->H, space->point, space->residual);
    device->vector->combine(device, lambda, space->point, kind != OF_EIGENVECTOR, space->gradient,
                            1, space->residual);
    const double residual = device->vector->norm(device, space->residual);
    /* A cut needs only its value, whose error is the squared residual over the distance of its
     * multiplier from the lowest one. */
    const double gap = kind == OF_CUT ? gap_for_residuals(&work->model, &work->solution,
                                                          work->monitor->options)
                                      : 0,
                 lowest = lowest_multiplier(&work->solution);
    const wide absorbed = (wide)gap * fmax(lambda - lowest, 0);
    const double for_cut =
        (double)sqrtl(absorbed + (wide)gap * fmax(work->model.eigenvalues[0] + lowest, 0) / 16);
    const double target = fmax(fmax(work->accuracy * (work->gradient_norm + fabs(lambda) * length),
                                    fmax(work->noise, work->model.noise) * length),
                               for_cut);
    const bool stalled =
        residual <= work->model.resolution * length && residual > work->last_residual / 2;
    if (stalled)
        work->noise = fmax(work->noise, 2 * residual / length);
    if (residual <= target || stalled) {
        work->largest_residual =
            fmax(work->largest_residual,
                 kind == OF_CUT ? (double)sqrtl(fmaxl((wide)residual * residual - absorbed, 0))
                                : residual);
        return STEP_DONE;
    }
    work->contraction = residual / work->last_residual;
    work->last_residual = residual;
    return isfinite(residual) ? correct(work, lambda, length, residual, target) : STEP_STUCK;
}

static step_outcome expand_subspace(compressor *work)
{
    subspace *space = &work->space;
    const int64_t room = space->capacity - ROOM_FOR_A_ROUND;
    if (work->solution.unbounded && work->model.eigenvalues[0] < -work->model.resolution)
        return STEP_DONE;
    if (space->count > room) {
        const int64_t leading = min_index(
            max_index(near_null_count(&work->model, &work->solution) + 1, room / 3), room - 1);
        restart(work, leading, work->solution.set_count);
        return STEP_AGAIN;
    }
    if (rounding_hides_decrease(&work->model, &work->solution))
        return STEP_HAND_OVER;
    work->largest_residual = 0;
    step_outcome outcome =
        check_equations(&work->model, &work->solution, work->coordinates, check_equation, work);
    if (outcome != STEP_DONE || work->solution.unbounded ||
        work->monitor->options->proof == PROOF_NONE)
        return outcome;
    work->last_residual = INFINITY;
    outcome = lambda_min_prove(work, work->largest_residual);
    return outcome == STEP_DONE ? lambda_min_search_null_space(work) : outcome;
}

static void begin(compressor *work, regularization regularizer, progress_monitor *monitor)
{
    subspace *space = &work->space;
    work->monitor = monitor;
    work->accuracy = residual_accuracy(monitor->options);
    work->noise = work->contraction = 0;
    work->last_residual = INFINITY;
    work->solves_with_factor = work->probabilistic_tests = 0;
    work->null_space_searched = work->nullity_is_lower_bound = false;
    if (space->count > space->capacity / 2 && subspace_model(space, regularizer).size > 0)
        restart(work, space->capacity / 4, 0);
    if (work->gradient_norm > 0)
        seed_from_gradient(work, regularizer);
    else if (!work->explored || space->count == 0)
        lambda_min_explore(work, (double)-tight_multiplier(regularizer));
    if (space->count == 0)
        error_set(&work->H->device->error, ERROR_NUMERICAL, "products with H overflowed");
}

error_code compressor_run(compressor *work, regularization regularizer, progress_monitor *monitor,
                          step_outcome *ending, error_record *error)
{
    backend *device = work->H->device;
    begin(work, regularizer, monitor);
    step_outcome outcome = STEP_AGAIN;
    for (int round = 1; outcome == STEP_AGAIN && !backend_failed(device); round++) {
        arena cuts = {0};
        const model_request request = {NAN, true, options_gap(monitor->options)};
        work->model = subspace_model(&work->space, regularizer);
        if (!backend_failed(device) &&
            model_solve(&cuts, &work->model, request, &work->solution, &device->error) == OK) {
            const bool stop = monitor_report(monitor, "subspace", round,
                                             (double)work->solution.value, work->last_residual);
            outcome = stop || round == MAX_ROUNDS ? STEP_STUCK : expand_subspace(work);
        }
        arena_release(&cuts);
    }
    *ending = outcome == STEP_DONE && work->nullity_is_lower_bound ? STEP_STUCK : outcome;
    work->nullity_is_lower_bound = !work->null_space_searched || work->nullity_is_lower_bound;
    if (outcome == STEP_STUCK)
        work->model = subspace_model(&work->space, regularizer);
    return backend_check(device, error);
}
