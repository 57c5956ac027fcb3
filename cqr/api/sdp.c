/* The public face of the ADMM engine: checks the caller's SDP, and chooses where to solve it. */
#include "cqr/api/sdp.h"

#include <math.h>
#include <stdlib.h>

#include "cqr/context/device_choice.h"
#include "cqr/context/monitor.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum {
    DEFAULT_ITERATIONS = 100000,
    GPU_ORDER = 1000,
    HOST_MATRICES = 4, /* the size of X that a solve keeps on the host at least */
};

static const double DEFAULT_TOLERANCE = 1e-4;

struct cqr_sdp_result {
    arena memory;
    cqr_sdp_summary summary;
};

static error_code check_shape(int64_t block_count, const int64_t *block_sizes,
                              int64_t constraint_count, const double *b, error_record *error)
{
    REQUIRE(block_sizes, error);
    REQUIRE(b, error);
    if (block_count < 1 || constraint_count < 1 || constraint_count > INT32_MAX)
        return FAIL(error, ERROR_INPUT,
                    "an SDP needs at least one block, and from 1 to %d constraints", INT32_MAX);
    if (first_not_finite(constraint_count, b) >= 0)
        return FAIL(error, ERROR_INPUT, "entry %lld of b is not finite",
                    (long long)first_not_finite(constraint_count, b) + 1);
    double bytes = 0;
    for (int64_t k = 0; k < block_count; k++) {
        const double size = (double)block_sizes[k];
        if (size == 0 || fabs(size) > INT32_MAX)
            return FAIL(error, ERROR_INPUT, "block %lld has size %lld", (long long)k + 1,
                        (long long)block_sizes[k]);
        bytes += HOST_MATRICES * sizeof(double) * (size < 0 ? -size : size * size);
    }
    if (bytes > 1e9 && bytes > host_memory_bytes())
        return FAIL(error, ERROR_MEMORY,
                    "the blocks need %.3g GB of memory, and the machine has %.3g GB", bytes / 1e9,
                    host_memory_bytes() / 1e9);
    return OK;
}

static error_code create(int64_t block_count, const int64_t *block_sizes, int64_t constraint_count,
                         const double *b, cqr_sdp **created, error_record *error)
{
    REQUIRE(created, error);
    *created = NULL;
    TRY(check_shape(block_count, block_sizes, constraint_count, b, error));
    cqr_sdp *sdp = handle_create(sizeof *sdp, error);
    if (!sdp)
        return ERROR_MEMORY;
    sdp_block *blocks = NEW(&sdp->memory, sdp_block, block_count);
    double *right_side = NEW(&sdp->memory, double, constraint_count);
    if (arena_check(&sdp->memory, error) != OK) {
        cqr_sdp_free(sdp);
        return ERROR_MEMORY;
    }
    for (int64_t k = 0; k < block_count; k++) {
        blocks[k] = (sdp_block){.order = llabs(block_sizes[k]), .nonnegative = block_sizes[k] < 0};
        sdp->point_size += sdp_block_size(&blocks[k]);
    }
    copy_doubles(constraint_count, b, right_side);
    sdp->problem = (sdp_problem){block_count, constraint_count, 0, blocks, NULL, right_side};
    *created = sdp;
    return OK;
}

static error_code check_entry(const sdp_problem *problem, sdp_entry entry, error_record *error)
{
    if (entry.constraint < SDP_COST || entry.constraint >= problem->constraint_count)
        return FAIL(error, ERROR_INPUT, "the constraint is out of range: there are %lld",
                    (long long)problem->constraint_count);
    if (entry.block < 0 || entry.block >= problem->block_count)
        return FAIL(error, ERROR_INPUT, "the block is out of range: there are %lld",
                    (long long)problem->block_count);
    const sdp_block *block = &problem->blocks[entry.block];
    if (min_index(entry.row, entry.column) < 0 ||
        max_index(entry.row, entry.column) >= block->order)
        return FAIL(error, ERROR_INPUT, "the entry lies outside its block, which has order %lld",
                    (long long)block->order);
    if (block->nonnegative && entry.row != entry.column)
        return FAIL(error, ERROR_INPUT, "the entry lies off the diagonal of a nonnegative block");
    return isfinite(entry.value) ? OK : FAIL(error, ERROR_INPUT, "the entry is not finite");
}

static error_code add_entry(cqr_sdp *sdp, sdp_entry entry, error_record *error)
{
    REQUIRE(sdp, error);
    TRY(check_entry(&sdp->problem, entry, error));
    if (sdp->problem.entry_count == sdp->entry_capacity) {
        const int64_t capacity = 2 * sdp->entry_capacity + 64;
        sdp_entry *longer = realloc(sdp->entries, sizeof entry * (size_t)capacity);
        if (!longer)
            return FAIL(error, ERROR_MEMORY, "out of memory for the entries of an SDP");
        sdp->problem.entries = sdp->entries = longer;
        sdp->entry_capacity = capacity;
    }
    if (entry.value != 0)
        sdp->entries[sdp->problem.entry_count++] = entry;
    return OK;
}

static error_code copy_start(arena *owner, int64_t count, const double *given, double **kept,
                             error_record *error)
{
    if (given && first_not_finite(count, given) >= 0)
        return FAIL(error, ERROR_INPUT, "the warm start is not finite");
    if (!*kept)
        *kept = NEW(owner, double, count);
    TRY(arena_check(owner, error));
    zero_doubles(count, *kept);
    copy_doubles(given ? count : 0, given, *kept);
    return OK;
}

static error_code set_start(cqr_sdp *sdp, const double *X, const double *y, error_record *error)
{
    REQUIRE(sdp, error);
    TRY(copy_start(&sdp->memory, sdp->point_size, X, &sdp->start.X, error));
    return copy_start(&sdp->memory, sdp->problem.constraint_count, y, &sdp->start.y, error);
}

