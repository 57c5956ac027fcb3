/* Small things that every layer uses: the clock, threads, host vectors and random numbers. */
#ifndef KERNELS_SUPPORT_H
#define KERNELS_SUPPORT_H

#include <stdbool.h>
#include <stdint.h>

static inline int64_t min_index(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t max_index(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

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

void copy_doubles(int64_t count, const double *from, double *to);
void zero_doubles(int64_t count, double *values);

/* The index of the first NaN or infinity, or -1. */
int64_t first_not_finite(int64_t count, const double *values);

double host_dot(int64_t count, const double *x, const double *y);

/* y += a x. With a = 0, x is not read. */
void host_add_multiple(int64_t count, double a, const double *x, double *y);

/* The Euclidean norm, free of overflow and underflow. */
double host_norm(int64_t count, const double *x);

/* y = A x, from the lower triangle of a column-major matrix. */
void host_symmetric_product(int64_t order, const double *A, int64_t stride, const double *x,
                            double *y);

/* Replaces the lower triangle by its Cholesky factor. False if the matrix is not definite. */
bool host_cholesky(int64_t order, double *A, int64_t stride);

/* x = (L L')^-1 x */
void host_cholesky_solve(int64_t order, const double *L, int64_t stride, double *x);

/* SplitMix64. The state is the seed. */
typedef struct {
    uint64_t state;
} random_stream;

double random_uniform(random_stream *stream); /* in (0, 1) */
void random_normals(random_stream *stream, int64_t count, double *values);

#endif
