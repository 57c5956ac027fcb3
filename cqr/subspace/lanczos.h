/* The Lanczos process, without reorthogonalization and in bounded memory.
 *
 * It keeps as many of its vectors as it has room for, and regenerates the rest when a combination
 * of them is wanted. What it proposes is checked by the subspace, so it need not be exact. */
#ifndef CQR_SUBSPACE_LANCZOS_H
#define CQR_SUBSPACE_LANCZOS_H

#include "cqr/context/monitor.h"
#include "cqr/context/options.h"
#include "cqr/spectral/tridiagonal.h"
#include "cqr/subspace/hessian.h"

typedef struct {
    hessian *H;
    view stored, ring, coefficients;
    view recurrence; /* alpha and beta, on the back end */
    int64_t steps, max_steps;
    bool exhausted; /* the Krylov space is invariant */
    double start_norm;
    double *alpha, *beta, *fetched;
    lanes *diagonal, *off_diagonal, *right_side, *y, *lane_work;
    double *solution, *ritz, *work; /* coefficients of s(lambda) and of the leftmost Ritz vector */
    int *integers;
    double multiplier, ritz_value, ritz_residual;
} lanczos;

enum { LANCZOS_RING = 3 };

void lanczos_create(arena *owner, hessian *H, int64_t stored, lanczos *process);

/* Starts again from a nonzero vector. */
void lanczos_start(lanczos *process, view start);

/* With g as the start, goes on until s(lambda) has this relative residual, or a factorization would
 * be quicker. Returns whether process->solution is set. */
bool lanczos_solve(lanczos *process, regularization regularizer, double accuracy,
                   progress_monitor *monitor);

/* Goes on until the leftmost Ritz pair has this relative residual, or is clearly above `level`. */
void lanczos_converge_leftmost(lanczos *process, double accuracy, double level,
                               progress_monitor *monitor);

/* Sets process->ritz and its value and residual. False if LAPACK fails. */
bool lanczos_find_leftmost(lanczos *process);

/* Column k of `out` = the combination of the Lanczos vectors with coefficients[k]. */
void lanczos_combine(lanczos *process, const double *const *coefficients, view out);

#endif
