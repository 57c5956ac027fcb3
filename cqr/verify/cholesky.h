/* The verifier's Cholesky factorization, by LAPACK or CHOLMOD, with a bound on its rounding errors
 * in the manner of Rump (Verification of positive definiteness, BIT 46, 2006).
 *
 * Let u be the unit roundoff, and let D be at least the diagonal of A. If the floating-point
 * factorization of A runs to its end, it is the exact one of a matrix whose entry (i, j) is off by
 * at most (t + 16) u sqrt(D_i D_j), where t is the length of that entry's inner product (Higham,
 * Accuracy and Stability of Numerical Algorithms, Theorem 10.5). That holds for any order of the
 * sums, and so for blocked codes. With kappa_i the sum of (t + 16) u along row i, it follows that
 *
 *     A + diag(kappa_i D_i) >= 0.
 *
 * For a dense matrix t is taken as n. Rows and columns are scaled by powers of two that bring D
 * near 1. Then no definite matrix overflows, and the 16 covers underflow, as it covers forming each
 * entry from a few terms no larger than sqrt(D_i D_j). */
#ifndef CQR_VERIFY_CHOLESKY_H
#define CQR_VERIFY_CHOLESKY_H

#include "kernels/base/csr.h"

typedef struct cholesky cholesky;

/* For matrices with entries at the pattern's places and their mirror images, among them the whole
 * diagonal. Without a pattern they are dense. The factor's memory is not yet taken. */
error_code cholesky_create(arena *owner, int64_t n, const triplets *pattern, cholesky **created,
                           error_record *error);

double cholesky_bytes(const cholesky *self);

/* Takes the memory. It comes before any of the calls below. */
error_code cholesky_allocate(arena *owner, cholesky *self, error_record *error);

/* kappa_i */
double cholesky_error(const cholesky *self, int64_t i);

/* Starts a matrix at zero. Each D_i must then be given, before any entry. */
void cholesky_clear(cholesky *self);
void cholesky_set_size(cholesky *self, int64_t i, long double D);

/* Adds to entry (i, j) and its mirror image, where i <= j. */
void cholesky_add(cholesky *self, int64_t i, int64_t j, long double value);

/* Inside a solve, this and cholesky_allocate() give ERROR_STOPPED if the run has been stopped, or
 * if the factorization is estimated to pass its time limit. */
error_code cholesky_factor(cholesky *self, bool *definite, error_record *error);

/* x = A^-1 x, to about the accuracy of double precision. */
error_code cholesky_solve(cholesky *self, long double *x, error_record *error);

#endif
