/* Solves a general SDP: chooses the device, and fills in the summary. */
#include <math.h>

#include "cqr/api/sdp.h"
#include "cqr/context/device_choice.h"
#include "cqr/context/monitor.h"
#include "host/solve.h"
#include "host/verdict/explanation.h"

enum { DEFAULT_ITERATIONS = 100000 };

static const double DEFAULT_TOLERANCE = 1e-4;

struct cqr_sdp_result {
    arena memory;
    cqr_sdp_summary summary;
    char message[EXPLANATION_SIZE];
};

typedef struct {
    const cqr_sdp *sdp;
    progress_monitor *monitor;
    backend *device;
    bool on_gpu;
    method_plan plan;
    sdp_settings settings;
    cqr_sdp_result *result;
} sdp_job;

static bool observe(const sdp_progress *progress, void *context)
{
    const sdp_job *job = context;
    return monitor_report(job->monitor, "sdp", progress->iteration, progress->primal_objective,
                          isnan(progress->gap) ? NAN : progress_error(progress));
}

static run_ending ending_of(const sdp_job *job, const sdp_solution *solution)
{
    const progress_monitor *monitor = job->monitor;
    if (monitor->stopped)
        return monitor->by_caller ? ENDED_BY_CALLER : ENDED_BY_TIME;
    return solution->last.iteration >= job->settings.max_iterations ? ENDED_BY_ITERATIONS
                                                                    : ENDED_BY_ITSELF;
}

static const char *method_name(const sdp_solution *solution)
{
    static const char *const in_full[2][2] = {{"admm", "admm+interior-point"},
                                              {"low-rank+admm", "low-rank+admm+interior-point"}};
    return solution->rank > 0
               ? "low-rank"
               : in_full[solution->low_rank_iterations > 0][solution->interior_iterations > 0];
}

static void summarize(const sdp_job *job, const sdp_solution *solution, bool used_device)
{
    static const cqr_status statuses[] = {[SDP_SOLVED] = CQR_OPTIMAL,
                                          [SDP_STOPPED] = CQR_UNCERTIFIED,
                                          [SDP_PRIMAL_INFEASIBLE] = CQR_PRIMAL_INFEASIBLE,
                                          [SDP_DUAL_INFEASIBLE] = CQR_DUAL_INFEASIBLE};
    const bool has_point = solution->status == SDP_SOLVED || solution->status == SDP_STOPPED;
    cqr_sdp_result *result = job->result;
    explain_solution(solution, &job->settings, ending_of(job, solution), result->message);
    result->summary = (cqr_sdp_summary){
        .status = statuses[solution->status],
        .inconsistent = solution->inconsistent,
        .primal_objective = has_point ? solution->last.primal_objective : NAN,
        .dual_objective = has_point ? solution->last.dual_objective : NAN,
        .iterations = solution->last.iteration,
        .X = solution->point.X,
        .y = solution->point.y,
        .Z = solution->point.Z,
        .device = used_device ? job->device->name : "cpu",
        .method = method_name(solution),
        .admm_iterations = solution->last.iteration - solution->interior_iterations -
                           solution->low_rank_iterations,
        .interior_iterations = solution->interior_iterations,
        .certificate = solution->status == SDP_STOPPED     ? "none"
                       : solution->proof == SLACK_PROBABLE ? "probabilistic"
                                                           : "numerical",
        .lower_bound = solution->bound,
        .rank = solution->rank,
        .factor = solution->factor,
        .message = *result->message ? result->message : NULL,
        .worst_error = has_point ? solution->shortfall.error : NAN};
    for (int k = 0; k < DIMACS_ERRORS; k++)
        result->summary.errors[k] = has_point ? solution->errors[k] : NAN;
}

