/* The model by which device auto chooses. Its constants are assumptions, and no GPU has checked
 * them; scripts/validate-gpu does. */
#ifndef CQR_CONTEXT_DEVICE_COST_H
#define CQR_CONTEXT_DEVICE_COST_H

#include "kernels/device.h"

/* What a job asks of a GPU. */
typedef struct {
    double flops;
    double traffic, transfer; /* bytes, within device memory and over the bus */
    double waits, launches;
} gpu_work;

/* flops / (peak / 2) + traffic / (0.7 bandwidth) + transfer / (10 GB/s) + 10 us a wait + 5 us a
 * launch */
double gpu_seconds(device_figures figures, gpu_work work);

typedef struct {
    int64_t order;
    double cpu_seconds; /* on the threads of the current scope */
    gpu_work gpu;
} job_estimate;

job_estimate estimate_dense(int64_t n);
job_estimate estimate_dense_products(int64_t n, int ranks); /* of one rank, on its part of H */
job_estimate estimate_sparse(int64_t n, int64_t entries);
job_estimate estimate_full_block(int64_t n);
job_estimate estimate_full_spectrum(int64_t n);
job_estimate estimate_batch(int64_t count, int64_t n, bool admm, bool from_host);
job_estimate estimate_sdp(int64_t largest_order);
job_estimate estimate_low_rank(int64_t order, int64_t entries);

#endif
