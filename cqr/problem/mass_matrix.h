/* A large sparse W that is well conditioned once its diagonal is scaled to 1, as a finite-element
 * mass matrix is (Wathen, IMA J. Numer. Anal. 7, 1987). Its Cholesky factor would cost as much as
 * that of H, whereas conjugate gradients with the Jacobi preconditioner need a few dozen products.
 */
#ifndef CQR_PROBLEM_MASS_MATRIX_H
#define CQR_PROBLEM_MASS_MATRIX_H

#include "kernels/base/csr.h"

/* Whether W is such a matrix. Its definiteness is shown by kernels/krylov/definiteness.h.
 */
error_code mass_matrix_test(const csr_matrix *W, bool *passed, error_record *error);

/* sqrt(x'W^-1 x), to about eight digits. x is overwritten. */
error_code mass_matrix_dual_norm(const csr_matrix *W, double *x, double *norm, error_record *error);

#endif
