/* The pair (H, W), and its reduction to the Euclidean norm.
 *
 * With W = R R', the variable R's turns H into the standard matrix R^-1 H R^-T and g into R^-1 g.
 * The standard matrix is formed where that keeps H's sparsity, and is an operator elsewhere. */
#ifndef CQR_PENCIL_H
#define CQR_PENCIL_H

#include "cqr/matrix.h"
#include "kernels/cpu/sparse_cholesky.h"

typedef struct {
    const cqr_matrix *H, *W; /* W is NULL for the identity */
    const cqr_matrix *standard;
    /* R, in one of three forms */
    double *diagonal_root, *dense_root;
    sparse_cholesky *sparse_root;
    double *scratch;
} pencil;

/* The pencil must not move afterwards. */
fault_code pencil_create(arena *owner, const cqr_matrix *H, const cqr_matrix *W, pencil *pair,
                         fault *error);

/* x = R^-1 x, for gradients and residuals. */
fault_code pencil_standardize(const pencil *pair, double *x, fault *error);

/* x = R^-T x, for points. */
fault_code pencil_restore(const pencil *pair, double *x, fault *error);

/* y = standard matrix times x */
fault_code pencil_product(const pencil *pair, const double *x, double *y, fault *error);

/* The sparse A and B for which a factor of A + shift B gives solves with the shifted standard
 * matrix. False if there are none. */
bool pencil_sparse_form(const pencil *pair, const csr_matrix **A, const csr_matrix **B);

/* x = (standard matrix + shift I)^-1 x, from a factor of that form. */
fault_code pencil_sparse_solve(const pencil *pair, sparse_cholesky *factor, double *x,
                               fault *error);

#endif
