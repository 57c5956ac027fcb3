/* A test of positive definiteness that needs only products. */
#ifndef KERNELS_BASE_PROBABILISTIC_TEST_H
#define KERNELS_BASE_PROBABILISTIC_TEST_H

#include <math.h>
#include <stdint.h>

/* The chance that one probabilistic test passes a matrix that is not definite. */
#define FAILURE_PROBABILITY 1e-9

/* The factor by which such a test must reduce the residual.
 *
 * Run conjugate gradients on A x = b, with a definite preconditioner P and b uniform on the unit
 * sphere. While all curvatures are positive, the residual is r = p(AP) b for a polynomial with
 * p(0) = 1 and positive roots, so |p| >= 1 at each eigenvalue of AP that is not positive. If A is
 * not definite there is one, with a unit left eigenvector w, and |w'b| <= |w'r| <= |r|. Finally
 * P(|w'b| < t) < t sqrt(2n / pi), as in Kuczynski and Wozniakowski's analysis of Lanczos. */
static inline double probabilistic_reduction(int64_t n)
{
    return FAILURE_PROBABILITY / sqrt(M_2_PI * (double)n);
}

#endif
