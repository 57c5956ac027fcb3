/* The starts, steps and stopping tests of the method in path_following.h. */
#include "host/interior/path_following.h"

#include <math.h>

/* A point with a smaller error than this is worth starting from. */
static const double WARM_ERROR = 1e-3;
/* The multiples of the data's own sizes at which X and Z start. */
static const double USUAL_START = 10, LARGE_START = 1e6, SMALL_START = 0.3;
/* A direction's defect should be this share of what would show. At the multiple of that, it is
 * inaccurate. */
static const double DEFECT_SHARE = 0.01, INACCURATE = 30;
/* An iteration makes progress if it leaves this share of the least error. Below the level, rounding
 * errors are what stops the progress, and a new start would not help. */
static const double PROGRESS = 0.9, ROUNDING_LEVEL = 1e-4;
/* A step that leaves the cone is shortened by this factor. */
static const double BACKTRACK = 0.7;
/* An iterate is tested as a ray once its residual as one is this share of its norm. */
static const double WORTH_TESTING = 1e-6;

/* The share of the free memory that a solve may plan to take. */
static const double MEMORY_SHARE = 0.5;

/* Centring steps are taken if an iteration has fewer flops than this. */
static const double CHEAP_FLOPS = 2e7, CENTRING_SIGMA = 0.7, CENTRING_FRACTION = 0.95;

enum {
    CENTRING_STEPS = 3,
    MAX_ITERATIONS = 200,
    STEPS_FOR_A_RAY = 50,
    PATIENCE = 30,
    PATIENCE_NEAR_THE_END = 6,
    MAX_BACKTRACKS = 12,
    MAX_SHIFTS = 60
};

static bool factor(const interior_state *state, sdp_side side)
{
    EACH_CONE (cone, state)
        if (!cone->op->factor(cone, side))
            return false;
    return true;
}

/* The data's own sizes for X and Z. */
static double natural_size(const standard_form *form, sdp_side side)
{
    const double norm = side == PRIMAL ? form->b_norm : form->c_norm;
    return norm > 0 ? norm : 1;
}

static bool start_cold(const interior_state *state, double factor_on_size)
{
    const standard_form *form = state->form;
    zero_doubles(form->constraints, state->y);
    zero_doubles(form->size, state->z);
    EACH_CONE (cone, state) {
        cone->op->load(cone, NULL);
        cone->op->shift(cone, PRIMAL, factor_on_size * natural_size(form, PRIMAL));
        cone->op->shift(cone, DUAL, factor_on_size * natural_size(form, DUAL));
    }
    return factor(state, PRIMAL) && factor(state, DUAL);
}

/* The best point, with Z = C - A'y, moved inside the cones by the square root of its error,
 * relatively. */
static bool start_warm(const interior_state *state, const shared_run *run)
{
    const standard_form *form = state->form;
    const sdp_primal_dual point = run->solution->point;
    for (int64_t i = 0; i < form->constraints; i++)
        state->y[i] = point.y[i] / form->row_scale[i];
    csr_product(&form->A_transposed, state->y, state->z);
    for (int64_t j = 0; j < form->size; j++)
        state->z[j] = form->c[j] - state->z[j];
    EACH_CONE (cone, state) {
        cone->op->load(cone, point.X + cone->block->point_offset);
        cone->op->factor(cone, PRIMAL); /* for x */
    }
    for (sdp_side side = PRIMAL; side <= DUAL; side++) {
        const double size = fmax(host_norm(form->size, side == PRIMAL ? state->x : state->z),
                                 natural_size(form, side));
        double amount = sqrt(run->best_error / (double)form->order) * size;
        bool inside = false;
        for (int shifts = 0; !inside; shifts++) {
            if (shifts == MAX_SHIFTS)
                return false;
            inside = shifts > 0 && factor(state, side);
            EACH_CONE (cone, state)
                cone->op->shift(cone, side, amount);
            amount *= 2;
        }
    }
    return factor(state, PRIMAL) && factor(state, DUAL);
}

