/* Runs the iteration on one problem, and decides when and how it has ended. */
#include <math.h>

#include "host/face.h"
#include "host/point.h"
#include "kernels/support.h"

/* A ray counts as proof when it shows that any solution would be this many times longer than the
 * equilibrated data suggest. */
static const double RAY_STRENGTH = 1e8;
/* The equalities are inconsistent if this fraction of b lies outside the range of A. */
static const double INCONSISTENT_FRACTION = 1e-7;

enum { FIRST_RAY_TEST = 20, RANGE_FILTER_PASSES = 3 };

typedef struct {
    admm_state state;
    point_judge judge;
    const sdp_settings *settings;
    sdp_solution *solution;
    double target; /* for the iteration's own estimate of the errors */
    int64_t next_ray_test;
} sdp_run;

static void scale_point(const standard_form *form, double primal, double dual, sdp_point point)
{
    for (int64_t k = 0; k < form->point_size; k++) {
        point.X[k] = primal == 0 ? 0 : primal * point.X[k];
        point.Z[k] *= dual;
    }
    for (int64_t i = 0; i < form->constraints; i++)
        point.y[i] *= dual;
}

/* Removes from b its part in the range of A. What remains is a y with A'y = 0 and b'y > 0. */
static fault_code test_consistency(sdp_run *run, fault *error)
{
    admm_state *state = &run->state;
    const standard_form *form = &state->form;
    const int64_t m = form->constraints;
    double *rest = run->solution->point.y;
    copy_doubles(m, form->b, rest);
    for (int pass = 0; pass < RANGE_FILTER_PASSES; pass++) {
        TRY(sparse_cholesky_solve(state->gram, SOLVE_MATRIX, rest, error));
        for (int64_t i = 0; i < m; i++)
            rest[i] *= GRAM_REGULARIZATION;
    }
    csr_product(&form->A_transposed, rest, state->scratch);
    const double b_norm = host_norm(m, form->b), gain = host_dot(m, form->b, rest);
    if (host_norm(m, rest) <= INCONSISTENT_FRACTION * b_norm ||
        RAY_STRENGTH * host_norm(form->size, state->scratch) * b_norm >= gain)
        return OK;
    for (int64_t i = 0; i < m; i++)
        rest[i] *= form->row_scale[i] / gain;
    run->solution->status = SDP_PRIMAL_INFEASIBLE;
    run->solution->inconsistent = true;
    return OK;
}

static fault_code test_for_rays(sdp_run *run, fault *error)
{
    admm_state *state = &run->state;
    const standard_form *form = &state->form;
    const sdp_point ray = run->solution->point;
    double *change = state->scratch, *drift = run->judge.constraints;
    for (int64_t j = 0; j < form->size; j++)
        change[j] = state->projected[j] - state->mix[j];
    csr_product(&form->A, change, drift);
    const double change_norm = admm_change_norm(state);
    const double gain = host_dot(form->constraints, form->b, state->y_change);
    const double descent = -host_dot(form->size, form->c, change);
    const double gain_allowance = gain / (RAY_STRENGTH * host_norm(form->constraints, form->b));
    const double descent_allowance = descent / (RAY_STRENGTH * host_norm(form->size, form->c));
    /* Eigenvalues are worth computing only once the cheap signs of a ray are there. */
    const bool y_runs_off = gain > 0 && change_norm < 1e-3 * state->residual_norm;
    const bool X_runs_off = descent > 0 && host_norm(form->constraints, drift) <= descent_allowance;
    if (!y_runs_off && !X_runs_off)
        return OK;
    TRY(point_store_ray(state, ray, error));
    if (y_runs_off && judge_distance_to_cone(&run->judge, ray.Z, 1) <= gain_allowance) {
        run->solution->status = SDP_PRIMAL_INFEASIBLE;
        scale_point(form, 0, 1 / gain, ray);
    } else if (X_runs_off && judge_distance_to_cone(&run->judge, ray.X, -1) <= descent_allowance) {
        run->solution->status = SDP_DUAL_INFEASIBLE;
        scale_point(form, 1 / descent, 0, ray);
    }
    return OK;
}

