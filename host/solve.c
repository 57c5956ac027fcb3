/* The steps of solve.h, and the handovers between the methods. */
#include "host/solve.h"

#include <math.h>

#include "host/admm/turn.h"
#include "host/interior/path_following.h"
#include "host/presolve/block_splitting.h"
#include "host/presolve/rounding_noise.h"

/* An interior-point solve that fails with an error below this has met rounding errors. ADMM then
 * gets one more turn of the same cost, and otherwise all the iterations that are left. */
static const double NEARLY_SOLVED = 1e-5;

typedef struct {
    backend *device;
    const method_plan *plan;
    const sdp_settings *given;
    sdp_settings settings; /* for the next attempt, which counts its iterations from 1 */
    sdp_solution *solution;
    int64_t iterations, interior_iterations, low_rank_iterations; /* of the attempts so far */
    bool stopped;
    error_record *error;
} sdp_driver;

/* One method on one scaling of the problem. `owner` gets the solution's arrays. */
typedef error_code (*sdp_attempt)(arena *owner, arena *scratch, const sdp_problem *problem,
                                  sdp_driver *driver);

static bool observe(const sdp_progress *progress, void *context)
{
    sdp_driver *driver = context;
    sdp_progress overall = *progress;
    overall.iteration += driver->iterations;
    driver->stopped |= sdp_report(driver->given, &overall);
    return driver->stopped;
}

/* Returns OK in place of an error that the solve can go on from, and forgets that error. */
static error_code survive(const sdp_driver *driver, error_code code, error_code harmless)
{
    if (code != harmless)
        return code;
    *driver->error = driver->device->error = (error_record){0};
    return OK;
}

static error_code take_turns(arena *scratch, shared_run *run, const sdp_driver *driver)
{
    error_record *error = driver->error;
    admm_method admm;
    interior_state finish;
    double finish_flops = INFINITY;
    TRY(admm_method_create(scratch, driver->device, run, &admm, error));
    if (run->settings->interior_finish)
        TRY(survive(driver,
                    interior_estimate(scratch, driver->device, run->test.form, &finish,
                                      &finish_flops, error),
                    ERROR_MEMORY));
    TRY(admm_take_turn(&admm, finish_flops, error));
    if (run_has_ended(run) || isinf(finish_flops))
        return OK;
    TRY(survive(driver, interior_solve(&finish, run, error), ERROR_MEMORY));
    if (run_has_ended(run) || guess_has_failed(run->solution))
        return OK;
    const bool nearly_solved = run->best_error < NEARLY_SOLVED;
    TRY(admm_resume(&admm, nearly_solved, error));
    return admm_take_turn(&admm, nearly_solved ? finish_flops : INFINITY, error);
}

static error_code attempt_in_full(arena *owner, arena *scratch, const sdp_problem *problem,
                                  sdp_driver *driver)
{
    standard_form form;
    shared_run run;
    TRY(standard_form_build(scratch, problem, &driver->settings, &form, driver->error));
    TRY(run_create(owner, scratch, problem, &form, &driver->settings, driver->solution, &run,
                   driver->error));
    TRY(survive(driver, take_turns(scratch, &run, driver), ERROR_STOPPED));
    run_conclude(&run);
    return OK;
}

static error_code attempt_low_rank(arena *owner, arena *scratch, const sdp_problem *problem,
                                   sdp_driver *driver)
{
    return low_rank_solve(owner, scratch, driver->device, problem, &driver->settings,
                          &driver->plan->limits, driver->solution, driver->error);
}

static void count_iterations(sdp_driver *driver)
{
    sdp_solution *solution = driver->solution;
    solution->last.iteration = driver->iterations += solution->last.iteration;
    solution->interior_iterations = driver->interior_iterations += solution->interior_iterations;
    solution->low_rank_iterations = driver->low_rank_iterations += solution->low_rank_iterations;
    driver->settings.max_iterations = driver->given->max_iterations - driver->iterations;
}

static bool has_ended(const sdp_driver *driver)
{
    return driver->solution->status != SDP_STOPPED || driver->stopped || work_should_stop(0);
}

/* Repeats the attempt while its guess about idle data fails: see outliers.h. */
static error_code attempt_each_guess(arena *owner, sdp_attempt attempt, const sdp_problem *problem,
                                     sdp_driver *driver)
{
    driver->settings.wrong_guesses[PRIMAL] = driver->settings.wrong_guesses[DUAL] = 0;
    for (;;) {
        arena scratch = {0};
        const error_code code = attempt(owner, &scratch, problem, driver);
        arena_release(&scratch);
        TRY(code);
        count_iterations(driver);
        if (has_ended(driver) || !guess_has_failed(driver->solution))
            return OK;
        for (sdp_side side = PRIMAL; side <= DUAL; side++)
            driver->settings.wrong_guesses[side] += driver->solution->misjudged[side];
        arena_release(owner);
    }
}

static error_code solve(arena *answer, arena *scratch, const sdp_problem *given, sdp_driver *driver)
{
    sdp_problem problem;
    TRY(rounding_noise_remove(scratch, given, &problem, driver->error));
    if (driver->plan->low_rank) {
        TRY(attempt_each_guess(answer, attempt_low_rank, &problem, driver));
        if (has_ended(driver) || !driver->plan->full_matrices)
            return driver->plan->expand
                       ? low_rank_expand(answer, &problem, driver->solution, driver->error)
                       : OK;
        arena_release(answer);
    }
    sdp_split split;
    TRY(split_blocks(scratch, &problem, &driver->settings.start, &split, driver->error));
    TRY(attempt_each_guess(answer, attempt_in_full, &split.parts, driver));
    if (!split.changed)
        return OK;
    arena_merge(scratch, answer);
    return split_undo(answer, &split, &driver->solution->point, driver->error);
}

error_code sdp_solve(arena *owner, backend *device, const sdp_problem *problem,
                     const sdp_settings *settings, const method_plan *plan, sdp_solution *solution,
                     error_record *error)
{
    arena answer = {0}, scratch = {0};
    sdp_driver driver = {device, plan, settings, *settings, solution, .error = error};
    driver.settings.observe = observe;
    driver.settings.context = &driver;
    const error_code code = solve(&answer, &scratch, problem, &driver);
    arena_release(&scratch);
    arena_merge(owner, &answer);
    return code;
}
