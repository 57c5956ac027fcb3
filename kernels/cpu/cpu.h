/* Shared by the files of the CPU back end. */
#ifndef KERNELS_CPU_CPU_H
#define KERNELS_CPU_CPU_H

#include "kernels/backend.h"
#include "kernels/base/dense.h"

/* On the CPU an array handle is the address of its first element. */
static inline double *cpu_data(view A)
{
    return (double *)A.array + A.offset;
}

static inline dense_matrix cpu_matrix(view A)
{
    return (dense_matrix){cpu_data(A), A.rows, A.cols, A.stride};
}

/* y = a x + b z + c y, on one thread. */
void cpu_combine(int64_t count, double a, const double *x, double b, const double *z, double c,
                 double *y);

static inline void cpu_report_stop(backend *self)
{
    error_set(&self->error, ERROR_STOPPED, "a long operation was stopped");
}

extern const memory_operations CPU_MEMORY;
extern const vector_operations CPU_VECTOR;
extern const dense_operations CPU_DENSE;
extern const sparse_operations CPU_SPARSE;
extern const sphere_operations CPU_SPHERES;
extern const eigen_operations CPU_EIGEN;
extern const cholesky_operations CPU_CHOLESKY;

#endif
