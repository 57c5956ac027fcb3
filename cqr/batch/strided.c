/* The call for a strided batch: its checks, the work on a shared H, and its results. */
#include "cqr/batch/strided.h"

#include <math.h>

#include "cqr/context/device_choice.h"
#include "kernels/base/threads.h"

void batch_mark_failed(cqr_batch *batch, int64_t k, const char *message)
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
                                        .device = "none",
                                        .message = message};
    for (int64_t i = 0; i < batch->n; i++)
        batch->minimizers[k * batch->n + i] = NAN;
}

static error_code reduce_once(strided_batch *self, bool on_gpu, error_record *error)
{
    cqr_problem *problem = self->shared_problem;
    const cqr_options member = batch_member_options(self->options);
    progress_monitor monitor = monitor_start_within(&member, &self->monitor);
    problem_drop_reduction(problem);
    TRY(reduction_open(&problem->pair, on_gpu, FULL_BASIS, &member, &problem->reduced, error));
    const basis_request request = {problem->g, problem->g, 0, problem->regularizer};
    TRY(reduction_compress(problem->reduced, FULL_BASIS, request, &monitor, error));
    const full_basis *full = problem->reduced->full;
    self->shared_start = (solve_head_start){full->eigenvalues, full->eigenvectors, full->base.proof,
                                            problem->reduced->device};
    return OK;
}

static error_code share_hessian(strided_batch *self, error_record *error)
{
    const double *zeros = NEW(&self->scratch, double, self->batch->n);
    TRY(arena_check(&self->scratch, error));
    if (matrix_create_dense(self->batch->n, self->H, self->flags & MATRIX_FLAGS,
                            &self->shared_matrix, error) != OK)
        return error->code;
    TRY(problem_create(self->shared_matrix, NULL, zeros, (regularization){0, 1},
                       &self->shared_problem, error));
    /* The direct method has nothing more for a GPU to do. */
    const bool on_gpu =
        self->options->method != METHOD_ADMM &&
        device_choice_wants_gpu(self->options, estimate_full_spectrum(self->batch->n));
    if (reduce_once(self, on_gpu, error) != OK && on_gpu &&
        device_choice_falls_back(self->options, error))
        reduce_once(self, false, error);
    if (error->code == ERROR_STOPPED) /* no problem will be started */
        *error = (error_record){0};
    return error->code;
}

static error_code run(strided_batch *self, error_record *error)
{
    cqr_batch *batch = self->batch;
    TRY(options_suit_cqr(self->options, error));
    const bool shared = self->flags & CQR_SHARED_H, admm = self->options->method == METHOD_ADMM;
    batch->summaries = NEW(&batch->memory, cqr_summary, batch->count);
    batch->minimizers = NEW(&batch->memory, double, (batch->count * batch->n));
    TRY(arena_check(&batch->memory, error));
    if (self->device_minimizers) {
        TRY(strided_solve_on_gpu(self, error));
    } else {
        if (shared)
            TRY(share_hessian(self, error));
        if ((admm || !shared) &&
            device_choice_wants_gpu(self->options,
                                    estimate_batch(batch->count, batch->n, admm, !shared)) &&
            strided_solve_on_gpu(self, error) != OK &&
            !device_choice_falls_back(self->options, error))
            return error->code;
        if (self->started < batch->count && !self->monitor.stopped)
            TRY(strided_solve_on_cpu(self, error));
    }
    for (int64_t k = self->started; k < batch->count; k++)
        batch_mark_failed(batch, k, NOT_STARTED);
    return arena_check(&batch->memory, error);
}

static error_code solve_strided(int64_t count, int64_t n, strided_batch *self, cqr_batch **batch,
                                error_record *error)
{
    REQUIRE(batch, error);
    *batch = NULL;
    if (!self->H || !self->g || !self->beta || !self->sigma)
        return FAIL(error, ERROR_INPUT, "one of H, g, beta and sigma is NULL");
    if (count < 0 || n < 1 || (double)n * (double)n * ((double)count + 1) > 1e17)
        return FAIL(error, ERROR_INPUT, "a batch cannot have %lld problems of order %lld",
                    (long long)count, (long long)n);
    self->batch = handle_create(sizeof *self->batch, error);
    if (!self->batch)
        return ERROR_MEMORY;
    self->batch->count = count;
    self->batch->n = n;
    self->batch->on_device = self->device_minimizers != NULL;
    thread_scope scope;
    batch_enter(self->options, &self->monitor, &scope);
    pthread_mutex_init(&self->batch->memory_lock, NULL);
    const error_code code = run(self, error);
    pthread_mutex_destroy(&self->batch->memory_lock);
    threads_leave(&scope);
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
    return cqr_solve_batch_with_radius(count, n, H, g, beta, sigma, NULL, flags, options, batch,
                                       error);
}

cqr_code cqr_solve_batch_with_radius(int64_t count, int64_t n, const double *H, const double *g,
                                     const double *beta, const double *sigma, const double *radius,
                                     int flags, const cqr_options *options, cqr_batch **batch,
                                     cqr_error *error)
{
    error_record cause = {0};
    strided_batch self = {.H = H,
                          .g = g,
                          .beta = beta,
                          .sigma = sigma,
                          .radius = radius,
                          .flags = flags,
                          .options = options_or_defaults(options)};
    return publish(solve_strided(count, n, &self, batch, &cause), &cause, error);
}

cqr_code cqr_solve_batch_on_device(int64_t count, int64_t n, const double *H, const double *g,
                                   const double *beta, const double *sigma, const double *radius,
                                   int flags, double *minimizers, const cqr_options *options,
                                   cqr_batch **batch, cqr_error *error)
{
    error_record cause = {0};
    strided_batch self = {H, g, beta, sigma, radius, flags, options_or_defaults(options)};
    self.device_minimizers = minimizers;
    if (batch)
        *batch = NULL;
    return publish(minimizers ? solve_strided(count, n, &self, batch, &cause)
                              : FAIL(&cause, ERROR_INPUT, "minimizers is NULL"),
                   &cause, error);
}

const cqr_summary *cqr_batch_summary(const cqr_batch *batch, int64_t index)
{
    return batch && index >= 0 && index < batch->count ? &batch->summaries[index] : NULL;
}

const char *cqr_batch_message(const cqr_batch *batch, int64_t index)
{
    const cqr_summary *summary = cqr_batch_summary(batch, index);
    return summary && summary->message ? summary->message : "";
}

const double *cqr_batch_minimizers(const cqr_batch *batch)
{
    return batch && !batch->on_device ? batch->minimizers : NULL;
}

void cqr_batch_free(cqr_batch *batch)
{
    handle_free(batch);
}