/* A GPU that was asked for gets the largest block, however small that is. */
static error_code solve_on_device(arena *scratch, const sdp_job *job, error_record *error)
{
    sdp_problem problem = job->sdp->problem;
    sdp_block *blocks = NEW(scratch, sdp_block, problem.block_count), *largest = NULL;
    TRY(arena_check(scratch, error));
    for (int64_t k = 0; k < problem.block_count; k++) {
        blocks[k] = problem.blocks[k];
        if (job->on_gpu && block_is_matrix(&blocks[k]) &&
            blocks[k].order > (largest ? largest->order : 0))
            largest = &blocks[k];
    }
    if (largest)
        largest->placement = PLACE_ON_BACKEND;
    problem.blocks = blocks;
    sdp_solution solution;
    TRY(sdp_solve(&job->result->memory, job->device, &problem, &job->settings, &job->plan,
                  &solution, error));
    summarize(job, &solution, largest || solution.rank > 0);
    return OK;
}

static error_code attempt(sdp_job job, cqr_sdp_result **result, error_record *error)
{
    const progress_monitor *monitor = job.monitor;
    arena scratch = {0};
    backend cpu;
    job.settings.context = &job;
    job.result = handle_create(sizeof **result, error);
    error_code code = job.result ? device_choice_open(&scratch, monitor->options, job.on_gpu, &cpu,
                                                      &job.device, error)
                                 : ERROR_MEMORY;
    if (code == OK)
        code = solve_on_device(&scratch, &job, error);
    arena_release(&scratch);
    if (code != OK) {
        cqr_sdp_result_free(job.result);
        return code;
    }
    job.result->summary.seconds = clock_seconds() - monitor->started;
    *result = job.result;
    return OK;
}

static error_code solve_where_best(const cqr_sdp *sdp, progress_monitor *monitor,
                                   cqr_sdp_result **result, error_record *error)
{
    const cqr_options *options = monitor->options;
    const sdp_problem *problem = &sdp->problem;
    sdp_job job = {sdp, monitor};
    job.settings =
        (sdp_settings){.tolerance = options->tol > 0 ? options->tol : DEFAULT_TOLERANCE,
                       .max_iterations = options->max_iterations > 0 ? options->max_iterations
                                                                     : DEFAULT_ITERATIONS,
                       .projection = options->projection,
                       .equilibrate = true,
                       .long_memory = true,
                       .interior_finish = options->polish == POLISH_ON,
                       .start = sdp->start,
                       .observe = observe};
    const method_request request = options->method == METHOD_ADMM       ? FULL_MATRICES
                                   : options->method == METHOD_LOW_RANK ? LOW_RANK
                                                                        : ANY_METHOD;
    TRY(method_choose(problem, &job.settings, request, &job.plan, error));
    job.plan.limits.first_rank = options->rank;
    job.plan.limits.seed = (uint64_t)options->seed;
    job.plan.expand = job.plan.full_matrices && options->solution == SOLUTION_AUTO;
    const int64_t largest = sdp_largest_matrix(problem);
    job.on_gpu = device_choice_wants_gpu(
        options, job.plan.low_rank ? estimate_low_rank(largest, problem->entry_count)
                                   : estimate_sdp(largest));
    const error_code code = attempt(job, result, error);
    if (!job.on_gpu || !device_choice_falls_back(options, error))
        return code;
    job.on_gpu = false;
    return attempt(job, result, error);
}

static error_code solve(const cqr_sdp *sdp, const cqr_options *options, cqr_sdp_result **result,
                        error_record *error)
{
    REQUIRE(result, error);
    *result = NULL;
    REQUIRE(sdp, error);
    progress_monitor monitor = monitor_start(options);
    thread_scope scope;
    monitor_enter(&monitor, &scope);
    const error_code code = solve_where_best(sdp, &monitor, result, error);
    threads_leave(&scope);
    return code;
}

cqr_code cqr_sdp_solve(const cqr_sdp *sdp, const cqr_options *options, cqr_sdp_result **result,
                       cqr_error *error)
{
    error_record cause = {0};
    return publish(solve(sdp, options_or_defaults(options), result, &cause), &cause, error);
}

const cqr_sdp_summary *cqr_sdp_result_summary(const cqr_sdp_result *result)
{
    return result ? &result->summary : NULL;
}

void cqr_sdp_result_free(cqr_sdp_result *result)
{
    handle_free(result);
}
