/* Dense vectors in host memory. */
#ifndef KERNELS_BASE_VECTOR_H
#define KERNELS_BASE_VECTOR_H

#include <stdbool.h>
#include <stdint.h>

/* Compiles a function for several instruction sets; the loader picks one. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__) && !defined(__SANITIZE_THREAD__)
#define VECTORIZED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define VECTORIZED
#endif

/* The elements in one chunk of a parallel loop over vectors. */
enum { VECTOR_CHUNK = 1 << 15 };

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

/* The largest absolute value. */
double host_largest(int64_t count, const double *x);

/* The Euclidean norm, free of overflow and underflow. */
double host_norm(int64_t count, const double *x);

#endif
