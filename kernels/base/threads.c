/* The clock, and the number of threads. */
#include "kernels/base/threads.h"

#include <cblas.h>
#include <omp.h>
#include <time.h>

double clock_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

int limit_threads(int threads)
{
    const int previous = omp_get_max_threads();
    if (threads > 0 && threads != previous) {
        omp_set_num_threads(threads);
        /* The OpenMP build of OpenBLAS follows by itself; the pthreads build has to be told. */
        if (openblas_get_parallel() == OPENBLAS_THREAD)
            openblas_set_num_threads(threads);
    }
    return previous;
}
