/* Dense problems are the paper's Example 6.6. The sparse H is the Laplacian of a square grid, minus
 * 1. The SDP is max-cut on a random graph of mean degree 5. */
#include "bench/offload_jobs.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cqr_sdp.h"
#include "kernels/base/random.h"

static const double BETA = 1, SIGMA = 4;
enum { SHARED_WEIGHTS = CQR_SHARED_BETA | CQR_SHARED_SIGMA, GRID_ENTRIES_A_ROW = 5 };

typedef struct {
    double *H, *g, *s;
    int64_t *offsets, *rows, *columns;
} job_arrays;

struct job_data {
    job_arrays host, device;
    int64_t entries;
    cqr_sdp *sdp;
};

void job_fail(const char *what, const char *cause)
{
    fprintf(stderr, "%s: %s\n", what, cause);
    exit(1);
}

#define MUST(call)                          \
    do {                                    \
        cqr_error error;                    \
        if ((call) != CQR_OK)               \
            job_fail(#call, error.message); \
    } while (0)

static double value_of(const cqr_summary *summary, const char *device)
{
    if (summary->status != CQR_OPTIMAL || strcmp(summary->device, device) != 0)
        job_fail(device, "the answer was not certified there");
    return summary->value;
}

static bool is_there(const offload_job *job, const char *device)
{
    return job->starts_on_device && strcmp(device, "cuda") == 0;
}

static double run_batch(const offload_job *job, const job_data *data, const char *device,
                        const cqr_options *options)
{
    cqr_batch *batch = NULL;
    double sum = 0;
    if (is_there(job, device))
        MUST(cqr_solve_batch_on_device(job->count, job->n, data->device.H, data->device.g, &BETA,
                                       &SIGMA, NULL, SHARED_WEIGHTS, data->device.s, options,
                                       &batch, &error));
    else
        MUST(cqr_solve_batch(job->count, job->n, data->host.H, data->host.g, &BETA, &SIGMA,
                             SHARED_WEIGHTS, options, &batch, &error));
    for (int64_t k = 0; k < job->count; k++)
        sum += value_of(cqr_batch_summary(batch, k), device);
    cqr_batch_free(batch);
    return sum;
}

/* It frees the matrix. */
static double solve(cqr_matrix *H, bool there, const job_data *data, const char *device,
                    const cqr_options *options)
{
    cqr_problem *problem = NULL;
    cqr_result *result = NULL;
    MUST(there ? cqr_problem_create_on_device(H, NULL, data->device.g, BETA, SIGMA, options,
                                              &problem, &error)
               : cqr_problem_create(H, NULL, data->host.g, BETA, SIGMA, &problem, &error));
    MUST(cqr_solve(problem, options, &result, &error));
    if (there)
        MUST(cqr_result_minimizer_to_device(result, data->device.s, options, &error));
    const double value = value_of(cqr_result_summary(result), device);
    cqr_result_free(result);
    cqr_problem_free(problem);
    cqr_matrix_free(H);
    return value;
}

static double run_dense(const offload_job *job, const job_data *data, const char *device,
                        const cqr_options *options)
{
    cqr_matrix *H = NULL;
    MUST(is_there(job, device)
             ? cqr_matrix_dense_on_device(job->n, data->device.H, 0, options, &H, &error)
             : cqr_matrix_dense(job->n, data->host.H, 0, &H, &error));
    return solve(H, is_there(job, device), data, device, options);
}

static double run_sparse(const offload_job *job, const job_data *data, const char *device,
                         const cqr_options *options)
{
    const job_arrays *there = &data->device, *here = &data->host;
    cqr_matrix *H = NULL;
    MUST(is_there(job, device)
             ? cqr_matrix_csr_on_device(job->n, data->entries, sizeof(int64_t), there->offsets,
                                        there->columns, there->H, 0, options, &H, &error)
             : cqr_matrix_sparse(job->n, data->entries, here->rows, here->columns, here->H, 0, &H,
                                 &error));
    return solve(H, is_there(job, device), data, device, options);
}

static double run_sdp(const offload_job *job, const job_data *data, const char *device,
                      const cqr_options *options)
{
    cqr_sdp_result *result = NULL;
    MUST(cqr_sdp_solve(data->sdp, options, &result, &error));
    const cqr_sdp_summary summary = *cqr_sdp_result_summary(result);
    if (summary.status != CQR_OPTIMAL || strcmp(summary.device, device) != 0)
        job_fail(job->name, "the answer was not certified there");
    cqr_sdp_result_free(result);
    return summary.primal_objective;
}

const offload_job OFFLOAD_JOBS[] = {
    {"batch-32-host", run_batch, 10000, 32},
    {"batch-32-device", run_batch, 10000, 32, true},
    {"batch-256-host", run_batch, 160, 256},
    {"dense-host", run_dense, 1, 4000},
    {"dense-device", run_dense, 1, 4000, true},
    {"full-block", run_dense, 1, 1000, .full_block = true},
    {"sparse-host", run_sparse, 1, 1000000},
    {"sparse-device", run_sparse, 1, 1000000, true},
    {"low-rank", run_sdp, 1, 12000, .is_sdp = true},
    {NULL},
};

cqr_options *job_options(const offload_job *job, const char *device, cqr_context *context)
{
    cqr_options *options = NULL;
    MUST(cqr_options_create(&options, &error));
    MUST(cqr_options_set(options, "device", device, &error));
    if (job->full_block)
        MUST(cqr_options_set(options, "subspace", "off", &error));
    if (job->is_sdp)
        MUST(cqr_options_set(options, "method", "low-rank", &error));
    cqr_options_set_context(options, context);
    return options;
}

static void *allocate(arena *owner, int64_t count)
{
    void *memory = NEW(owner, double, count);
    if (!memory)
        job_fail("the data", "out of memory");
    return memory;
}

static void fill_dense(arena *owner, const offload_job *job, random_stream *random, job_data *data)
{
    const int64_t n = job->n;
    data->entries = job->count * n * n;
    data->host.H = allocate(owner, data->entries);
    random_normals(random, data->entries, data->host.H);
    for (double *H = data->host.H; H < data->host.H + data->entries; H += n * n)
        for (int64_t i = 0; i < n; i++)
            for (int64_t j = 0; j < i; j++)
                H[i * n + j] = H[j * n + i] = (H[i * n + j] + H[j * n + i]) / 2;
}

static void fill_grid(arena *owner, int64_t n, job_data *data)
{
    const int64_t side = (int64_t)sqrt((double)n),
                  bands[GRID_ENTRIES_A_ROW] = {-side, -1, 0, 1, side};
    job_arrays *host = &data->host;
    host->H = allocate(owner, GRID_ENTRIES_A_ROW * n);
    host->rows = allocate(owner, GRID_ENTRIES_A_ROW * n);
    host->columns = allocate(owner, GRID_ENTRIES_A_ROW * n);
    host->offsets = allocate(owner, n + 1);
    for (int64_t i = 0; i < n; i++) {
        for (int k = 0; k < GRID_ENTRIES_A_ROW; k++) {
            if (i + bands[k] < 0 || i + bands[k] >= n)
                continue;
            host->rows[data->entries] = i;
            host->columns[data->entries] = i + bands[k];
            host->H[data->entries++] = bands[k] ? -1 : 3;
        }
        host->offsets[i + 1] = data->entries;
        host->g[i] /= (double)side;
    }
}

static void free_sdp(void *sdp)
{
    cqr_sdp_free(sdp);
}

static cqr_sdp *max_cut(arena *owner, int64_t n, random_stream *random)
{
    cqr_sdp *sdp = NULL;
    double *ones = allocate(owner, n);
    for (int64_t i = 0; i < n; i++)
        ones[i] = 1;
    MUST(cqr_sdp_create(1, &n, n, ones, &sdp, &error));
    arena_defer(owner, free_sdp, sdp);
    for (int64_t i = 0; i < n; i++)
        MUST(cqr_sdp_add_entry(sdp, i, 0, i, i, 1, &error));
    for (int64_t k = 0; k < 5 * n / 2; k++) {
        const int64_t i = (int64_t)(random_uniform(random) * (double)n),
                      j = (i + 1 + (int64_t)(random_uniform(random) * (double)(n - 1))) % n;
        MUST(cqr_sdp_add_entry(sdp, CQR_SDP_COST, 0, i, j, 0.25, &error));
        MUST(cqr_sdp_add_entry(sdp, CQR_SDP_COST, 0, i, i, -0.25, &error));
        MUST(cqr_sdp_add_entry(sdp, CQR_SDP_COST, 0, j, j, -0.25, &error));
    }
    return sdp;
}

static void free_on_device(void *memory)
{
    cqr_device_free(memory);
}

/* Items of 8 bytes. */
static void *upload(arena *owner, int64_t count, const void *host, const cqr_options *options)
{
    double *there = NULL;
    if (!host)
        return NULL;
    MUST(cqr_device_allocate(count, options, &there, &error));
    arena_defer(owner, free_on_device, there);
    MUST(cqr_device_copy(count, host, there, options, &error));
    return there;
}

const job_data *job_prepare(arena *owner, const offload_job *job, cqr_context *context)
{
    const int64_t length = job->count * job->n;
    job_data *data = allocate(owner, sizeof *data);
    random_stream random = {1};
    const job_arrays *host = &data->host;
    data->host.g = allocate(owner, length);
    random_normals(&random, length, host->g);
    if (job->is_sdp)
        data->sdp = max_cut(owner, job->n, &random);
    else if (job->run == run_sparse)
        fill_grid(owner, job->n, data);
    else
        fill_dense(owner, job, &random, data);
    if (job->starts_on_device) {
        cqr_options *options = job_options(job, "cuda", context);
        data->device = (job_arrays){upload(owner, data->entries, host->H, options),
                                    upload(owner, length, host->g, options),
                                    upload(owner, length, host->g, options),
                                    upload(owner, job->n + 1, host->offsets, options),
                                    NULL,
                                    upload(owner, data->entries, host->columns, options)};
        cqr_options_free(options);
    }
    return data;
}
