/* The clock, and the number of threads. */
#ifndef KERNELS_BASE_THREADS_H
#define KERNELS_BASE_THREADS_H

#include <stdbool.h>
#include <stdint.h>

double clock_seconds(void);

/* Sets the calling thread's limit for OpenMP and BLAS (0 keeps it) and returns the old one. */
int limit_threads(int threads);

/* Below this order, threads slow OpenBLAS down, and it does not hold them back by itself. */
enum { THREADED_ORDER = 320 };

/* limit_threads() for dense work of the given order. */
static inline int limit_threads_for_order(int64_t order)
{
    return limit_threads(order < THREADED_ORDER ? 1 : 0);
}

#endif
