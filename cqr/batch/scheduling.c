/* Shares a strided batch among the threads. A thread takes a few
 * problems at a time by the SIMD route, and solves what that leaves with the general solver. */
#include "cqr/batch/strided.h"

#include <math.h>
#include <string.h>

#include "cqr/batch/regular_case.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum {
    /* A thread takes about this many entries of H at a time, so that threads seldom meet at the
     * counter or write to one page, yet end together. */
    PIECE_ENTRIES = 1 << 12,
    MAX_PIECE = 64,
};

static const double REPORT_SECONDS = 0.02;

regularization strided_regularizer(const strided_batch *self, int64_t k)
{
    return (regularization){self->beta[self->flags & CQR_SHARED_BETA ? 0 : k],
                            self->sigma[self->flags & CQR_SHARED_SIGMA ? 0 : k],
                            self->radius ? self->radius[self->flags & CQR_SHARED_RADIUS ? 0 : k]
                                         : 0};
}

simd_problem strided_problem(const strided_batch *self, int64_t k)
{
    const int64_t n = self->batch->n;
    return (simd_problem){self->H + (self->flags & CQR_SHARED_H ? 0 : k * n * n),
                          self->g + (self->flags & CQR_SHARED_G ? 0 : k * n),
                          strided_regularizer(self, k), &self->batch->summaries[k],
                          self->batch->minimizers + k * n};
}

bool strided_suits_regular_case(const strided_batch *self, regularization regularizer)
{
    return regular_case_suits(regularizer) && (!self->radius || regularizer.trust_radius > 0);
}

/* One problem on its way through the general solver. */
typedef struct {
    cqr_matrix *matrix;
    cqr_problem *problem;
    cqr_result *result;
    cqr_error error;
} strided_member;

static void create_member(const strided_batch *self, simd_problem data, strided_member *own)
{
    error_record cause = {0};
    if (!self->shared_matrix &&
        matrix_create_dense(self->batch->n, data.H, self->flags & MATRIX_FLAGS, &own->matrix,
                            &cause) != OK)
        error_prefix(&cause, "H");
    else if (!self->radius || check_trust_radius(data.regularizer.trust_radius, &cause) == OK)
        problem_create(self->shared_matrix ? self->shared_matrix : own->matrix, NULL, data.g,
                       data.regularizer, &own->problem, &cause);
    publish(cause.code, &cause, &own->error);
}

static const char *keep_message(cqr_batch *batch, const char *message)
{
    const size_t size = strlen(message) + 1;
    pthread_mutex_lock(&batch->memory_lock);
    char *kept = NEW(&batch->memory, char, (int64_t)size);
    pthread_mutex_unlock(&batch->memory_lock);
    return kept ? memcpy(kept, message, size) : "";
}

/* Copies the member's answer to the batch, and frees it. */
static void collect_member(cqr_batch *batch, int64_t k, const strided_member *own)
{
    const cqr_result *result = own->result;
    const char *message = result ? result->summary.message : own->error.message;
    const char *kept = message ? keep_message(batch, message) : NULL;
    batch_mark_failed(batch, k, kept);
    if (result) {
        double *minimizer = result->summary.minimizer ? batch->minimizers + k * batch->n : NULL;
        copy_doubles(minimizer ? batch->n : 0, result->summary.minimizer, minimizer);
        batch->summaries[k] = result->summary;
        batch->summaries[k].minimizer = minimizer;
        batch->summaries[k].set_count = 0;
        batch->summaries[k].message = kept;
    }
    cqr_result_free(own->result);
    cqr_problem_free(own->problem);
    cqr_matrix_free(own->matrix);
}

void strided_solve_generally(strided_batch *self, int64_t k, simd_problem data)
{
    if (self->monitor.stopped) {
        batch_mark_failed(self->batch, k, NOT_STARTED);
        return;
    }
    const cqr_options options = batch_member_options(self->options);
    strided_member own = {0};
    create_member(self, data, &own);
    if (own.problem)
        batch_solve_member(own.problem, &options, &self->monitor,
                           self->shared_problem ? &self->shared_start : NULL, &own.result,
                           &own.error);
    collect_member(self->batch, k, &own);
}

static bool has_simd_route(const strided_batch *self)
{
    const cqr_options *options = self->options;
    return options->method != METHOD_ADMM && regular_case_applies(options) &&
           (self->shared_problem || self->batch->n <= SIMD_MAX_ORDER);
}

