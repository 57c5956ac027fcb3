/* Sizes the chunks of fused_batch.h, launches the programs, and reads their reports. */
#include "cqr/batch/fused_batch.h"

#include "cqr/relaxation/relaxation.h"
#include "kernels/base/vector.h"

/* Of the free device memory, a chunk takes at most this share. */
static const double MEMORY_SHARE = 0.8;

enum {
    CHUNK_ENTRIES = 1 << 26, /* of H; the caller hears of progress between chunks */
    REGULARIZER_DOUBLES = sizeof(regularization) / sizeof(double),
    REPORT_DOUBLES = sizeof(fused_report) / sizeof(double),
};

static int64_t shared_bytes(const cqr_options *options, int64_t n, bool with_triangle)
{
    return (int64_t)sizeof(double) *
           fused_shared_doubles(n, with_triangle, options->method == METHOD_ADMM);
}

bool fused_batch_applies(const backend *device, const cqr_options *options, int64_t n)
{
    const char *obstacle = !regular_case_applies(options) ? "give only numerical proofs"
                           : options->method == METHOD_ADMM && options->subspace == SUBSPACE_OFF
                               ? "compress ADMM's block"
                           : shared_bytes(options, n, false) > device->shared_bytes
                               ? "do not reach this order; solve such problems one by one"
                               : NULL;
    if (obstacle)
        options_say(options, options->device == DEVICE_CUDA,
                    "using the CPU: the GPU's batch kernels %s", obstacle);
    return !obstacle;
}

static bool fits_in_shared_memory(const fused_batch *batch)
{
    return shared_bytes(batch->options, batch->n, true) <= batch->device->shared_bytes;
}

static double chunk_bytes(const fused_batch *batch, bool from_host)
{
    backend *device = batch->device;
    const double n = (double)batch->n, staged = from_host ? n * (n + 2) : 0;
    const double bytes = sizeof(double) * (double)batch->capacity;
    return bytes * (staged + REGULARIZER_DOUBLES + REPORT_DOUBLES) +
           (fits_in_shared_memory(batch)
                ? 0
                : bytes * (n * (n + 1) + 3) +
                      device->eigen->bytes(device, batch->n, batch->capacity));
}

error_code fused_batch_create(arena *owner, backend *device, const cqr_options *options, int64_t n,
                              int64_t count, bool from_host, fused_batch *batch,
                              error_record *error)
{
    *batch = (fused_batch){
        device, options, n,
        max_index(1, min_index(min_index(count, device->batch_limit), CHUNK_ENTRIES / (n * n)))};
    const double available = MEMORY_SHARE * device->memory->free_bytes(device);
    while (batch->capacity > 1 && chunk_bytes(batch, from_host) > available)
        batch->capacity = (batch->capacity + 1) / 2;
    TRY(backend_reserve(device, chunk_bytes(batch, from_host), error));
    const int64_t size = batch->capacity;
    batch->regularizers = NEW(owner, regularization, size);
    batch->reports = NEW(owner, fused_report, size);
    batch->sent_regularizers = backend_matrix(device, owner, REGULARIZER_DOUBLES, size);
    batch->sent_reports = backend_matrix(device, owner, REPORT_DOUBLES, size);
    if (from_host) {
        batch->H = backend_matrix(device, owner, n * n, size);
        batch->g = backend_matrix(device, owner, n, size);
        batch->s = backend_matrix(device, owner, n, size);
    }
    if (!fits_in_shared_memory(batch)) {
        batch->solver = device->eigen->create(device, owner, n, size);
        batch->matrices = backend_matrix(device, owner, n, n * size);
        batch->eigenvalues = backend_matrix(device, owner, n, size);
        batch->factor_work = backend_matrix(device, owner, 2, size);
        batch->sent_definite = backend_matrix(device, owner, 1, size);
        batch->definite = NEW(owner, double, size);
    }
    TRY(arena_check(owner, error));
    return backend_check(device, error);
}

