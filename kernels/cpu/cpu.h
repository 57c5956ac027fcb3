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

void cpu_multiply(backend *self, bool transposed, double a, view A, view B, double c, view Y);
void cpu_add_transpose(backend *self, double a, double b, view A);
void cpu_mirror(backend *self, view A);
void cpu_sparse_multiply(backend *self, backend_symmetric *S, view values, view V, double c,
                         view Y);
void cpu_sampled_product(backend *self, backend_symmetric *S, view U, view V, view values);
void cpu_normalize_columns(backend *self, view radii, view R);
void cpu_orthogonalize_columns(backend *self, view radii, view R, view G, view multiples);
void cpu_relax_columns(backend *self, relaxation_sweep sweep, view R, view work);
void cpu_invert(backend *self, view L, view inverse);

static inline void cpu_report_stop(backend *self)
{
    error_set(&self->error, ERROR_STOPPED, "a long operation was stopped");
}

double cpu_eigen_bytes(backend *self, int64_t order, int64_t batch);
backend_eigen *cpu_create_eigen(backend *self, arena *owner, int64_t order, int64_t batch);
index_range cpu_eigenvalues(backend *self, backend_eigen *solver, view A, index_range wanted,
                            double *values);
view cpu_eigenvectors(backend *self, backend_eigen *solver, view A, index_range wanted);
void cpu_eigen_batch(backend *self, backend_eigen *solver, view A, view values);

#endif
