/* The factorization L D L' in IEEE binary128, for the few matrices whose definiteness or inverse
 * double precision cannot resolve. LAPACK and CHOLMOD have no such type. It is done in software, a
 * thousand times slower than theirs, and so is a last resort with a limit on its work. */
#ifndef CQR_PROBLEM_QUADRUPLE_H
#define CQR_PROBLEM_QUADRUPLE_H

#include <float.h>

#include "cqr/problem/matrix.h"

#if LDBL_MANT_DIG == 113
typedef long double quad;
#else
typedef __float128 quad;
#endif

#define QUAD_EPSILON 0x1p-112

/* In multiply-adds: about a second, or the factorization of a dense matrix of order 490. */
#define MAX_QUAD_WORK 2e7

/* Envelope storage (George and Liu, 1981, Chapter 4): row i of L is kept from the column of the
 * matrix's first nonzero, since no fill occurs before that. D stands on the diagonal. */
typedef struct {
    int64_t n;
    const cqr_matrix *H, *W;
    int64_t *first;
    quad **rows; /* rows[i][j - first[i]]; NULL if the work would be over the limit */
} quad_factor;

/* Room for one factorization. H and W must have their entries on the host. W is NULL for the
 * identity. */
error_code quad_factor_create(arena *owner, const cqr_matrix *H, const cqr_matrix *W,
                              quad_factor *factor, error_record *error);

/* Factors H + lambda W. False if a pivot is not positive, or the solve has been stopped.
 *
 * With a margin, the diagonal is first lowered by kappa diag(|H| + |lambda| W), where
 * kappa = 2 (n + 1)(n + 16) QUAD_EPSILON outweighs the rounding errors (Higham, Accuracy and
 * Stability of Numerical Algorithms, Theorem 10.5). Success then shows H + lambda W >= L D L'. */
bool quad_factorize(const quad_factor *factor, double lambda, bool with_margin);

/* x = D^-1/2 L^-1 x, whose squared length is the form of the inverse. The roots are taken in long
 * double. */
void quad_divide_by_root(const quad_factor *factor, quad *x);

quad quad_dot(int64_t count, const quad *x, const quad *y);

/* y = A x */
void quad_product(const cqr_matrix *A, const quad *x, quad *y);

#endif
