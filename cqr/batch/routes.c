/* The ways through a stack. On the CPU, each thread takes a few problems at a time by the quick
 * route, and what that leaves by the general solver. The GPU takes whole chunks. */
#include "cqr/batch/stack.h"

#include <math.h>
#include <omp.h>
#include <string.h>

enum {
    GPU_CHUNK_ENTRIES = 1 << 26, /* of H */
    MAX_GPU_CHUNK = 4096,
    /* A thread takes about this many entries of H at a time, so that threads seldom meet at the
     * counter or write to one page, yet end together. */
    PIECE_ENTRIES = 1 << 12,
    MAX_PIECE = 64,
};

static const double REPORT_SECONDS = 0.02;

/* One problem on its way through the general solver. */
typedef struct {
    cqr_matrix **matrix;
    cqr_problem **problem;
    cqr_result **result;
    cqr_error *error;
} stack_member;

static quick_problem problem_at(const stack *self, int64_t k)
{
    const int64_t n = self->batch->n;
    return (quick_problem){
        self->H + (self->flags & CQR_SHARED_H ? 0 : k * n * n),
        self->g + (self->flags & CQR_SHARED_G ? 0 : k * n),
        {self->beta[self->flags & CQR_SHARED_BETA ? 0 : k],
         self->sigma[self->flags & CQR_SHARED_SIGMA ? 0 : k],
         self->radius ? self->radius[self->flags & CQR_SHARED_RADIUS ? 0 : k] : 0},
        &self->batch->summaries[k],
        self->batch->minimizers + k * n};
}

static void create_member(const stack *self, int64_t k, stack_member own)
{
    const quick_problem data = problem_at(self, k);
    fault cause = {0};
    if (!self->shared_matrix &&
        matrix_create_dense(self->batch->n, data.H, self->flags & MATRIX_FLAGS, own.matrix,
                            &cause) != OK)
        fault_prefix(&cause, "H");
    else if (!self->radius || check_trust_radius(data.penalty.trust_radius, &cause) == OK)
        problem_create(self->shared_matrix ? self->shared_matrix : *own.matrix, NULL, data.g,
                       data.penalty, own.problem, &cause);
    publish(cause.code, &cause, own.error);
}

static const char *keep_message(cqr_batch *batch, const char *message)
{
    const size_t size = strlen(message) + 1;
    omp_set_lock(&batch->memory_lock);
    char *kept = NEW(&batch->memory, char, (int64_t)size);
    omp_unset_lock(&batch->memory_lock);
    return kept ? memcpy(kept, message, size) : "";
}

/* Copies the member's answer to the batch, and frees it. */
static void collect_member(cqr_batch *batch, int64_t k, stack_member own)
{
    const cqr_result *result = *own.result;
    const char *message = result ? result->summary.message : own.error->message;
    batch_mark_failed(batch, k, message ? keep_message(batch, message) : "");
    if (result) {
        double *minimizer = result->summary.minimizer ? batch->minimizers + k * batch->n : NULL;
        copy_doubles(minimizer ? batch->n : 0, result->summary.minimizer, minimizer);
        batch->summaries[k] = result->summary;
        batch->summaries[k].minimizer = minimizer;
        batch->summaries[k].set_count = 0;
        batch->summaries[k].message = message ? batch->messages[k] : NULL;
    }
    cqr_result_free(*own.result);
    cqr_problem_free(*own.problem);
    cqr_matrix_free(*own.matrix);
}

static const solve_head_start *shared_start(const stack *self)
{
    return self->shared_problem ? &self->shared_start : NULL;
}

static void solve_generally(const stack *self, int64_t k)
{
    const cqr_options options = batch_member_options(self->options);
    cqr_matrix *matrix = NULL;
    cqr_problem *problem = NULL;
    cqr_result *result = NULL;
    cqr_error error;
    const stack_member own = {&matrix, &problem, &result, &error};
    create_member(self, k, own);
    if (problem)
        batch_solve_member(problem, &options, shared_start(self), &result, &error);
    collect_member(self->batch, k, own);
}

static bool has_quick_route(const stack *self)
{
    const cqr_options *options = self->options;
    return options->method != METHOD_ADMM && options->proof != PROOF_NONE &&
           options->proof != PROOF_RIGOROUS &&
           (self->shared_problem || self->batch->n <= QUICK_MAX_ORDER);
}

static void solve_quickly(const stack *self, int64_t first, int64_t end, lanes *workspace)
{
    const double tolerance = options_gap(self->options);
    quick_problem group[LANES];
    int count = 0;
    for (int64_t k = first; k < end; k++) {
        const quick_problem problem = problem_at(self, k);
        const regularizer penalty = problem.penalty;
        if (isfinite(penalty.beta + penalty.sigma + penalty.trust_radius) && penalty.sigma >= 0 &&
            (!self->radius || penalty.trust_radius > 0) && !regularizer_is_unbounded(penalty) &&
            first_not_finite(self->batch->n, problem.g) < 0)
            group[count++] = problem;
    }
    if (count > 0 && !self->shared_problem)
        quick_solve_lanes(self->batch->n, count, group, self->flags & (CQR_LOWER | CQR_UPPER),
                          tolerance, workspace);
    for (int k = 0; k < count && self->shared_problem; k++) {
        quick_solve_reduced(&self->shared_problem->reduced, &group[k], tolerance,
                            (double *)workspace);
        group[k].summary->device = self->shared_problem->reduced.device->name;
    }
}