/* Stores the point and accepts it if it is good enough. If the iteration's estimate was too
 * hopeful, its target is tightened to match. */
static fault_code judge_point(sdp_run *run, fault *error)
{
    sdp_solution *solution = run->solution;
    const double estimate = admm_error(&run->state.progress);
    double worst = estimate;
    if (run->settings->certify) {
        TRY(point_store(&run->state, solution->point, error));
        judge_errors(&run->judge, solution);
        worst =
            first_not_finite(DIMACS_ERRORS, solution->errors) < 0 ? solution->last.gap : INFINITY;
        for (int k = 0; k < DIMACS_ERRORS; k++)
            worst = fmax(worst, fabs(solution->errors[k]));
    } else {
        admm_multipliers(&run->state, solution->point.y);
    }
    if (worst <= run->settings->tolerance)
        solution->status = SDP_SOLVED;
    else
        run->target = 0.9 * estimate * run->settings->tolerance / worst;
    return OK;
}

static fault_code iterate(sdp_run *run, fault *error)
{
    const sdp_settings *settings = run->settings;
    const sdp_progress *progress = &run->state.progress;
    while (run->solution->status == SDP_STOPPED) {
        admm_form_iterate(&run->state);
        TRY(admm_evaluate(&run->state, error));
        run->solution->last = *progress;
        const bool last = (settings->observe && settings->observe(progress, settings->context)) ||
                          progress->iteration >= settings->max_iterations;
        if (last || admm_error(progress) <= run->target) {
            TRY(judge_point(run, error));
        } else if (settings->certify && progress->iteration >= run->next_ray_test) {
            TRY(test_for_rays(run, error));
            run->next_ray_test += max_index(FIRST_RAY_TEST, run->next_ray_test / 8);
        }
        if (last || run->solution->status != SDP_STOPPED)
            break;
        face_push_multipliers(&run->state, settings->tolerance);
        admm_advance(&run->state);
    }
    return OK;
}

static fault_code prepare(arena *owner, arena *scratch, backend *device, const sdp_problem *problem,
                          sdp_run *run, fault *error)
{
    const sdp_settings *settings = run->settings;
    const standard_form *form = &run->state.form;
    sdp_point *point = &run->solution->point;
    TRY(admm_create(scratch, device, problem, settings, &run->state, error));
    point->y = NEW(owner, double, form->constraints);
    if (settings->certify) {
        point->X = NEW(owner, double, form->point_size);
        point->Z = NEW(owner, double, form->point_size);
    }
    TRY(arena_check(owner, error));
    if (settings->certify || settings->start.X)
        TRY(judge_create(scratch, problem, form, &run->judge, error));
    TRY(point_load(&run->state, settings->start, run->judge.matrix, error));
    if (!settings->certify)
        return OK;
    TRY(face_start_multipliers(scratch, &run->state, settings->tolerance, error));
    return test_consistency(run, error);
}

fault_code sdp_solve(arena *owner, backend *device, const sdp_problem *problem,
                     const sdp_settings *settings, sdp_solution *solution, fault *error)
{
    int64_t largest_order = 0;
    for (int64_t b = 0; b < problem->block_count; b++)
        if (!problem->blocks[b].nonnegative)
            largest_order = max_index(largest_order, problem->blocks[b].order);
    const int threads = limit_threads_for_order(largest_order);

    *solution = (sdp_solution){.status = SDP_STOPPED};
    sdp_run run = {.settings = settings,
                   .solution = solution,
                   .target = settings->tolerance,
                   .next_ray_test = FIRST_RAY_TEST};
    arena scratch = {0};
    fault_code code = prepare(owner, &scratch, device, problem, &run, error);
    if (code == OK)
        code = iterate(&run, error);
    arena_release(&scratch);
    limit_threads(threads);
    return code;
}
