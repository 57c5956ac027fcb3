/* Each estimate counts the work of a typical run, as bench/run offload does. The same flops and
 * traffic give the CPU's time, at the speeds below. */
#include "cqr/context/device_cost.h"

#include <math.h>

static const double SHARE_OF_PEAK = 0.5, SHARE_OF_BANDWIDTH = 0.7, BUS_BANDWIDTH = 1e10,
                    WAIT_SECONDS = 1e-5, LAUNCH_SECONDS = 5e-6;
/* Of one core. A few of them use up the machine's bandwidth. */
static const double CORE_FLOPS = 4e10, CORE_BANDWIDTH = 1.5e10, CORES_TO_SATURATE_MEMORY = 8;
/* A problem of a batch on one core: its flops at this speed, and then the general solver's own time
 * where it is needed. */
static const double BATCH_FLOPS = 1e10, ADMM_MEMBER_SECONDS = 5e-4;
/* A thread block spends most of its time at barriers and in serial code. Its flops count this many
 * times, and ADMM's one thread as much as this many flops. */
static const double BLOCK_INEFFICIENCY = 20, ADMM_MEMBER_FLOPS = 1e7;

enum {
    DENSE_PRODUCTS = 200,
    SPARSE_PRODUCTS = 200,
    FULL_BLOCK_ITERATIONS = 120,
    SDP_ITERATIONS = 300,
    LOW_RANK_ITERATIONS = 1000,
    TYPICAL_RANK = 20,
    LARGEST_IN_SHARED_MEMORY = 128,
};

double gpu_seconds(device_figures figures, gpu_work work)
{
    return work.flops / (SHARE_OF_PEAK * figures.flops) +
           work.traffic / (SHARE_OF_BANDWIDTH * figures.bandwidth) + work.transfer / BUS_BANDWIDTH +
           WAIT_SECONDS * work.waits + LAUNCH_SECONDS * work.launches;
}

static job_estimate same_work(int64_t order, gpu_work work)
{
    const double threads = thread_count();
    return (job_estimate){order,
                          work.flops / (CORE_FLOPS * threads) +
                              work.traffic /
                                  (CORE_BANDWIDTH * fmin(threads, CORES_TO_SATURATE_MEMORY)),
                          work};
}

job_estimate estimate_dense(int64_t n)
{
    const double square = (double)n * (double)n, products = DENSE_PRODUCTS;
    return same_work(n, (gpu_work){square * (double)n / 3, 4 * square * products, 4 * square,
                                   products / 4, 7 * products});
}

job_estimate estimate_dense_products(int64_t n, int ranks)
{
    const double part = 8 * (double)n * (double)n / ranks, products = DENSE_PRODUCTS;
    return same_work(n, (gpu_work){0, part * products, part, products, products});
}

job_estimate estimate_sparse(int64_t n, int64_t entries)
{
    const double matrix = 12 * (double)entries, vector = 8 * (double)n, products = SPARSE_PRODUCTS;
    return same_work(n, (gpu_work){0, products * (matrix + 10 * vector), matrix + 3 * vector,
                                   products / 4, 7 * products});
}

job_estimate estimate_full_block(int64_t n)
{
    const double square = (double)n * (double)n, steps = FULL_BLOCK_ITERATIONS;
    return same_work(n, (gpu_work){150 * square * steps, 150 * square * steps, 4 * square,
                                   10 * steps, 150 * steps});
}

/* Of one symmetric eigendecomposition with vectors. */
static gpu_work eigendecompositions(int64_t n, double count)
{
    const double cube = pow((double)n, 3);
    return (gpu_work){count * 14 * cube / 3, count * 4 * cube / 3, 0, count, count * (double)n};
}

job_estimate estimate_full_spectrum(int64_t n)
{
    gpu_work work = eigendecompositions(n, 1);
    work.transfer = 12 * (double)n * (double)n;
    return same_work(n, work);
}

job_estimate estimate_batch(int64_t count, int64_t n, bool admm, bool from_host)
{
    const double problems = (double)count, square = (double)n * (double)n,
                 flops = 5 * square * (double)n / 3 + 300 * (double)n;
    /* Beyond the SIMD route, the CPU runs Lanczos and one Cholesky factorization. */
    const double on_core =
        fmin(flops / BATCH_FLOPS,
             ADMM_MEMBER_SECONDS + square * (4 * DENSE_PRODUCTS + (double)n / 3) / CORE_FLOPS);
    gpu_work work = n > LARGEST_IN_SHARED_MEMORY
                        ? eigendecompositions(n, problems)
                        : (gpu_work){BLOCK_INEFFICIENCY * flops * problems};
    work.flops += admm ? ADMM_MEMBER_FLOPS * problems : 0;
    work.transfer = from_host ? 8 * square * problems : 0;
    work.waits = work.launches = 10;
    return (job_estimate){
        n, problems * (on_core + (admm ? ADMM_MEMBER_SECONDS : 0)) / thread_count(), work};
}

/* Half of the projections are taken to need a direct eigensolver. */
job_estimate estimate_sdp(int64_t largest_order)
{
    return same_work(largest_order, eigendecompositions(largest_order, SDP_ITERATIONS / 2.0));
}

job_estimate estimate_low_rank(int64_t order, int64_t entries)
{
    const double steps = LOW_RANK_ITERATIONS,
                 doubles = TYPICAL_RANK * (60 * (double)order + 2 * (double)entries);
    return same_work(
        order, (gpu_work){0, 8 * doubles * steps, 40 * (double)entries, 15 * steps, 40 * steps});
}