static bool observe(const sdp_progress *progress, void *context)
{
    return monitor_report(
        context, "sdp", progress->iteration, progress->primal_objective,
        fmax(progress->gap, fmax(progress->primal_residual, progress->dual_residual)));
}

/* A GPU that was asked for gets the largest block, however small that is. */
static error_code solve_on(arena *scratch, const cqr_sdp *sdp, bool on_gpu,
                           progress_monitor *monitor, cqr_sdp_result *result, error_record *error)
{
    static const cqr_status statuses[] = {[SDP_SOLVED] = CQR_OPTIMAL,
                                          [SDP_STOPPED] = CQR_UNCERTIFIED,
                                          [SDP_PRIMAL_INFEASIBLE] = CQR_PRIMAL_INFEASIBLE,
                                          [SDP_DUAL_INFEASIBLE] = CQR_DUAL_INFEASIBLE};
    const cqr_options *options = monitor->options;
    const sdp_settings settings = {.tolerance = options->tol > 0 ? options->tol : DEFAULT_TOLERANCE,
                                   .max_iterations = options->max_iterations > 0
                                                         ? options->max_iterations
                                                         : DEFAULT_ITERATIONS,
                                   .equilibrate = true,
                                   .long_memory = true,
                                   .certify = true,
                                   .start = sdp->start,
                                   .observe = observe,
                                   .context = monitor};
    sdp_problem problem = sdp->problem;
    sdp_block *blocks = NEW(scratch, sdp_block, problem.block_count), *largest = NULL;
    TRY(arena_check(scratch, error));
    for (int64_t k = 0; k < problem.block_count; k++) {
        blocks[k] = problem.blocks[k];
        if (on_gpu && !blocks[k].nonnegative && (!largest || blocks[k].order > largest->order))
            largest = &blocks[k];
    }
    if (largest)
        largest->placement = PLACE_ON_BACKEND;
    problem.blocks = blocks;

    backend cpu, *device = NULL;
    sdp_solution solution;
    TRY(device_choice_open(scratch, on_gpu, &cpu, &device, error));
    TRY(sdp_solve_in_parts(&result->memory, device, &problem, &settings, &solution, error));
    const bool has_point = solution.status == SDP_SOLVED || solution.status == SDP_STOPPED;
    result->summary =
        (cqr_sdp_summary){.status = statuses[solution.status],
                          .inconsistent = solution.inconsistent,
                          .primal_objective = has_point ? solution.last.primal_objective : NAN,
                          .dual_objective = has_point ? solution.last.dual_objective : NAN,
                          .iterations = solution.last.iteration,
                          .X = solution.point.X,
                          .y = solution.point.y,
                          .Z = solution.point.Z,
                          .device = largest ? device->name : "cpu",
                          .seconds = clock_seconds() - monitor->started};
    for (int k = 0; k < DIMACS_ERRORS; k++)
        result->summary.errors[k] = has_point ? solution.errors[k] : NAN;
    return OK;
}

static error_code attempt(const cqr_sdp *sdp, bool on_gpu, progress_monitor *monitor,
                          cqr_sdp_result **result, error_record *error)
{
    arena scratch = {0};
    *result = handle_create(sizeof **result, error);
    const error_code code =
        *result ? solve_on(&scratch, sdp, on_gpu, monitor, *result, error) : ERROR_MEMORY;
    arena_release(&scratch);
    if (code != OK) {
        cqr_sdp_result_free(*result);
        *result = NULL;
    }
    return code;
}

static error_code solve(const cqr_sdp *sdp, const cqr_options *options, cqr_sdp_result **result,
                        error_record *error)
{
    REQUIRE(result, error);
    *result = NULL;
    REQUIRE(sdp, error);
    int64_t largest = 0;
    for (int64_t k = 0; k < sdp->problem.block_count; k++)
        if (!sdp->problem.blocks[k].nonnegative)
            largest = max_index(largest, sdp->problem.blocks[k].order);
    progress_monitor monitor = monitor_start(options);
    const bool on_gpu = device_choice_wants_gpu(options, largest, GPU_ORDER);
    thread_scope scope;
    monitor.last.phase = "sdp";
    monitor_enter(&monitor, &scope);
    error_code code = attempt(sdp, on_gpu, &monitor, result, error);
    if (on_gpu && device_choice_falls_back(options, error))
        code = attempt(sdp, false, &monitor, result, error);
    threads_leave(&scope);
    return code;
}

cqr_code cqr_sdp_create(int64_t block_count, const int64_t *block_sizes, int64_t constraint_count,
                        const double *b, cqr_sdp **sdp, cqr_error *error)
{
    error_record cause = {0};
    return publish(create(block_count, block_sizes, constraint_count, b, sdp, &cause), &cause,
                   error);
}

cqr_code cqr_sdp_add_entry(cqr_sdp *sdp, int64_t constraint, int64_t block, int64_t row,
                           int64_t column, double value, cqr_error *error)
{
    error_record cause = {0};
    return publish(add_entry(sdp, (sdp_entry){constraint, block, row, column, value}, &cause),
                   &cause, error);
}

cqr_code cqr_sdp_set_start(cqr_sdp *sdp, const double *X, const double *y, cqr_error *error)
{
    error_record cause = {0};
    return publish(set_start(sdp, X, y, &cause), &cause, error);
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

void cqr_sdp_free(cqr_sdp *sdp)
{
    if (sdp)
        free(sdp->entries);
    handle_free(sdp);
}

void cqr_sdp_result_free(cqr_sdp_result *result)
{
    handle_free(result);
}
