/* Runs ADMM on one problem, hands over to the interior-point method if that pays, and decides how
 * the solve has ended. */
#include <math.h>

#include "host/admm/face.h"
#include "host/admm/infeasibility.h"
#include "host/choice/handover.h"
#include "host/interior/path_following.h"

/* ADMM's point is kept whenever its estimate has fallen by this factor, which is seldom. */
static const double WORTH_KEEPING = 2;
/* An interior-point solve that fails with an error below this has met rounding errors. ADMM then
 * gets one more turn of the same cost, and otherwise all the iterations that are left. */
static const double NEARLY_SOLVED = 1e-5;

typedef struct {
    shared_run shared;
    admm_state state;
    infeasibility_search search;
    interior_state finish;
    handover turn;
    double target; /* for ADMM's own estimate of the errors */
    /* With a GPU, the best point waits there until ADMM's turn ends. */
    iterate_copy on_device;
    bool best_is_on_device;
} sdp_run;

static double current_error(const sdp_run *run)
{
    const sdp_settings *settings = run->shared.settings;
    return settings->certify ? estimated_error(&run->state.progress, settings->tolerance)
                             : admm_error(&run->state.progress);
}

static error_code keep_point(sdp_run *run, bool needed_now, error_record *error)
{
    if (current_error(run) > run->shared.best_error)
        return OK;
    run->shared.best_error = current_error(run);
    run->shared.best = run->state.progress;
    run->best_is_on_device = run->on_device.y && !needed_now;
    if (!run->best_is_on_device)
        return primal_dual_store(&run->state, run->shared.solution->point, error);
    iterate_copy_take(&run->state, &run->on_device);
    return OK;
}

/* If the iteration's estimate was too hopeful, its target is tightened to match. */
static error_code check_solution(sdp_run *run, error_record *error)
{
    shared_run *shared = &run->shared;
    const double tolerance = shared->settings->tolerance;
    if (!shared->settings->certify) {
        admm_multipliers(&run->state, shared->solution->point.y);
        shared->solution->status = current_error(run) <= tolerance ? SDP_SOLVED : SDP_STOPPED;
        return OK;
    }
    shared->best_error = INFINITY; /* an earlier point with a lower estimate has failed */
    TRY(keep_point(run, true, error));
    run->target = 0.9 * shared->best_error * tolerance /
                  accept_solution(&shared->checker, &shared->best, tolerance, shared->solution);
    return OK;
}

/* Returns with the point just evaluated, when the solve or ADMM's turn has ended. */
static error_code iterate(sdp_run *run, error_record *error)
{
    shared_run *shared = &run->shared;
    const sdp_settings *settings = shared->settings;
    while (shared->solution->status == SDP_STOPPED) {
        admm_form_iterate(&run->state);
        TRY(admm_evaluate(&run->state, error));
        const bool stopped = run_report(shared, &run->state.progress);
        const double estimate = current_error(run);
        if (estimate <= run->target || (stopped && !settings->certify))
            TRY(check_solution(run, error));
        if (shared->solution->status != SDP_STOPPED || (stopped && !settings->certify))
            break;
        if (stopped || handover_is_due(&run->turn, &run->state, fmin(estimate, shared->best_error),
                                       settings->tolerance))
            return keep_point(run, false, error);
        if (settings->certify && WORTH_KEEPING * estimate < shared->best_error)
            TRY(keep_point(run, false, error));
        /* The interior-point method finds its own rays. */
        if (settings->certify && isinf(run->turn.budget) &&
            infeasibility_is_suspected(&run->search)) {
            TRY(infeasibility_search_run(&run->search, shared->solution, error));
        } else {
            face_push_multipliers(&run->state, settings->tolerance);
            admm_advance(&run->state);
        }
    }
    return OK;
}

static error_code run_admm(sdp_run *run, error_record *error)
{
    sdp_solution *solution = run->shared.solution;
    TRY(iterate(run, error));
    const bool wanted = run->best_is_on_device && solution->status == SDP_STOPPED;
    run->best_is_on_device = false;
    return wanted ? iterate_copy_store(&run->state, &run->on_device, solution->point, error) : OK;
}

static bool has_ended(const sdp_run *run)
{
    return run->shared.stopped || run->shared.solution->status != SDP_STOPPED ||
           work_should_stop(0);
}

static error_code take_turns(sdp_run *run, error_record *error)
{
    shared_run *shared = &run->shared;
    TRY(run_admm(run, error));
    if (has_ended(run))
        return OK;
    TRY(interior_solve(&run->finish, shared, error));
    if (has_ended(run))
        return OK;
    const bool nearly_solved = shared->best_error < NEARLY_SOLVED;
    run->turn = handover_start(nearly_solved ? &run->finish : NULL);
    run->state.progress.iteration = shared->solution->last.iteration;
    if (nearly_solved)
        TRY(primal_dual_load(&run->state, shared->solution->point, shared->checker.matrix, error));
    else
        admm_advance(&run->state);
    return run_admm(run, error);
}

static error_code prepare(arena *owner, arena *scratch, backend *device, const sdp_problem *problem,
                          sdp_run *run, error_record *error)
{
    shared_run *shared = &run->shared;
    const sdp_settings *settings = shared->settings;
    const standard_form *form = &run->state.form;
    sdp_primal_dual *point = &shared->solution->point;
    TRY(admm_create(scratch, device, problem, settings, &run->state, error));
    point->y = NEW(owner, double, form->constraints);
    if (settings->certify) {
        point->X = NEW(owner, double, form->point_size);
        point->Z = NEW(owner, double, form->point_size);
    }
    TRY(arena_check(owner, error));
    if (settings->certify || settings->start.X)
        TRY(dimacs_checker_create(scratch, problem, form, &shared->checker, error));
    TRY(primal_dual_load(&run->state, settings->start, shared->checker.matrix, error));
    if (settings->interior_finish)
        TRY(interior_plan(scratch, device, form, &run->finish, error));
    run->turn = handover_start(settings->interior_finish ? &run->finish : NULL);
    if (!settings->certify)
        return OK;
    if (device->device_op && run->state.large_count > 0)
        TRY(iterate_copy_create(scratch, &run->state, &run->on_device, error));
    TRY(face_start_multipliers(scratch, &run->state, settings->tolerance, error));
    TRY(farkas_test_create(scratch, &shared->checker, &shared->rays, error));
    TRY(infeasibility_search_create(scratch, &run->state, &shared->rays, settings, &run->search,
                                    error));
    return infeasibility_test_equalities(&run->search, shared->solution, error);
}

error_code sdp_solve(arena *owner, backend *device, const sdp_problem *problem,
                     const sdp_settings *settings, sdp_solution *solution, error_record *error)
{
    *solution = (sdp_solution){.status = SDP_STOPPED};
    sdp_run run = {.shared = {.settings = settings,
                              .solution = solution,
                              .best.gap = INFINITY,
                              .best_error = INFINITY},
                   .target = settings->tolerance};
    arena scratch = {0};
    error_code code = prepare(owner, &scratch, device, problem, &run, error);
    if (code == OK)
        code = take_turns(&run, error);
    if (code == ERROR_STOPPED && settings->certify) { /* in the middle of a projection */
        *error = device->error = (error_record){0};
        code = OK;
    }
    if (code == OK && settings->certify && solution->status == SDP_STOPPED)
        accept_solution(&run.shared.checker, &run.shared.best, settings->tolerance, solution);
    arena_release(&scratch);
    return code;
}
