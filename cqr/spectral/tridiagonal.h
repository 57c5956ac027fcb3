/* The optimal multiplier of problems with a tridiagonal Hessian, eight at a time. It needs no
 * eigenvalues, but succeeds only in the regular case: a tight relaxation, and not the hard case. */
#ifndef CQR_SPECTRAL_TRIDIAGONAL_H
#define CQR_SPECTRAL_TRIDIAGONAL_H

#include "cqr/problem/regularizer.h"
#include "kernels/cpu/lanes.h"

typedef struct {
    int64_t size;
    int count;                            /* of lanes in use */
    const lanes *diagonal, *off_diagonal; /* the last off-diagonal entry is not used */
    const lanes *minus_gradient;
    regularization regularizer[LANES];
} tridiagonal_problems;

typedef struct {
    lanes multiplier;     /* on entry, an estimate or NaN */
    bool definite[LANES]; /* T + multiplier I is, and y is s(multiplier) */
    bool regular[LANES];  /* and the secular equation holds, with a tight relaxation */
} tridiagonal_solutions;

/* Needs 2n of work. */
void tridiagonal_solve(const tridiagonal_problems *problems, tridiagonal_solutions *solutions,
                       lanes *y, lanes *work);

#endif
