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
} sdp_job;

/* One method on one scaling of the problem. `owner` gets the solution's arrays. */
typedef error_code (*sdp_attempt)(arena *owner, arena *scratch, const sdp_problem *problem,
                                  sdp_job *job);

static bool observe(const sdp_progress *progress, void *context)
{
    sdp_job *job = context;
    sdp_progress overall = *progress;
    overall.iteration += job->iterations;
    job->stopped |= sdp_report(job->given, &overall);
    return job->stopped;
}

/* Returns OK in place of an error that the solve can go on from, and forgets that error. */
static error_code survive(const sdp_job *job, error_code code, error_code harmless)
{
    if (code != harmless)
        return code;
    *job->error = job->device->error = (error_record){0};
    return OK;
}

static error_code take_turns(arena *scratch, shared_run *run, const sdp_job *job)
{
    error_record *error = job->error;
    admm_method admm;
    interior_state finish;
    double finish_flops = INFINITY;
    TRY(admm_method_create(scratch, job->device, run, &admm, error));
    if (run->settings->interior_finish)
        TRY(survive(
            job,
            interior_estimate(scratch, job->device, run->test.form, &finish, &finish_flops, error),
            ERROR_MEMORY));
    TRY(admm_take_turn(&admm, finish_flops, error));
    if (run_has_ended(run) || isinf(finish_flops))
        return OK;
    TRY(survive(job, interior_solve(&finish, run, error), ERROR_MEMORY));
    if (run_has_ended(run) || guess_has_failed(run->solution))
        return OK;
    const bool nearly_solved = run->best_error < NEARLY_SOLVED;
    TRY(admm_resume(&admm, nearly_solved, error));
    return admm_take_turn(&admm, nearly_solved ? finish_flops : INFINITY, error);
}

static error_code attempt_in_full(arena *owner, arena *scratch, const sdp_problem *problem,
                                  sdp_job *job)
{
    standard_form form;
    shared_run run;
    TRY(standard_form_build(scratch, problem, &job->settings, &form, job->error));
    TRY(run_create(owner, scratch, problem, &form, &job->settings, job->solution, &run,
                   job->error));
    TRY(survive(job, take_turns(scratch, &run, job), ERROR_STOPPED));
    run_conclude(&run);
    return OK;
}

static error_code attempt_low_rank(arena *owner, arena *scratch, const sdp_problem *problem,
                                   sdp_job *job)
{
    return low_rank_solve(owner, scratch, job->device, problem, &job->settings, &job->plan->limits,
                          job->solution, job->error);
}

static void count_iterations(sdp_job *job)
{
    sdp_solution *solution = job->solution;
    solution->last.iteration = job->iterations += solution->last.iteration;
    solution->interior_iterations = job->interior_iterations += solution->interior_iterations;
    solution->low_rank_iterations = job->low_rank_iterations += solution->low_rank_iterations;
    job->settings.max_iterations = job->given->max_iterations - job->iterations;
}

static bool has_ended(const sdp_job *job)
{
    return job->solution->status != SDP_STOPPED || job->stopped || work_should_stop(0);
}

/* Repeats the attempt while its guess about idle data fails: see outliers.h. */
static error_code attempt_each_guess(arena *owner, sdp_attempt attempt, const sdp_problem *problem,
                                     sdp_job *job)
{
    job->settings.wrong_guesses[PRIMAL] = job->settings.wrong_guesses[DUAL] = 0;
    for (;;) {
        arena scratch = {0};
        const error_code code = attempt(owner, &scratch, problem, job);
        arena_release(&scratch);
        TRY(code);
        count_iterations(job);
        if (has_ended(job) || !guess_has_failed(job->solution))
            return OK;
        for (sdp_side side = PRIMAL; side <= DUAL; side++)
            job->settings.wrong_guesses[side] += job->solution->misjudged[side];
        arena_release(owner);
    }
}

static error_code solve(arena *answer, arena *scratch, const sdp_problem *given, sdp_job *job)
{
    sdp_problem problem;
    TRY(rounding_noise_remove(scratch, given, &problem, job->error));
    if (job->plan->low_rank) {
        TRY(attempt_each_guess(answer, attempt_low_rank, &problem, job));
        if (has_ended(job) || !job->plan->full_matrices)
            return job->plan->expand ? low_rank_expand(answer, &problem, job->solution, job->error)
                                     : OK;
        arena_release(answer);
    }
    sdp_split split;
    TRY(split_blocks(scratch, &problem, &job->settings.start, &split, job->error));
    TRY(attempt_each_guess(answer, attempt_in_full, &split.parts, job));
    if (!split.changed)
        return OK;
    arena_merge(scratch, answer);
    return split_undo(answer, &split, &job->solution->point, job->error);
}

error_code sdp_solve(arena *owner, backend *device, const sdp_problem *problem,
                     const sdp_settings *settings, const method_plan *plan, sdp_solution *solution,
                     error_record *error)
{
    arena answer = {0}, scratch = {0};
    sdp_job job = {device, plan, settings, *settings, solution, .error = error};
    job.settings.observe = observe;
    job.settings.context = &job;
    const error_code code = solve(&answer, &scratch, problem, &job);
    arena_release(&scratch);
    arena_merge(owner, &answer);
    return code;
}
