/* The regularizer as a function of the radius z = |s|, and its coupling to a multiplier lambda:
 *
 *     rho(lambda, z) = -(lambda/2) z^2 + (beta/6) z^3 + (sigma/4) z^4,     0 <= z <= R.
 *
 * R is the trust-region radius, or infinity. The derivative of rho vanishes where
 *
 *     lambda = m(z) = (beta/2) z + sigma z^2,
 *
 * which is the paper's first-order condition (Section 2). For beta < 0 the parabola m has two
 * branches, and on the upper one z is a local minimizer of rho. A trust region cuts that branch off
 * at R: the boundary z = R is a local minimizer for every lambda >= m(R). */
#ifndef CQR_PROBLEM_REGULARIZER_H
#define CQR_PROBLEM_REGULARIZER_H

#include <math.h>
#include <stdbool.h>

#include "kernels/base/portable.h"

/* Scalars are kept in long double. Its range spares every formula from scaling. A GPU has no such
 * type, and its kernels leave badly scaled problems to the host. */
#ifdef CQR_DEVICE_CODE
typedef double wide;
#else
typedef long double wide;
#endif

typedef struct {
    double beta, sigma;
    double trust_radius; /* R, or 0 if there is no trust region */
} regularization;

static inline PORTABLE bool regularizer_has_terms(regularization r)
{
    return r.beta != 0 || r.sigma != 0;
}

/* Whether M is a plain quadratic on the whole space. */
static inline PORTABLE bool regularizer_is_zero(regularization r)
{
    return !regularizer_has_terms(r) && r.trust_radius == 0;
}

/* Whether M is unbounded below, whatever H and g are. */
static inline PORTABLE bool regularizer_is_unbounded(regularization r)
{
    return r.sigma == 0 && r.beta < 0 && r.trust_radius == 0;
}

static inline PORTABLE wide largest_radius(regularization r)
{
    return r.trust_radius > 0 ? r.trust_radius : INFINITY;
}

/* m(z) */
static inline PORTABLE wide multiplier_at(regularization r, wide z)
{
    return z * ((wide)r.beta / 2 + r.sigma * z);
}

/* rho(lambda, z) */
static inline PORTABLE wide radial_term(regularization r, wide lambda, wide z)
{
    return z * z * (-lambda / 2 + z * ((wide)r.beta / 6 + z * r.sigma / 4));
}

/* The sum of the magnitudes of rho's terms: the scale of its rounding errors. */
PORTABLE wide radial_magnitude(regularization r, wide lambda, wide z);

/* The minimum of m on [0, R], and so the least multiplier of any stationary point. */
PORTABLE wide turning_multiplier(regularization r);

/* The multiplier at which the global minimizer of rho jumps from the origin to the upper branch.
 * Without a trust region it is m(-beta / (3 sigma)), as in the paper's Theorem 4.1. */
PORTABLE wide tight_multiplier(regularization r);

/* The z <= R on the upper branch. The regularizer must not be zero. */
PORTABLE wide radius_at(regularization r, wide lambda);

/* The least rho on from <= z <= min(to, R), and the radius that attains it. */
PORTABLE wide radial_minimum(regularization r, wide lambda, wide from, wide to, wide *radius);

/* A u for which u radius_at(u) >= |g|. Since |s(lambda)| <= |g| / (lambda + lambda_min), the
 * optimal multiplier is at most max(0, -lambda_min) + u. */
PORTABLE wide multiplier_reach(regularization r, wide gradient_norm);

/* A Newton step for the secular equation |s(lambda)| = radius_at(lambda), from |s| and the
 * curvature s' (H + lambda I)^-1 s. From either side, it does not end to the right of the root. */
PORTABLE wide secular_step(regularization r, wide lambda, wide radius, wide norm, wide curvature);

#endif
