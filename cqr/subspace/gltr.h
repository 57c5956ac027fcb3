/* The problem restricted to a Krylov space, as in GLTR (Gould, Lucidi, Roma and Toint, 1999): how
 * long the Lanczos process runs for s(lambda), or for the leftmost eigenvector. What it proposes is
 * checked by the subspace, so it needs no reorthogonalization. */
#ifndef CQR_SUBSPACE_GLTR_H
#define CQR_SUBSPACE_GLTR_H

#include "cqr/context/monitor.h"
#include "cqr/context/options.h"
#include "cqr/spectral/tridiagonal.h"
#include "cqr/subspace/hessian.h"
#include "kernels/krylov/lanczos.h"

typedef struct {
    hessian *H;
    lanczos process;
    lanes *diagonal, *off_diagonal, *right_side, *y, *lane_work;
    double *solution, *ritz; /* coefficients of s(lambda) and of the leftmost Ritz vector */
    double multiplier, ritz_value, ritz_residual;
} gltr;

void gltr_create(arena *owner, hessian *H, int64_t stored, gltr *krylov);

/* Starts again from a nonzero vector. */
void gltr_start(gltr *krylov, view start);

/* With g as the start, goes on until s(lambda) has this relative residual, or a factorization would
 * be quicker. Returns whether krylov->solution is set. */
bool gltr_solve(gltr *krylov, regularization regularizer, double accuracy,
                progress_monitor *monitor);

/* Goes on until the leftmost Ritz pair has this relative residual, or is clearly above `level`. */
void gltr_converge_leftmost(gltr *krylov, double accuracy, double level, progress_monitor *monitor);

/* Sets krylov->ritz and its value and residual. False if LAPACK fails. */
bool gltr_find_leftmost(gltr *krylov);

#endif
