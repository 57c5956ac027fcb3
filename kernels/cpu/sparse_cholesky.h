/* Sparse Cholesky factorizations of A + shift B, on the host, by CHOLMOD. A long analysis or
 * factorization asks work_should_stop(), and may end in ERROR_STOPPED. */
#ifndef KERNELS_CPU_SPARSE_CHOLESKY_H
#define KERNELS_CPU_SPARSE_CHOLESKY_H

#include "kernels/base/csr.h"

typedef struct sparse_cholesky sparse_cholesky;

typedef struct {
    double flops;
    double entries; /* of the factor */
} cholesky_cost;

/* Orders the matrix. A and B are symmetric and must outlive the result; B = NULL is the identity.
 */
error_code sparse_cholesky_analyze(arena *owner, const csr_matrix *A, const csr_matrix *B,
                                   sparse_cholesky **analyzed, error_record *error);

/* The same for the Gram matrix A A' + shift I of a rectangular A, given as its transpose. */
error_code sparse_cholesky_analyze_gram(arena *owner, const csr_matrix *transposed,
                                        sparse_cholesky **analyzed, error_record *error);

cholesky_cost sparse_cholesky_cost(const sparse_cholesky *cholesky);

/* Factors A + shift B - diag(margin). The margin may be NULL, and must be for a Gram matrix. */
error_code sparse_cholesky_factor(sparse_cholesky *cholesky, double shift, const double *margin,
                                  bool *definite, error_record *error);

/* With the matrix equal to R R', R being the permuted lower factor. */
typedef enum { SOLVE_MATRIX, SOLVE_FACTOR, SOLVE_FACTOR_TRANSPOSED } cholesky_system;

/* Solves in place. Only the first solve with a factor allocates. */
error_code sparse_cholesky_solve(sparse_cholesky *cholesky, cholesky_system system, double *x,
                                 error_record *error);

#endif