static sdp_progress measure(const interior_state *state)
{
    const standard_form *form = state->form;
    const int64_t m = form->constraints;
    double primal = 0, dual = 0;
    csr_product(&form->A, state->x, state->primal_residual);
    csr_product(&form->A_transposed, state->y, state->dual_residual);
    for (int64_t i = 0; i < m; i++) {
        state->primal_residual[i] = form->b[i] - state->primal_residual[i];
        primal += pow(state->primal_residual[i] / form->row_scale[i], 2);
    }
    for (int64_t j = 0; j < form->size; j++) {
        state->dual_residual[j] = form->c[j] - state->z[j] - state->dual_residual[j];
        dual += pow(state->dual_residual[j] / form->column_scale[j], 2);
    }
    sdp_progress progress = {.primal_objective = host_dot(form->size, form->c, state->x),
                             .dual_objective = host_dot(m, form->b, state->y),
                             .primal_residual = sqrt(primal) / form->b_size,
                             .dual_residual = sqrt(dual) / form->c_size};
    standard_form_error(form, -host_dot(m, state->y, state->primal_residual),
                        host_norm(m, state->primal_residual),
                        host_norm(form->size, state->dual_residual), &progress);
    progress.gap = fmax(progress.gap,
                        host_dot(form->size, state->x, state->z) /
                            (1 + fabs(progress.primal_objective) + fabs(progress.dual_objective)));
    return progress;
}

static error_code store(const interior_state *state, sdp_primal_dual point, error_record *error)
{
    const standard_form *form = state->form;
    for (int64_t i = 0; i < form->constraints; i++)
        point.y[i] = form->row_scale[i] * state->y[i];
    zero_doubles(form->point_size, point.Z);
    EACH_CONE (cone, state) {
        double *X = point.X + cone->block->point_offset, *Z = point.Z + cone->block->point_offset;
        cone->op->store(cone, X);
        block_rescale(cone->block, 1, 1, X);
        block_add_to_matrix(cone->block, 1, state->z, Z);
        block_rescale(cone->block, 1, -1, Z);
    }
    return backend_check(state->device, error);
}

/* On an infeasible problem the iterates diverge along a ray. */
static error_code test_rays(interior_state *state, const sdp_progress *progress, shared_run *run,
                            error_record *error)
{
    const standard_form *form = state->form;
    const double slack = form->c_norm + host_norm(form->size, state->dual_residual);
    const double image = form->b_norm + host_norm(form->constraints, state->primal_residual);
    const bool of_y = progress->dual_objective > 0 &&
                      slack < WORTH_TESTING * host_norm(form->constraints, state->y);
    const bool of_X =
        progress->primal_objective < 0 && image < WORTH_TESTING * host_norm(form->size, state->x);
    state->diverged[PRIMAL] |= of_X;
    state->diverged[DUAL] |= of_y;
    if (of_y || of_X)
        TRY(store(state, run->rays.candidate, error));
    if (!(of_y && farkas_proves_primal_infeasible(&run->rays, run->solution)) && of_X)
        farkas_proves_dual_infeasible(&run->rays, run->solution);
    return OK;
}

static double longest_step(const interior_state *state, sdp_side side, double limit)
{
    EACH_CONE (cone, state)
        limit = cone->op->longest_step(cone, side, limit);
    return limit;
}

/* Returns the length that stayed inside the cones, or 0 if none did. */
static double move(const interior_state *state, sdp_side side, double length)
{
    double moved = 0;
    for (int attempt = 0; attempt < MAX_BACKTRACKS && length > 0; attempt++, length *= BACKTRACK) {
        EACH_CONE (cone, state)
            cone->op->move(cone, side, length - moved);
        moved = length;
        if (factor(state, side))
            return length;
    }
    return 0;
}

/* A defect of this norm in A dx does not show in the errors, or beside the residual. */
static double needed_accuracy(const interior_state *state, const sdp_progress *progress,
                              double tolerance)
{
    const standard_form *form = state->form;
    const int64_t m = form->constraints;
    double least_scale = INFINITY;
    for (int64_t i = 0; i < m; i++)
        least_scale = fmin(least_scale, form->row_scale[i]);
    const double objectives = 1 + fabs(progress->primal_objective) + fabs(progress->dual_objective);
    const double unseen =
        tolerance * fmin(form->b_size * least_scale, objectives / host_norm(m, state->y));
    return DEFECT_SHARE * fmax(unseen, host_norm(m, state->primal_residual));
}

typedef struct {
    bool found, accurate;
    double fraction; /* of the step to the boundary that is to be taken */
} direction_report;

