/* The loop of turn.h. */
#include "host/admm/turn.h"

#include <math.h>

#include "host/admm/face.h"

/* A point is kept whenever the estimate has fallen by this factor, which is seldom. */
static const double WORTH_KEEPING = 2;

/* An objective may run away because the problem is infeasible. The search for a ray gets this many
 * iterations before a guess about idle data takes the blame. */
enum { ITERATIONS_FOR_A_GUESS = 1000 };

error_code admm_method_create(arena *owner, backend *device, shared_run *run, admm_method *method,
                              error_record *error)
{
    const sdp_settings *settings = run->settings;
    admm_state *state = &method->state;
    *method = (admm_method){run};
    TRY(admm_create(owner, device, run->test.form, settings, state, error));
    TRY(primal_dual_load(state, settings->start, run->test.matrix, error));
    if (!device->on_host && state->large_count > 0)
        TRY(iterate_copy_create(owner, state, &method->on_device, error));
    TRY(face_start_multipliers(owner, state, settings->tolerance, error));
    TRY(infeasibility_search_create(owner, state, &run->rays, settings, &method->search, error));
    return infeasibility_test_equalities(&method->search, run->solution, error);
}

/* Keeps the iterate if it is better than the best point by the factor. */
static error_code keep(admm_method *method, double factor, error_record *error)
{
    shared_run *run = method->run;
    const admm_state *state = &method->state;
    if (!(factor * run_estimate(run, &state->progress) < run->best_error))
        return OK;
    const sdp_primal_dual point = run_keep(run, &state->progress);
    method->best_is_on_device = method->on_device.y;
    if (!method->best_is_on_device)
        return primal_dual_store(state, point, error);
    iterate_copy_take(state, &method->on_device);
    return OK;
}

static error_code submit(admm_method *method, error_record *error)
{
    shared_run *run = method->run;
    TRY(primal_dual_store(&method->state, run->rays.candidate, error));
    run_submit(run, &method->state.progress);
    method->best_is_on_device = false; /* an untested best point has been replaced */
    return OK;
}

static bool turn_is_over(admm_method *method)
{
    const shared_run *run = method->run;
    const sdp_progress *progress = &method->state.progress;
    return run->stopped ||
           (guess_has_failed(run->solution) && progress->iteration >= ITERATIONS_FOR_A_GUESS) ||
           handover_is_due(&method->handover, &method->state,
                           fmin(run_estimate(run, progress), run->best_error),
                           run->settings->tolerance);
}

/* Returns with the point just evaluated. */
static error_code iterate(admm_method *method, error_record *error)
{
    shared_run *run = method->run;
    admm_state *state = &method->state;
    const double tolerance = run->settings->tolerance;
    while (run->solution->status == SDP_STOPPED) {
        admm_form_iterate(state);
        TRY(admm_evaluate(state, error));
        run_report(run, &state->progress);
        if (run_estimate(run, &state->progress) <= tolerance)
            TRY(submit(method, error));
        if (run->solution->status != SDP_STOPPED)
            break;
        if (turn_is_over(method))
            return keep(method, 1, error);
        TRY(keep(method, WORTH_KEEPING, error));
        /* The interior-point method finds its own rays. */
        if (isinf(method->handover.budget) && infeasibility_is_suspected(&method->search)) {
            TRY(infeasibility_search_run(&method->search, run->solution, error));
        } else {
            face_push_multipliers(state, tolerance);
            admm_advance(state);
        }
    }
    return OK;
}

error_code admm_take_turn(admm_method *method, double finish_flops, error_record *error)
{
    sdp_solution *solution = method->run->solution;
    method->handover = handover_start(finish_flops);
    TRY(iterate(method, error));
    const bool wanted = method->best_is_on_device && solution->status == SDP_STOPPED;
    method->best_is_on_device = false;
    return wanted ? iterate_copy_store(&method->state, &method->on_device, solution->point, error)
                  : OK;
}

error_code admm_resume(admm_method *method, bool from_best, error_record *error)
{
    const shared_run *run = method->run;
    method->state.progress.iteration = run->solution->last.iteration;
    if (from_best)
        return primal_dual_load(&method->state, run->solution->point, run->test.matrix, error);
    admm_advance(&method->state);
    return OK;
}