/* Without a workspace, the quick route is not tried. */
static void solve_piece(const stack *self, int64_t first, int64_t end, lanes *workspace)
{
    cqr_summary *summaries = self->batch->summaries;
    for (int64_t k = first; k < end; k++)
        summaries[k].status = CQR_FAILED;
    for (int64_t k = first; k < end && workspace; k += LANES)
        solve_quickly(self, k, min_index(k + LANES, end), workspace);
    for (int64_t k = first; k < end; k++)
        if (summaries[k].status != CQR_OPTIMAL)
            solve_generally(self, k);
}

/* What the threads share. They wait for each other only at the end. */
typedef struct {
    _Alignas(64) int64_t next;
    int64_t finished, piece;
    bool stopped;
} work_queue;

/* Only the calling thread reports progress, as callbacks are promised. */
static void take_pieces(stack *self, work_queue *queue, lanes *workspace)
{
    const int64_t count = self->batch->count;
    double next_report = omp_get_thread_num() == 0 ? 0 : INFINITY;
    while (!__atomic_load_n(&queue->stopped, __ATOMIC_RELAXED)) {
        const int64_t first = __atomic_fetch_add(&queue->next, queue->piece, __ATOMIC_RELAXED);
        const int64_t end = min_index(first + queue->piece, count);
        if (first >= count)
            return;
        solve_piece(self, first, end, workspace);
        const int64_t finished =
            __atomic_add_fetch(&queue->finished, end - first, __ATOMIC_RELAXED);
        if (finished == count || clock_seconds() < next_report)
            continue;
        if (monitor_report(&self->watch, "batch", finished, NAN, NAN))
            __atomic_store_n(&queue->stopped, true, __ATOMIC_RELAXED);
        next_report = clock_seconds() + REPORT_SECONDS;
    }
}

fault_code stack_solve_on_cpu(stack *self, fault *error)
{
    const int64_t n = self->batch->n;
    const bool quick = has_quick_route(self);
    const int64_t own_lanes = !quick ? 0 : self->shared_problem ? n : quick_workspace_lanes(n);
    lanes *workspaces = NEW(&self->scratch, lanes, omp_get_max_threads() * own_lanes);
    TRY(arena_check(&self->scratch, error));
    const int64_t groups = min_index(PIECE_ENTRIES / (n * n), MAX_PIECE) / LANES;
    work_queue queue = {.next = self->started,
                        .finished = self->started,
                        .piece = quick ? LANES * max_index(groups, 1) : 1,
                        .stopped = self->watch.stopped};
#pragma omp parallel
    {
        const int threads = limit_threads(1);
        arena_pool pool;
        arena_pool_open(&pool);
        take_pieces(self, &queue, quick ? workspaces + omp_get_thread_num() * own_lanes : NULL);
        arena_pool_close(&pool);
        limit_threads(threads);
    }
    self->started = queue.finished;
    monitor_report(&self->watch, "batch", self->started, NAN, NAN);
    return OK;
}

static fault_code solve_chunk(arena *scratch, stack *self, int64_t count, fault *error)
{
    cqr_matrix **matrices = NEW(scratch, cqr_matrix *, count);
    cqr_problem **problems = NEW(scratch, cqr_problem *, count);
    const problem_list list = {count, problems, NEW(scratch, cqr_result *, count),
                               NEW(scratch, cqr_error, count), shared_start(self)};
    stack_member *members = NEW(scratch, stack_member, count);
    TRY(arena_check(scratch, error));
#pragma omp parallel for schedule(dynamic, LANES)
    for (int64_t k = 0; k < count; k++) {
        const int threads = limit_threads(1);
        members[k] = (stack_member){&matrices[k], &problems[k], &list.results[k], &list.errors[k]};
        create_member(self, self->started + k, members[k]);
        limit_threads(threads);
    }
    const fault_code code = batch_solve_list(list, self->options, &self->on_gpu, error);
    for (int64_t k = 0; k < count; k++)
        collect_member(self->batch, self->started + k, members[k]);
    return code;
}

fault_code stack_solve_on_gpu(stack *self, fault *error)
{
    const int64_t n = self->batch->n;
    const int64_t chunk = min_index(GPU_CHUNK_ENTRIES / (n * n) + LANES, MAX_GPU_CHUNK);
    while (self->on_gpu && self->started < self->batch->count && !self->watch.stopped) {
        const int64_t count = min_index(chunk, self->batch->count - self->started);
        arena scratch = {0};
        const fault_code code = solve_chunk(&scratch, self, count, error);
        arena_release(&scratch);
        TRY(code);
        self->started += count;
        monitor_report(&self->watch, "batch", self->started, NAN, NAN);
    }
    return OK;
}
