/* Dense vectors and matrices in host memory. */
#ifndef KERNELS_BASE_VECTOR_H
#define KERNELS_BASE_VECTOR_H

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

#endif
