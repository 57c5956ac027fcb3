/* The best point of shared_run.h, and its way through the acceptance test. */
#include "host/verdict/shared_run.h"

#include <math.h>

#include "host/problem/outliers.h"
#include "kernels/base/vector.h"

error_code run_create(arena *owner, arena *scratch, const sdp_problem *problem,
                      const standard_form *form, const sdp_settings *settings,
                      sdp_solution *solution, shared_run *run, error_record *error)
{
    *solution = (sdp_solution){.status = SDP_STOPPED,
                               .point = {NEW(owner, double, form->point_size),
                                         NEW(owner, double, form->constraints),
                                         NEW(owner, double, form->point_size)},
                               .bound = -INFINITY};
    *run = (shared_run){settings, solution, .best_error = INFINITY, .optimism = 1};
    TRY(arena_check(owner, error));
    TRY(acceptance_test_create(scratch, problem, form, settings->tolerance, true, &run->test,
                               error));
    return farkas_test_create(scratch, &run->test, &run->rays, error);
}

bool run_report(shared_run *run, const sdp_progress *progress)
{
    run->solution->last.iteration = progress->iteration;
    outliers_review(run->test.form, progress, run->solution->misjudged);
    run->stopped = sdp_report(run->settings, progress);
    return run->stopped;
}

bool run_has_ended(const shared_run *run)
{
    return run->stopped || run->solution->status != SDP_STOPPED || work_should_stop(0);
}

double run_estimate(const shared_run *run, const sdp_progress *progress)
{
    return run->optimism * estimated_error(progress, run->settings->tolerance);
}

sdp_primal_dual run_keep(shared_run *run, const sdp_progress *progress)
{
    run->best_error = run_estimate(run, progress);
    run->best_is_tested = false;
    return run->solution->point;
}

void run_submit(shared_run *run, const sdp_progress *progress)
{
    const standard_form *form = run->test.form;
    sdp_solution *solution = run->solution, trial = *solution;
    trial.point = run->rays.candidate;
    if (acceptance_of_point(&run->test, &trial)) {
        trial.status = SDP_SOLVED;
    } else {
        run->optimism = corrected_optimism(run->optimism, &trial, run_estimate(run, progress));
        if (run->best_is_tested && trial.shortfall.error >= run->best_error)
            return;
    }
    copy_doubles(form->point_size, trial.point.X, solution->point.X);
    copy_doubles(form->constraints, trial.point.y, solution->point.y);
    copy_doubles(form->point_size, trial.point.Z, solution->point.Z);
    trial.point = solution->point;
    *solution = trial;
    run->best_error = trial.shortfall.error;
    run->best_is_tested = true;
}

/* A point that no method has submitted must meet its own estimate too. */
void run_conclude(shared_run *run)
{
    sdp_solution *solution = run->solution;
    if (solution->status != SDP_STOPPED || run->best_is_tested ||
        !acceptance_of_point(&run->test, solution))
        return;
    if (run->best_error <= run->optimism * run->settings->tolerance)
        solution->status = SDP_SOLVED;
    else
        solution->shortfall = (sdp_shortfall){run->best_error, SHORTFALL_RESIDUAL_NORM};
}