static error_code find_direction(interior_state *state, double mu, double accuracy,
                                 direction_report *report, error_record *error)
{
    *report = (direction_report){0};
    TRY(newton_factor(state, mu, &report->found, error));
    if (!report->found)
        return OK;
    TRY(newton_predictor(state, 0, error));
    const double primal = longest_step(state, PRIMAL, 1), dual = longest_step(state, DUAL, 1),
                 shorter = fmin(primal, dual);
    double predicted = 0, reached = 0;
    EACH_CONE (cone, state)
        for (int64_t k = 0; k < cone->block->count && cone->block->shape.cone != CONE_FREE; k++)
            predicted += (cone->point[PRIMAL][k] + primal * cone->direction[PRIMAL][k]) *
                         (cone->point[DUAL][k] + dual * cone->direction[DUAL][k]) / state->degree;
    const double sigma = fmin(pow(fmax(predicted / mu, 0), fmax(1, 3 * shorter * shorter)), 1);
    report->fraction = 0.9 + 0.09 * shorter;
    report->found = !work_should_stop(0);
    if (report->found)
        TRY(newton_corrector(state, sigma * mu, accuracy, &reached, error));
    report->accurate = reached <= INACCURATE * accuracy;
    return OK;
}

static bool move_both(const interior_state *state, double fraction)
{
    const double primal = move(state, PRIMAL, fraction * longest_step(state, PRIMAL, 1 / fraction));
    const double dual = move(state, DUAL, fraction * longest_step(state, DUAL, 1 / fraction));
    host_add_multiple(state->form->constraints, dual, state->dy, state->y);
    return primal > 0 && dual > 0;
}

/* Without a cone there is no mu, and only the proximal weights need one. */
static double current_mu(const interior_state *state, double tolerance)
{
    return state->degree > 0 ? host_dot(state->form->size, state->x, state->z) / state->degree
                             : tolerance;
}

static error_code take_step(interior_state *state, const sdp_progress *progress, double tolerance,
                            bool exact, bool *moved, error_record *error)
{
    const double mu = current_mu(state, tolerance);
    const double accuracy = needed_accuracy(state, progress, tolerance);
    direction_report direction;
    TRY(find_direction(state, mu, accuracy, &direction, error));
    if (exact && !direction.accurate && !state->is_orthogonal && !work_should_stop(0)) {
        TRY(newton_become_orthogonal(state, error));
        TRY(find_direction(state, mu, accuracy, &direction, error));
    }
    *moved = direction.found && move_both(state, direction.fraction);
    return backend_check(state->device, error);
}

/* Counts and reports the iterate. */
static sdp_progress record(const interior_state *state, shared_run *run)
{
    sdp_progress progress = measure(state);
    progress.iteration = run->solution->last.iteration + 1;
    run->solution->interior_iterations++;
    run_report(run, &progress);
    return progress;
}

/* Submits the iterate if its estimate meets the tolerance, and otherwise keeps it if it is the
 * best so far. */
static error_code offer(const interior_state *state, shared_run *run, const sdp_progress *progress,
                        error_record *error)
{
    const double tolerance = run->settings->tolerance;
    if (estimated_error(progress, tolerance) <= tolerance) {
        TRY(store(state, run->rays.candidate, error));
        run_submit(run, progress);
    } else if (run->solution->status == SDP_STOPPED &&
               run_estimate(run, progress) < run->best_error) {
        TRY(store(state, run_keep(run, progress), error));
    }
    return OK;
}

/* On the central path X and Z are within O(mu) of a solution, and elsewhere only within
 * O(sqrt(mu)). So where steps are cheap, the last ones go toward the path. */
static error_code centre(interior_state *state, shared_run *run, error_record *error)
{
    const double tolerance = run->settings->tolerance;
    sdp_progress progress = {.gap = INFINITY};
    for (int step = 0; step < CENTRING_STEPS && state->flops < CHEAP_FLOPS && !run->stopped;
         step++) {
        const double mu = current_mu(state, tolerance);
        bool factored = false;
        TRY(newton_factor(state, mu, &factored, error));
        if (factored)
            TRY(newton_predictor(state, CENTRING_SIGMA * mu, error));
        if (!factored || !move_both(state, CENTRING_FRACTION))
            return OK;
        progress = record(state, run);
    }
    return offer(state, run, &progress, error);
}