static fused_arguments arguments_of(const fused_batch *batch, fused_chunk chunk)
{
    const cqr_options *options = batch->options;
    const int64_t n = batch->n;
    const sdp_settings admm = relaxation_settings(options);
    return (fused_arguments){
        .n = n,
        .H_stride = chunk.flags & CQR_SHARED_H ? 0 : n * n,
        .g_stride = chunk.flags & CQR_SHARED_G ? 0 : n,
        .H = chunk.H,
        .g = chunk.g,
        .regularizers = (const regularization *)device_data(batch->sent_regularizers),
        .s = chunk.s,
        .reports = (fused_report *)device_data(batch->sent_reports),
        .matrices = batch->solver ? device_data(batch->matrices) : NULL,
        .eigenvalues = batch->solver ? device_data(batch->eigenvalues) : NULL,
        .lower_share = chunk.flags & CQR_LOWER   ? 1
                       : chunk.flags & CQR_UPPER ? 0
                                                 : 0.5,
        .allowed_asymmetry =
            chunk.flags & (CQR_SYMMETRIZE | CQR_LOWER | CQR_UPPER) ? INFINITY : ROUNDING_ASYMMETRY,
        .margin = regular_case_margin(n),
        .admm_tolerance = admm.tolerance,
        .admm_iterations =
            options->method == METHOD_ADMM ? min_index(admm.max_iterations, INT32_MAX) : 0,
        .polish = options->polish == POLISH_ON};
}

void fused_batch_run(fused_batch *batch, fused_chunk chunk)
{
    backend *device = batch->device;
    const int64_t n = batch->n, count = chunk.count;
    fused_arguments arguments = arguments_of(batch, chunk);
    block_launch launch = {
        batch->solver ? PROGRAM_LOAD : PROGRAM_WHOLE,
        (int)min_index((n + WARP_THREADS - 1) / WARP_THREADS * WARP_THREADS, MAX_BLOCK_THREADS),
        count, shared_bytes(batch->options, n, !batch->solver), &arguments};
    device->memory->upload(device, &batch->regularizers->beta,
                           view_columns(batch->sent_regularizers, 0, count));
    device->device_op->run_program(device, launch);
    if (batch->solver) {
        const view matrices = view_columns(batch->matrices, 0, n * count),
                   definite = view_columns(batch->sent_definite, 0, count);
        launch.program = PROGRAM_FROM_EIGENPAIRS;
        device->eigen->batch(device, batch->solver, matrices, batch->eigenvalues);
        device->device_op->run_program(device, launch);
        device->device_op->factor_batch(device, matrices, batch->factor_work, definite);
        device->memory->fetch(device, definite, batch->definite);
    }
    device->memory->fetch(device, view_columns(batch->sent_reports, 0, count),
                          (double *)batch->reports);
}

bool fused_batch_accepts(const fused_batch *batch, int64_t k, double f0, cqr_summary *summary,
                         proved_cut *cut)
{
    const fused_report *report = &batch->reports[k];
    const regular_point point = {batch->n,
                                 batch->regularizers[k],
                                 f0,
                                 report->sums,
                                 report->multiplier,
                                 report->norm,
                                 {report->shift, BY_FACTORIZATION, 0}};
    if (!report->passed || (batch->definite && batch->definite[k] != 1) ||
        !regular_case_accepts(&point, options_gap(batch->options), summary, cut))
        return false;
    summary->device = batch->device->name;
    if (report->admm_iterations > 0) {
        summary->method = "admm";
        summary->admm_iterations = report->admm_iterations;
        summary->admm_converged = report->admm_converged;
        summary->polished = batch->options->polish == POLISH_ON;
        /* ADMM's value has only absolute accuracy, and the proved interval holds the true one. */
        summary->sdp_value =
            summary->polished
                ? summary->value
                : fmin(fmax(f0 + report->admm_value, summary->lower_bound), summary->value);
    }
    return true;
}
