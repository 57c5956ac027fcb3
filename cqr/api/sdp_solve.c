/* Solves a general SDP: chooses the method and the device, and fills in the summary. */
#include <math.h>

#include "cqr/api/sdp.h"
#include "cqr/context/device_choice.h"
#include "cqr/context/monitor.h"
#include "host/choice/method_choice.h"
#include "kernels/base/dense.h"
#include "kernels/base/vector.h"

enum { DEFAULT_ITERATIONS = 100000 };

static const double DEFAULT_TOLERANCE = 1e-4;

struct cqr_sdp_result {
    arena memory;
    cqr_sdp_summary summary;
};

typedef struct {
    const cqr_sdp *sdp;
    progress_monitor *monitor;
    backend *device;
    bool on_gpu;
    method_plan plan;
    sdp_settings settings;
    int64_t earlier_iterations; /* of a method that gave up */
    cqr_sdp_result *result;
} sdp_job;

static bool observe(const sdp_progress *progress, void *context)
{
    const sdp_job *job = context;
    return monitor_report(
        job->monitor, "sdp", job->earlier_iterations + progress->iteration,
        progress->primal_objective,
        isnan(progress->gap)
            ? NAN
            : fmax(progress->gap, fmax(progress->primal_residual, progress->dual_residual)));
}

static void summarize(const sdp_job *job, const sdp_solution *solution)
{
    static const cqr_status statuses[] = {[SDP_SOLVED] = CQR_OPTIMAL,
                                          [SDP_STOPPED] = CQR_UNCERTIFIED,
                                          [SDP_PRIMAL_INFEASIBLE] = CQR_PRIMAL_INFEASIBLE,
                                          [SDP_DUAL_INFEASIBLE] = CQR_DUAL_INFEASIBLE};
    const bool has_point = solution->status == SDP_SOLVED || solution->status == SDP_STOPPED;
    cqr_sdp_summary *summary = &job->result->summary;
    *summary =
        (cqr_sdp_summary){.status = statuses[solution->status],
                          .inconsistent = solution->inconsistent,
                          .primal_objective = has_point ? solution->last.primal_objective : NAN,
                          .dual_objective = has_point ? solution->last.dual_objective : NAN,
                          .iterations = job->earlier_iterations + solution->last.iteration,
                          .X = solution->point.X,
                          .y = solution->point.y,
                          .Z = solution->point.Z,
                          .device = job->device->name,
                          .certificate = solution->status == SDP_STOPPED ? "none" : "numerical",
                          .lower_bound = -INFINITY};
    for (int k = 0; k < DIMACS_ERRORS; k++)
        summary->errors[k] = has_point ? solution->errors[k] : NAN;
}

/* A GPU that was asked for gets the largest block, however small that is. */
static error_code solve_in_full(arena *scratch, const sdp_job *job, error_record *error)
{
    static const char *const methods[2][2] = {{"admm", "admm+interior-point"},
                                              {"low-rank+admm", "low-rank+admm+interior-point"}};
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
    TRY(sdp_solve_in_parts(&job->result->memory, job->device, &problem, &job->settings, &solution,
                           error));
    summarize(job, &solution);
    cqr_sdp_summary *summary = &job->result->summary;
    summary->device = largest ? job->device->name : "cpu";
    summary->method = methods[job->earlier_iterations > 0][solution.interior_iterations > 0];
    summary->admm_iterations = solution.last.iteration - solution.interior_iterations;
    summary->interior_iterations = solution.interior_iterations;
    return OK;
}

/* X = R'R and Z = C - A'y, in full. */
static error_code expand(const sdp_job *job, error_record *error)
{
    const sdp_problem *problem = &job->sdp->problem;
    arena *owner = &job->result->memory;
    cqr_sdp_summary *summary = &job->result->summary;
    double *X = NEW(owner, double, job->sdp->point_size),
           *Z = NEW(owner, double, job->sdp->point_size);
    int64_t *offset = NEW(owner, int64_t, problem->block_count + 1);
    TRY(arena_check(owner, error));
    const double *R = summary->factor;
    for (int64_t b = 0; b < problem->block_count; R += summary->rank * problem->blocks[b++].order) {
        const int64_t n = problem->blocks[b].order, rank = summary->rank;
        if (block_is_matrix(&problem->blocks[b]) && n > 0)
            dense_multiply(true, false, 1, dense_of(R, rank, n), dense_of(R, rank, n), 0,
                           dense_of(X + offset[b], n, n));
        for (int64_t i = 0; i < n && !block_is_matrix(&problem->blocks[b]); i++)
            X[offset[b] + i] = host_dot(rank, R + i * rank, R + i * rank);
        offset[b + 1] = offset[b] + sdp_block_size(&problem->blocks[b]);
    }
    for (const sdp_entry *entry = problem->entries; entry < problem->entries + problem->entry_count;
         entry++) {
        const sdp_block *block = &problem->blocks[entry->block];
        const int64_t stride = block_is_matrix(block) ? block->order : 0;
        double *part = Z + offset[entry->block];
        part[entry->column + entry->row * stride] = part[entry->row + entry->column * stride] +=
            entry->value * (entry->constraint == SDP_COST ? 1 : -summary->y[entry->constraint]);
    }
    summary->X = X;
    summary->Z = Z;
    return OK;
}

static error_code solve_on_device(arena *scratch, sdp_job *job, error_record *error)
{
    const cqr_options *options = job->monitor->options;
    const sdp_problem *problem = &job->sdp->problem;
    method_plan plan = job->plan;
    if (!plan.low_rank)
        return solve_in_full(scratch, job, error);
    low_rank_solution solution;
    plan.limits.first_rank = options->rank;
    plan.limits.seed = (uint64_t)options->seed;
    TRY(low_rank_solve(&job->result->memory, job->device, problem, &job->settings, &plan.limits,
                       &solution, error));
    if (plan.full_matrices && solution.common.status != SDP_SOLVED && !solution.stopped &&
        !job->monitor->stopped) {
        job->earlier_iterations = solution.common.last.iteration;
        job->settings.max_iterations -= job->earlier_iterations;
        return solve_in_full(scratch, job, error);
    }
    summarize(job, &solution.common);
    cqr_sdp_summary *summary = &job->result->summary;
    summary->method = "low-rank";
    summary->certificate =
        solution.proof == SLACK_PROBABLE ? "probabilistic" : summary->certificate;
    summary->lower_bound = solution.bound;
    summary->rank = solution.rank;
    summary->factor = solution.factor;
    return plan.full_matrices && options->solution == SOLUTION_AUTO ? expand(job, error) : OK;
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
                       .projection = (sdp_projection)options->projection,
                       .equilibrate = true,
                       .long_memory = true,
                       .certify = true,
                       .interior_finish = options->polish == POLISH_ON,
                       .start = sdp->start,
                       .observe = observe};
    const method_request request = options->method == METHOD_ADMM       ? FULL_MATRICES
                                   : options->method == METHOD_LOW_RANK ? LOW_RANK
                                                                        : ANY_METHOD;
    TRY(method_choose(problem, &job.settings, request, &job.plan, error));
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
    monitor.last.phase = "sdp";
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
