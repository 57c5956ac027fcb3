/* The regularizer as a function of the radius z = |s|, and its coupling to a multiplier lambda:
 *
 *     rho(lambda, z) = -(lambda/2) z^2 + (beta/6) z^3 + (sigma/4) z^4
 *
 * At a stationary point lambda = (beta/2) z + sigma z^2. For beta < 0 that parabola has two
 * branches; on the upper one, z is a local minimizer of rho. */
#ifndef CQR_MODEL_REGULARIZER_H
#define CQR_MODEL_REGULARIZER_H

#include <stdbool.h>

/* Scalars are kept in long double. Its range spares every formula from scaling. */
typedef long double wide;

typedef struct {
    double beta, sigma;
} regularizer;

static inline bool regularizer_is_zero(regularizer r)
{
    return r.beta == 0 && r.sigma == 0;
}

static inline wide multiplier_at(regularizer r, wide z)
{
    return z * (r.beta / 2.0L + r.sigma * z);
}

static inline wide radial_term(regularizer r, wide lambda, wide z)
{
    return z * z * (-lambda / 2 + z * (r.beta / 6.0L + z * r.sigma / 4));
}

/* The sum of the magnitudes of rho's terms: the scale of its rounding errors. */
wide radial_magnitude(regularizer r, wide lambda, wide z);

/* Where the branches meet: the least multiplier of any stationary point. */
wide turning_multiplier(regularizer r);

/* From here up, the upper branch holds the global minimizer of rho, and not the origin. It is the
 * multiplier at the radius -beta / (3 sigma) of the paper's Theorem 4.1. */
wide tight_multiplier(regularizer r);

/* The upper branch. The regularizer must not be zero. */
wide radius_at(regularizer r, wide lambda);

/* The least rho on from <= z <= to, where `to` may be infinite, and the radius that attains it. */
wide radial_minimum(regularizer r, wide lambda, wide from, wide to, wide *radius);

/* A u for which u radius_at(u) >= |g|. The optimal multiplier is at most this far above the
 * larger of 0 and minus the leftmost eigenvalue. */
wide multiplier_reach(regularizer r, wide gradient_norm);

/* A Newton step for the secular equation |s(lambda)| = radius_at(lambda), from |s| and the
 * curvature s' (H + lambda I)^-1 s. From either side, it does not end to the right of the root. */
wide secular_step(regularizer r, wide lambda, wide radius, wide norm, wide curvature);

#endif
