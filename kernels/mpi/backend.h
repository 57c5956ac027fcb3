/* A back end for the root of a cluster. It is the CPU's, but for two arrays that are spread over
 * the ranks: one symmetric matrix, and the factor that cholesky->allocate() gives for it. The root
 * runs the algorithm and broadcasts each operation on those two; the other ranks serve until it
 * dismisses them. */
#ifndef KERNELS_MPI_BACKEND_H
#define KERNELS_MPI_BACKEND_H

#include "kernels/backend.h"
#include "kernels/mpi/block_cyclic.h"

typedef struct {
    backend base;
    /* The CPU's tables, with the entries replaced that may meet a distributed array. */
    memory_operations memory;
    dense_operations dense;
    cholesky_operations cholesky;
    block_cyclic matrix, factor;
    double *vector, *work;
    backend *gpu;                 /* NULL unless the products run there */
    view part, part_in, part_out; /* on the GPU */
} mpi_backend;

/* Collective. The matrix must be exactly symmetric. */
error_code mpi_backend_open(arena *owner, const block_cyclic *matrix, mpi_backend *self,
                            error_record *error);

/* Collective. Each rank's part goes to its own GPU, for the products. */
error_code mpi_backend_use_gpus(arena *owner, mpi_backend *self, backend *gpu, error_record *error);

view mpi_backend_matrix(mpi_backend *self);

/* For the root: y = |A||x|, and all n * n entries. */
void mpi_backend_absolute_product(mpi_backend *self, view x, view y);
void mpi_backend_gather(mpi_backend *self, double *whole);

/* A rank carries out one of the root's operations. False once the root has dismissed it. */
bool mpi_backend_serve(mpi_backend *self);
void mpi_backend_dismiss(mpi_backend *self);

#endif
