/* Runs the iteration on one problem, and decides when and how it has ended. */
#include <math.h>

#include "host/face.h"
#include "host/infeasibility.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

/* The errors do not fall steadily, so a run that is stopped may have passed a far better point than
 * its last. One is kept whenever the estimate has fallen by this factor, which is seldom. */
static const double WORTH_KEEPING = 2;

typedef struct {
    admm_state state;
    dimacs_checker checker;
    const sdp_settings *settings;
    sdp_solution *solution;
    double target; /* for the iteration's own estimate of the errors */
    infeasibility_search rays;
    double kept_error; /* the estimate for the point in the solution; infinite if there is none */
    double kept_gap;
} sdp_run;

static error_code keep_point(sdp_run *run, error_record *error)
{
    run->kept_error = admm_error(&run->state.progress);
    run->kept_gap = run->state.progress.gap;
    return primal_dual_store(&run->state, run->solution->point, error);
}

/* Accepts the better of the current and the kept point, if it is good enough. If the iteration's
 * estimate was too hopeful, its target is tightened to match. */
static error_code check_solution(sdp_run *run, error_record *error)
{
    sdp_solution *solution = run->solution;
    const double estimate = admm_error(&run->state.progress);
    double worst = estimate;
    if (run->settings->certify) {
        if (!(estimate > run->kept_error))
            TRY(keep_point(run, error));
        solution->last.gap = run->kept_gap;
        dimacs_errors(&run->checker, solution);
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

static error_code iterate(sdp_run *run, error_record *error)
{
    const sdp_settings *settings = run->settings;
    const sdp_progress *progress = &run->state.progress;
    while (run->solution->status == SDP_STOPPED) {
        admm_form_iterate(&run->state);
        TRY(admm_evaluate(&run->state, error));
        run->solution->last = *progress;
        const bool last = (settings->observe && settings->observe(progress, settings->context)) ||
                          progress->iteration >= settings->max_iterations;
        if (last || admm_error(progress) <= run->target)
            TRY(check_solution(run, error));
        else if (settings->certify && WORTH_KEEPING * admm_error(progress) < run->kept_error)
            TRY(keep_point(run, error));
        if (last || run->solution->status != SDP_STOPPED)
            break;
        if (settings->certify && infeasibility_is_suspected(&run->rays)) {
            TRY(infeasibility_search_run(&run->rays, run->solution, error));
            run->kept_error = INFINITY; /* the search works in the solution's point */
        } else {
            face_push_multipliers(&run->state, settings->tolerance);
            admm_advance(&run->state);
        }
    }
    return OK;
}

static error_code prepare(arena *owner, arena *scratch, backend *device, const sdp_problem *problem,
                          sdp_run *run, error_record *error)
{
    const sdp_settings *settings = run->settings;
    const standard_form *form = &run->state.form;
    sdp_primal_dual *point = &run->solution->point;
    TRY(admm_create(scratch, device, problem, settings, &run->state, error));
    point->y = NEW(owner, double, form->constraints);
    if (settings->certify) {
        point->X = NEW(owner, double, form->point_size);
        point->Z = NEW(owner, double, form->point_size);
    }
    TRY(arena_check(owner, error));
    if (settings->certify || settings->start.X)
        TRY(dimacs_checker_create(scratch, problem, form, &run->checker, error));
    TRY(primal_dual_load(&run->state, settings->start, run->checker.matrix, error));
    if (!settings->certify)
        return OK;
    TRY(face_start_multipliers(scratch, &run->state, settings->tolerance, error));
    TRY(infeasibility_search_create(scratch, &run->state, &run->checker, settings, &run->rays,
                                    error));
    return infeasibility_test_equalities(&run->rays, run->solution, error);
}

error_code sdp_solve(arena *owner, backend *device, const sdp_problem *problem,
                     const sdp_settings *settings, sdp_solution *solution, error_record *error)
{
    *solution = (sdp_solution){.status = SDP_STOPPED};
    sdp_run run = {.settings = settings,
                   .solution = solution,
                   .target = settings->tolerance,
                   .kept_error = INFINITY};
    arena scratch = {0};
    error_code code = prepare(owner, &scratch, device, problem, &run, error);
    if (code == OK)
        code = iterate(&run, error);
    if (code == ERROR_STOPPED && settings->certify) { /* in the middle of a projection */
        *error = device->error = (error_record){0};
        dimacs_errors(&run.checker, solution);
        code = OK;
    }
    arena_release(&scratch);
    return code;
}
