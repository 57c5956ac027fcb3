/* The checks of cqr/problem/matrix.c and symmetry.c, for a matrix that is spread over ranks. */
#ifndef CQR_MPI_SPREAD_MATRIX_H
#define CQR_MPI_SPREAD_MATRIX_H

#include "cqr/problem/matrix.h"
#include "kernels/mpi/block_cyclic.h"

typedef struct {
    block_cyclic stored;
    bool by_rows; /* what is stored is the user's matrix transposed */
    int flags;    /* of cqr_matrix_dense() */
} spread_matrix;

/* Collective. Makes it exactly symmetric, in a copy unless the flags allow otherwise, and gives
 * each rank a matrix with all but the entries. */
error_code spread_matrix_check(arena *owner, spread_matrix *H, cqr_matrix **matrix,
                               error_record *error);

#endif
