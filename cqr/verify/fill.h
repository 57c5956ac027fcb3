/* How many rounding errors a sparse Cholesky factorization can commit in each row. */
#ifndef CQR_VERIFY_FILL_H
#define CQR_VERIFY_FILL_H

#include "kernels/base/csr.h"

/* Roundings in one entry besides those of its inner product: forming the matrix, the pivot's root
 * and reciprocal, and some to spare. */
enum { OTHER_ROUNDINGS = 16 };

/* Let L be the factor of the symmetric A, with row order[k] eliminated in step k, and t_i the
 * length of its row i. For each row i of A, this writes the sum of min(t_i, t_j) + OTHER_ROUNDINGS
 * over the entries (i, j) of L + L'. Zeros that a supernodal code stores beyond those stay exact.
 */
error_code count_roundings(const csr_matrix *A, const int64_t *order, double *roundings,
                           error_record *error);

#endif
