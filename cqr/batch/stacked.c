/* Stacked problems of one size. A chunk takes the quick route first, and what remains goes to the
 * general solver. */
#include "cqr/batch/batch.h"

#include <math.h>
#include <omp.h>
#include <string.h>

#include "cqr/placement.h"

/* A chunk is about this many entries of H, so that progress is reported many times a second. */
enum { CHUNK_ENTRIES = 1 << 22, MAX_CHUNK = 4096 };
enum { MATRIX_FLAGS = CQR_SYMMETRIZE | CQR_LOWER | CQR_UPPER };

struct cqr_batch {
    arena memory;
    int64_t count, n;
    cqr_summary *summaries;
    const char **messages;
    double *minimizers;
};

typedef struct {
    const double *H, *g, *beta, *sigma;
    int flags;
    const cqr_options *options;
    cqr_batch *batch;
    arena scratch;
    bool on_gpu, quick;
    int64_t chunk, workspace_lanes;
    lanes *workspaces; /* one a thread */
    /* For a shared H */
    cqr_matrix *shared_matrix;
    cqr_problem *shared_problem;
    solve_head_start shared_start;
    /* For the general solver, one a problem of the chunk */
    cqr_matrix **matrices;
    cqr_problem **problems;
    cqr_result **results;
    cqr_error *errors;
} stack;

static quick_problem problem_at(const stack *self, int64_t k)
{
    const int64_t n = self->batch->n;
    return (quick_problem){self->H + (self->flags & CQR_SHARED_H ? 0 : k * n * n),
                           self->g + (self->flags & CQR_SHARED_G ? 0 : k * n),
                           {self->beta[self->flags & CQR_SHARED_BETA ? 0 : k],
                            self->sigma[self->flags & CQR_SHARED_SIGMA ? 0 : k]},
                           &self->batch->summaries[k],
                           self->batch->minimizers + k * n};
}

static void mark_failed(cqr_batch *batch, int64_t k, const char *message)
{
    batch->summaries[k] = (cqr_summary){.status = CQR_FAILED,
                                        .n = batch->n,
                                        .value = NAN,
                                        .lower_bound = -INFINITY,
                                        .sdp_value = NAN,
                                        .residual = NAN,
                                        .certificate = "none",
                                        .proof = "none",
                                        .method = "none",
                                        .device = "none"};
    batch->messages[k] = message;
    for (int64_t i = 0; i < batch->n; i++)
        batch->minimizers[k * batch->n + i] = NAN;
}

static void quick_group(const stack *self, int64_t first, int64_t end, lanes *workspace)
{
    const double tolerance = options_gap(self->options);
    quick_problem group[LANES];
    int count = 0;
    for (int64_t k = first; k < end; k++) {
        const quick_problem problem = problem_at(self, k);
        const regularizer penalty = problem.penalty;
        problem.summary->status = CQR_FAILED;
        if (self->quick && isfinite(penalty.beta + penalty.sigma) &&
            (penalty.sigma > 0 || (penalty.sigma == 0 && penalty.beta >= 0)) &&
            first_not_finite(self->batch->n, problem.g) < 0)
            group[count++] = problem;
    }
    for (int k = 0; k < count && self->shared_problem; k++)
        quick_solve_reduced(&self->shared_problem->reduced, &group[k], tolerance,
                            (double *)workspace);
    if (count > 0 && !self->shared_problem)
        quick_solve_lanes(self->batch->n, count, group, self->flags & (CQR_LOWER | CQR_UPPER),
                          tolerance, workspace);
    for (int k = 0; k < count && self->shared_problem; k++)
        group[k].summary->device = self->shared_problem->reduced.device->name;
}

static void create_problem(stack *self, int64_t k, int64_t slot)
{
    const quick_problem data = problem_at(self, k);
    fault cause = {0};
    if (!self->shared_matrix &&
        matrix_create_dense(self->batch->n, data.H, self->flags & MATRIX_FLAGS,
                            &self->matrices[slot], &cause) != OK)
        fault_prefix(&cause, "H");
    else
        problem_create(self->shared_matrix ? self->shared_matrix : self->matrices[slot], NULL,
                       data.g, data.penalty, &self->problems[slot], &cause);
    publish(cause.code, &cause, &self->errors[slot]);
}