static void solve_regular_cases(const strided_batch *self, int64_t first, int64_t end,
                                lanes *workspace)
{
    const double tolerance = options_gap(self->options);
    simd_problem group[LANES];
    int count = 0;
    for (int64_t k = first; k < end; k++) {
        const simd_problem problem = strided_problem(self, k);
        if (strided_suits_regular_case(self, problem.regularizer) &&
            first_not_finite(self->batch->n, problem.g) < 0)
            group[count++] = problem;
    }
    if (count > 0 && !self->shared_problem)
        simd_solve_lanes(self->batch->n, count, group, self->flags & (CQR_LOWER | CQR_UPPER),
                         tolerance, workspace);
    for (int k = 0; k < count && self->shared_problem; k++) {
        solve_with_shared_eigenvectors(self->shared_problem->reduced->full, &group[k], tolerance,
                                       (double *)workspace);
        group[k].summary->device = self->shared_problem->reduced->device->name;
    }
}

/* Without a workspace, the SIMD route is not tried. */
static void solve_piece(strided_batch *self, int64_t first, int64_t end, lanes *workspace)
{
    cqr_summary *summaries = self->batch->summaries;
    for (int64_t k = first; k < end; k++)
        summaries[k].status = CQR_FAILED;
    for (int64_t k = first; k < end && workspace; k += LANES)
        solve_regular_cases(self, k, min_index(k + LANES, end), workspace);
    for (int64_t k = first; k < end; k++)
        if (summaries[k].status != CQR_OPTIMAL)
            strided_solve_generally(self, k, strided_problem(self, k));
}

/* What the threads share. They wait for each other only at the end. */
typedef struct {
    _Alignas(64) int64_t next;
    int64_t finished, piece;
    strided_batch *batch;
    lanes *workspaces; /* one for each thread, or NULL */
    int64_t own_lanes;
} work_queue;

/* Only the calling thread reports progress, as callbacks are promised. */
static void take_pieces(strided_batch *self, work_queue *queue, lanes *workspace, bool reports)
{
    const int64_t count = self->batch->count;
    double next_report = reports ? 0 : INFINITY;
    while (!self->monitor.stopped) {
        const int64_t first = __atomic_fetch_add(&queue->next, queue->piece, __ATOMIC_RELAXED);
        const int64_t end = min_index(first + queue->piece, count);
        if (first >= count)
            return;
        solve_piece(self, first, end, workspace);
        const int64_t finished =
            __atomic_add_fetch(&queue->finished, end - first, __ATOMIC_RELAXED);
        if (finished == count || clock_seconds() < next_report)
            continue;
        monitor_report(&self->monitor, "batch", finished, NAN, NAN);
        next_report = clock_seconds() + REPORT_SECONDS;
    }
}

static void run_worker(void *context, int64_t worker, int64_t next)
{
    work_queue *queue = context;
    arena_pool pool;
    (void)next;
    arena_pool_open(&pool);
    take_pieces(queue->batch, queue,
                queue->workspaces ? queue->workspaces + worker * queue->own_lanes : NULL,
                worker == 0);
    arena_pool_close(&pool);
}

error_code strided_solve_on_cpu(strided_batch *self, error_record *error)
{
    const int64_t n = self->batch->n;
    const bool simd = has_simd_route(self);
    const int64_t own_lanes = !simd ? 0 : self->shared_problem ? n : simd_workspace_lanes(n);
    lanes *workspaces = NEW(&self->scratch, lanes, thread_count() * own_lanes);
    TRY(arena_check(&self->scratch, error));
    const int64_t groups = min_index(PIECE_ENTRIES / (n * n), MAX_PIECE) / LANES;
    work_queue queue = {.next = self->started,
                        .finished = self->started,
                        .piece = simd ? LANES * max_index(groups, 1) : 1,
                        .batch = self,
                        .workspaces = simd ? workspaces : NULL,
                        .own_lanes = own_lanes};
    parallel_for(min_index(thread_count(), (self->batch->count + queue.piece - 1) / queue.piece), 1,
                 run_worker, &queue);
    self->started = queue.finished;
    monitor_report(&self->monitor, "batch", self->started, NAN, NAN);
    return OK;
}
