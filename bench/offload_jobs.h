/* The jobs of offload.c. Each goes from arrays to a certified minimizer, through the public API. */
#ifndef BENCH_OFFLOAD_JOBS_H
#define BENCH_OFFLOAD_JOBS_H

#include "cqr_device.h"
#include "kernels/base/arena.h"

typedef struct job_data job_data;

typedef struct offload_job {
    const char *name;
    /* Returns the minimum, or a batch's sum of them. */
    double (*run)(const struct offload_job *job, const job_data *data, const char *device,
                  const cqr_options *options);
    int64_t count, n;
    bool starts_on_device; /* on the GPU route */
    bool full_block, is_sdp;
} offload_job;

extern const offload_job OFFLOAD_JOBS[]; /* up to one without a name */

const job_data *job_prepare(arena *owner, const offload_job *job, cqr_context *context);
cqr_options *job_options(const offload_job *job, const char *device, cqr_context *context);
_Noreturn void job_fail(const char *what, const char *cause);

#endif