static void collect(stack *self, int64_t k, int64_t slot)
{
    cqr_batch *batch = self->batch;
    const cqr_result *result = self->results[slot];
    const size_t size = result ? 0 : strlen(self->errors[slot].message) + 1;
    char *message = result ? NULL : NEW(&batch->memory, char, (int64_t)size);
    mark_failed(batch, k, message ? memcpy(message, self->errors[slot].message, size) : "");
    if (result) {
        double *minimizer = result->summary.minimizer ? batch->minimizers + k * batch->n : NULL;
        copy_doubles(minimizer ? batch->n : 0, result->summary.minimizer, minimizer);
        batch->summaries[k] = result->summary;
        batch->summaries[k].minimizer = minimizer;
        batch->summaries[k].set_count = 0;
    }
    cqr_result_free(self->results[slot]);
    cqr_problem_free(self->problems[slot]);
    cqr_matrix_free(self->matrices[slot]);
    self->results[slot] = NULL;
    self->problems[slot] = NULL;
    self->matrices[slot] = NULL;
}

static fault_code solve_chunk(stack *self, int64_t first, int64_t count, fault *error)
{
    const cqr_summary *summaries = self->batch->summaries + first;
    int64_t remaining = 0;
#pragma omp parallel reduction(+ : remaining)
    {
        const int threads = limit_threads(1);
#pragma omp for schedule(dynamic, 2)
        for (int64_t group = 0; group < count; group += LANES) {
            const int64_t end = min_index(group + LANES, count);
            quick_group(self, first + group, first + end,
                        self->workspaces + omp_get_thread_num() * self->workspace_lanes);
            for (int64_t slot = group; slot < end; slot++) {
                if (summaries[slot].status != CQR_OPTIMAL) {
                    create_problem(self, first + slot, slot);
                    remaining++;
                }
            }
        }
        limit_threads(threads);
    }
    if (remaining == 0)
        return OK;
    const problem_list list = {count, self->problems, self->results, self->errors,
                               self->shared_problem ? &self->shared_start : NULL};
    const fault_code code = batch_solve_list(list, self->options, &self->on_gpu, error);
    for (int64_t slot = 0; slot < count; slot++)
        if (summaries[slot].status != CQR_OPTIMAL)
            collect(self, first + slot, slot);
    TRY(code);
    return arena_check(&self->batch->memory, error);
}

static fault_code reduce_once(stack *self, fault *error)
{
    cqr_problem *problem = self->shared_problem;
    const cqr_options member = batch_member_options(self->options);
    monitor watch = monitor_start(&member);
    spectral_model model;
    bool complete = false;
    problem_drop_reduction(problem);
    TRY(reduction_open(&problem->pair, self->on_gpu, true, &member, &problem->reduced, error));
    /* On one thread, because a threaded factorization's rounding depends on the number. */
    const int threads = limit_threads(1);
    const fault_code code =
        reduction_model(&problem->reduced, (reduction_request){problem->g, 0, problem->penalty},
                        &watch, &model, &complete, error);
    limit_threads(threads);
    self->shared_start =
        (solve_head_start){problem->reduced.eigenvalues, problem->reduced.eigenvectors,
                           .proof = problem->reduced.H.proof, .device = problem->reduced.device};
    return code;
}

static fault_code share_hessian(stack *self, fault *error)
{
    const double *zeros = NEW(&self->scratch, double, self->batch->n);
    TRY(arena_check(&self->scratch, error));
    if (matrix_create_dense(self->batch->n, self->H, self->flags & MATRIX_FLAGS,
                            &self->shared_matrix, error) != OK)
        return error->code;
    TRY(problem_create(self->shared_matrix, NULL, zeros, (regularizer){0, 1}, &self->shared_problem,
                       error));
    if (reduce_once(self, error) != OK && self->on_gpu &&
        placement_falls_back(self->options, error)) {
        self->on_gpu = false;
        reduce_once(self, error);
    }
    self->on_gpu &= self->options->method == METHOD_ADMM; /* the direct method has no more for it */
    return error->code;
}

