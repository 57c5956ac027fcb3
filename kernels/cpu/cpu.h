/* Shared by the files of the CPU back end. */
#ifndef KERNELS_CPU_CPU_H
#define KERNELS_CPU_CPU_H

#include "kernels/backend.h"

/* Compiles a function for several instruction sets; the loader picks one. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__) && !defined(__SANITIZE_THREAD__)
#define VECTORIZED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define VECTORIZED
#endif

/* On the CPU an array handle is the address of its first element. */
static inline double *cpu_data(view A)
{
    return (double *)A.array + A.offset;
}

double cpu_eigen_bytes(backend *self, int64_t order, int64_t batch);
backend_eigen *cpu_create_eigen(backend *self, arena *owner, int64_t order, int64_t batch);
index_range cpu_eigenvalues(backend *self, backend_eigen *solver, view A, eigen_request request,
                            double *values);
view cpu_eigenvectors(backend *self, backend_eigen *solver, view A, index_range wanted);
void cpu_eigen_batch(backend *self, backend_eigen *solver, view A, double *values);

#endif
