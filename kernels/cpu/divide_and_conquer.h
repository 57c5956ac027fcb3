/* All eigenpairs of a symmetric tridiagonal matrix. */
#ifndef KERNELS_CPU_DIVIDE_AND_CONQUER_H
#define KERNELS_CPU_DIVIDE_AND_CONQUER_H

#include "kernels/base/dense.h"

/* Up to this order, LAPACK's dstedc takes about a tenth of a second. */
enum { LARGEST_UNDIVIDED = 1200 };

/* Replaces the diagonal by the ascending eigenvalues, destroys the off-diagonal, and fills the
 * contiguous square Q with the eigenvectors. Pieces up to the order `undivided`, which is at least
 * 4, go to LAPACK whole. Needs n (n + 8) + 1 doubles of work, and 6 n + 3 integers. False on
 * failure, or if the work was stopped. */
bool tridiagonal_eigenpairs(double *diagonal, double *off_diagonal, dense_matrix Q,
                            int64_t undivided, double *work, int *integers);

#endif
