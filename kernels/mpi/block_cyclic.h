/* A square matrix in ScaLAPACK's two-dimensional block-cyclic layout (ScaLAPACK Users' Guide,
 * Section 4.3), and the operations on it. All but the index maps are collective. A rank may own
 * nothing, or be outside the process grid. Vectors are whole, on the root. */
#ifndef KERNELS_MPI_BLOCK_CYCLIC_H
#define KERNELS_MPI_BLOCK_CYCLIC_H

#include "kernels/base/dense.h"
#include "kernels/mpi/cluster.h"
#include "kernels/mpi/scalapack.h"

typedef struct {
    const cluster *ranks;
    int descriptor[DESC_LENGTH];
    int n, block;
    int grid_rows, grid_cols;
    int row, col; /* this rank's, counted from the owner of the first block; -1 outside the grid */
    dense_matrix local;
} block_cyclic;

/* Checks a caller's descriptor. */
error_code block_cyclic_wrap(const cluster *ranks, const int *descriptor, const double *values,
                             block_cyclic *A, error_record *error);

/* On a new grid of all the ranks, which is as square as their number allows. It checks that there
 * is room for this many such matrices. */
error_code block_cyclic_create(arena *owner, const cluster *ranks, int64_t n, int64_t block,
                               double copies, block_cyclic *A, error_record *error);

/* Another matrix in the same layout. */
error_code block_cyclic_like(arena *owner, const block_cyclic *A, block_cyclic *B,
                             error_record *error);

static inline int64_t global_row(const block_cyclic *A, int64_t i)
{
    return (i / A->block * A->grid_rows + A->row) * A->block + i % A->block;
}

static inline int64_t global_column(const block_cyclic *A, int64_t j)
{
    return (j / A->block * A->grid_cols + A->col) * A->block + j % A->block;
}

/* How many of this rank's rows come before a global one. */
int64_t local_rows_before(const block_cyclic *A, int64_t row);

/* This rank's diagonal entry in one of its columns, or NULL. */
double *local_diagonal(const block_cyclic *A, int64_t j);

/* Copies this rank's rows of a whole vector. Not collective. */
void take_rows(const block_cyclic *A, const double *whole, double *own);

/* The root's vector to all ranks, and the sum of all ranks' vectors to the root. */
void share_vector(const block_cyclic *A, double *x);
void sum_vectors(const block_cyclic *A, double *x);

/* Between the layout and n * n values on the root. They need n doubles of work. */
void block_cyclic_scatter(const block_cyclic *A, const double *whole, double *work);
void block_cyclic_gather(const block_cyclic *A, double *whole, double *work);

void block_cyclic_transpose(const block_cyclic *A, const block_cyclic *transposed);

/* These replace x, of which every rank has room for n entries, by A x for a symmetric A, by |A||x|,
 * and by (L L')^-1 x. They need 2n doubles of work. */
void block_cyclic_product(const block_cyclic *A, double *x, double *work);
void block_cyclic_absolute_product(const block_cyclic *A, double *x, double *work);
void block_cyclic_solve(const block_cyclic *L, double *x, double *work);

/* The columns that one step of the right-looking Cholesky factorization takes. */
int64_t block_cyclic_panel(const block_cyclic *A);

/* That step, from a column on. False if it meets a pivot that is not positive and finite. */
bool block_cyclic_factor_panel(const block_cyclic *A, int64_t first);

#endif
