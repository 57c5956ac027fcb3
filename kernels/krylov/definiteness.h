/* A probabilistic test of positive definiteness, which needs only products.
 *
 * Run conjugate gradients on A x = b, with a definite preconditioner P and b uniform on the unit
 * sphere. While all curvatures are positive, the residual is r = p(AP) b for a polynomial with
 * p(0) = 1 and positive roots, so |p| >= 1 at each eigenvalue of AP that is not positive. If A is
 * not definite there is one, with a unit left eigenvector w, and |w'b| <= |w'r| <= |r|. Finally
 * P(|w'b| < t) < t sqrt(2n / pi), as in Kuczynski and Wozniakowski's analysis of Lanczos. So A
 * passes once |r| <= FAILURE_PROBABILITY / sqrt(2n / pi).
 *
 * The outcome is CG_CONVERGED if A has passed, CG_NEGATIVE_CURVATURE if it is not definite, and
 * CG_GAVE_UP if neither is known. */
#ifndef KERNELS_KRYLOV_DEFINITENESS_H
#define KERNELS_KRYLOV_DEFINITENESS_H

#include "kernels/krylov/conjugate_gradients.h"
#include "kernels/krylov/lanczos.h"

/* The chance that one test passes a matrix that is not definite. */
#define FAILURE_PROBABILITY 1e-9

/* The |r| at which a matrix passes. */
double definiteness_threshold(int64_t n);

/* Tests A + shift I, away from the deflated columns. It draws b, needs no x, and sets the
 * reduction and the norm of `stopping` itself. */
cg_outcome definiteness_test(const cg_system *system, random_stream *random, cg_stopping stopping);

/* How far a Lanczos process has been read. It starts as zeros. */
typedef struct {
    int64_t steps;
    double shift, pivot, residual;
} lanczos_pivots;

/* The same test of A + shift I, for a caller who wants Ritz vectors too. It reads the steps that a
 * process has taken since lanczos_start_at_random(). If T + shift I has the pivots d_k, the
 * curvatures are positive while those are, and |r| is the product of the beta_k / d_k. */
cg_outcome definiteness_so_far(const lanczos *process, double shift, lanczos_pivots *read);

#endif