/* With `exact`, it changes to the orthogonal factorization once the directions are inaccurate. */
static error_code follow_path(interior_state *state, shared_run *run, bool exact,
                              error_record *error)
{
    const double tolerance = run->settings->tolerance;
    sdp_progress progress = measure(state);
    double least = INFINITY;
    state->is_orthogonal = false;
    for (int step = 0, idle = 0; step < MAX_ITERATIONS && !run_has_ended(run); step++) {
        bool moved = false;
        TRY(take_step(state, &progress, tolerance / run->optimism, exact, &moved, error));
        if (!moved)
            break;
        progress = record(state, run);
        TRY(offer(state, run, &progress, error));
        if (run->solution->status == SDP_SOLVED)
            return centre(state, run, error);
        const double estimate = estimated_error(&progress, tolerance);
        TRY(test_rays(state, &progress, run, error));
        idle = estimate < PROGRESS * least ? 0 : idle + 1;
        least = fmin(least, estimate);
        if (isinf(estimate) || idle >= (least < ROUNDING_LEVEL ? PATIENCE_NEAR_THE_END : PATIENCE))
            break;
    }
    return OK;
}

/* The first attempt keeps to the perturbed Schur complement, which also keeps y from running away
 * where the primal problem has no interior. The others are for a solution that needs exact
 * directions, for one that is far larger than the data suggest, and for luck with the rounding
 * errors. */
static error_code try_starts(interior_state *state, shared_run *run, error_record *error)
{
    const bool exact = newton_may_be_orthogonal(state);
    if (run->best_error < WARM_ERROR && start_warm(state, run))
        TRY(follow_path(state, run, false, error));
    if (!run_has_ended(run) && start_cold(state, USUAL_START))
        TRY(follow_path(state, run, false, error));
    if (!run_has_ended(run) && exact && start_cold(state, USUAL_START))
        TRY(follow_path(state, run, true, error));
    if (!run_has_ended(run) && run->best_error >= ROUNDING_LEVEL && start_cold(state, LARGE_START))
        TRY(follow_path(state, run, exact, error));
    if (!run_has_ended(run) && start_cold(state, SMALL_START))
        TRY(follow_path(state, run, false, error));
    return backend_check(state->device, error);
}

/* Looks for a ray of one side, on the problem without the other side's data. */
static error_code seek_ray(interior_state *state, shared_run *run, sdp_side side,
                           error_record *error)
{
    const standard_form *form = state->form;
    standard_form feasibility = *form;
    double *zeros = NEW(state->memory, double, side == PRIMAL ? form->constraints : form->size);
    TRY(arena_check(state->memory, error));
    *(side == PRIMAL ? &feasibility.b : &feasibility.c) = zeros;
    *(side == PRIMAL ? &feasibility.b_norm : &feasibility.c_norm) = 0;
    state->form = &feasibility;
    state->is_orthogonal = false;
    error_code code = OK;
    bool moved = start_cold(state, USUAL_START);
    sdp_progress progress = measure(state);
    for (int step = 0; step < STEPS_FOR_A_RAY && moved && code == OK && !run_has_ended(run);
         step++) {
        code = take_step(state, &progress, run->settings->tolerance, false, &moved, error);
        if (code == OK && moved) {
            progress = record(state, run);
            code = test_rays(state, &progress, run, error);
        }
    }
    state->form = form;
    return code;
}

error_code interior_estimate(arena *owner, backend *device, const standard_form *form,
                             interior_state *state, double *flops, error_record *error)
{
    TRY(interior_plan(owner, device, form, state, error));
    const bool on_host = device->on_host;
    if (memory_fits((state->host_bytes + (on_host ? state->device_bytes : 0)) / MEMORY_SHARE) &&
        (on_host || state->device_bytes <= MEMORY_SHARE * device->memory->free_bytes(device)))
        *flops = TYPICAL_INTERIOR_ITERATIONS * state->flops;
    return OK;
}

error_code interior_solve(interior_state *state, shared_run *run, error_record *error)
{
    SCRATCH(memory);
    TRY(interior_allocate(memory, state, error));
    TRY(try_starts(state, run, error));
    for (sdp_side side = PRIMAL; side <= DUAL; side++)
        if (state->diverged[side] && !run_has_ended(run))
            TRY(seek_ray(state, run, side, error));
    return OK;
}