static fault_code prepare(stack *self, fault *error)
{
    cqr_batch *batch = self->batch;
    const cqr_options *options = self->options;
    const int64_t n = batch->n, threads = omp_get_max_threads();
    self->on_gpu = batch_wants_gpu(options, batch->count, n);
    if (self->flags & CQR_SHARED_H)
        TRY(share_hessian(self, error));
    self->quick = !self->on_gpu && options->method != METHOD_ADMM && options->proof != PROOF_NONE &&
                  options->proof != PROOF_RIGOROUS &&
                  (self->shared_problem || n <= QUICK_MAX_ORDER);
    self->workspace_lanes = !self->quick ? 0 : self->shared_problem ? n : quick_workspace_lanes(n);
    self->chunk = min_index((self->on_gpu ? 16 : threads) * CHUNK_ENTRIES / (n * n), MAX_CHUNK);
    self->chunk = (self->chunk / (threads * LANES) + 1) * threads * LANES;
    self->workspaces = NEW(&self->scratch, lanes, threads * self->workspace_lanes);
    self->matrices = NEW(&self->scratch, cqr_matrix *, self->chunk);
    self->problems = NEW(&self->scratch, cqr_problem *, self->chunk);
    self->results = NEW(&self->scratch, cqr_result *, self->chunk);
    self->errors = NEW(&self->scratch, cqr_error, self->chunk);
    batch->summaries = NEW(&batch->memory, cqr_summary, batch->count);
    batch->messages = NEW(&batch->memory, const char *, batch->count);
    batch->minimizers = NEW(&batch->memory, double, batch->count *n);
    TRY(arena_check(&batch->memory, error));
    return arena_check(&self->scratch, error);
}

static fault_code run(stack *self, fault *error)
{
    const int64_t count = self->batch->count;
    monitor watch = monitor_start(self->options);
    TRY(prepare(self, error));
    int64_t done = 0;
    while (done < count && !watch.stopped) {
        const int64_t size = min_index(self->chunk, count - done);
        TRY(solve_chunk(self, done, size, error));
        done += size;
        monitor_report(&watch, "batch", done, NAN, NAN);
    }
    for (; done < count; done++)
        mark_failed(self->batch, done, "not started: the batch was stopped");
    return OK;
}

static fault_code solve_stack(int64_t count, int64_t n, stack *self, cqr_batch **batch,
                              fault *error)
{
    REQUIRE(batch, error);
    *batch = NULL;
    if (!self->H || !self->g || !self->beta || !self->sigma)
        return FAIL(error, FAULT_INPUT, "one of H, g, beta and sigma is NULL");
    if (count < 0 || n < 1 || (double)n * (double)n * ((double)count + 1) > 1e17)
        return FAIL(error, FAULT_INPUT, "a batch cannot have %lld problems of order %lld",
                    (long long)count, (long long)n);
    self->batch = handle_create(sizeof *self->batch, error);
    if (!self->batch)
        return FAULT_MEMORY;
    self->batch->count = count;
    self->batch->n = n;
    const int threads = limit_threads((int)self->options->threads);
    const fault_code code = run(self, error);
    limit_threads(threads);
    cqr_problem_free(self->shared_problem);
    cqr_matrix_free(self->shared_matrix);
    arena_release(&self->scratch);
    if (code == OK)
        *batch = self->batch;
    else
        cqr_batch_free(self->batch);
    return code;
}

cqr_code cqr_solve_batch(int64_t count, int64_t n, const double *H, const double *g,
                         const double *beta, const double *sigma, int flags,
                         const cqr_options *options, cqr_batch **batch, cqr_error *error)
{
    fault cause = {0};
    stack self = {.H = H,
                  .g = g,
                  .beta = beta,
                  .sigma = sigma,
                  .flags = flags,
                  .options = options_or_defaults(options)};
    return publish(solve_stack(count, n, &self, batch, &cause), &cause, error);
}

const cqr_summary *cqr_batch_summary(const cqr_batch *batch, int64_t index)
{
    return batch && index >= 0 && index < batch->count ? &batch->summaries[index] : NULL;
}

const char *cqr_batch_message(const cqr_batch *batch, int64_t index)
{
    return cqr_batch_summary(batch, index) && batch->messages[index] ? batch->messages[index] : "";
}

const double *cqr_batch_minimizers(const cqr_batch *batch)
{
    return batch ? batch->minimizers : NULL;
}

void cqr_batch_free(cqr_batch *batch)
{
    handle_free(batch);
}
