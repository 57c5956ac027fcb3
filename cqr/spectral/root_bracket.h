/* More and Sorensen's method on |y(lambda)| = radius_at(lambda), with (T + lambda I) y = -g for a
 * tridiagonal T. Each step is one L D L' factorization. A pivot that is not positive shows that
 * lambda is left of the pole, -lambda_min(T). So does the Rayleigh quotient of (T + lambda I)^-1 at
 * y:
 *
 *     -lambda_min(T) >= lambda - y'y / y'(T + lambda I)^-1 y. */
#ifndef CQR_SPECTRAL_ROOT_BRACKET_H
#define CQR_SPECTRAL_ROOT_BRACKET_H

#include <float.h>
#include <stdint.h>

#include "cqr/problem/regularizer.h"

enum { MAX_BRACKET_STEPS = 100 };

/* Newton's method stops at the first; what rounding keeps above the second is nearly hard. */
static const double CONVERGED = 16 * DBL_EPSILON, REGULAR = 1e-10;
/* Where to try between a pole's bound and a multiplier that is too large. Bounds on the pole
 * tighten as it is approached, so the root is usually near them. */
static const double TOWARD_THE_POLE = 0.2;

typedef struct {
    double least;      /* the least multiplier of a tight problem */
    double pole;       /* at most minus the leftmost eigenvalue */
    double low, high;  /* around the root */
    bool done, at_low; /* at_low: the current multiplier is a lower bound on the root */
} root_bracket;

typedef struct {
    int64_t size, stride;
    const double *diagonal, *off_diagonal, *minus_gradient;
} strided_tridiagonal;

static inline PORTABLE root_bracket open_bracket(strided_tridiagonal T, regularization regularizer)
{
    double pole = -(double)INFINITY, disc = 0, squares = 0, above = 0;
    for (int64_t i = 0; i < T.size; i++) {
        const double diagonal = T.diagonal[i * T.stride];
        const double below = i + 1 < T.size ? fabs(T.off_diagonal[i * T.stride]) : 0;
        pole = -diagonal > pole ? -diagonal : pole;
        disc = above + below - diagonal > disc ? above + below - diagonal : disc;
        squares += T.minus_gradient[i * T.stride] * T.minus_gradient[i * T.stride];
        above = below;
    }
    const double least = (double)tight_multiplier(regularizer);
    const double high = disc * (1 + 1e-12) + (double)multiplier_reach(regularizer, sqrt(squares));
    const root_bracket bracket = {least, pole, least, regularizer_is_zero(regularizer) ? 0 : high,
                                  false, false};
    return bracket;
}

/* The estimate may be NaN. */
static inline PORTABLE double first_trial(const root_bracket *bracket, double estimate)
{
    return estimate >= bracket->least && estimate <= bracket->high ? estimate : bracket->high;
}

/* Takes in the solve at *lambda, and chooses the next. */
static inline PORTABLE void narrow_bracket(root_bracket *bracket, regularization regularizer,
                                           double pivot, double squares, double curvature,
                                           double *lambda, bool *regular)
{
    if (!(pivot > 0)) {
        bracket->pole = *lambda;
        bracket->done = !(*lambda < bracket->high);
    } else if (regularizer_is_zero(regularizer) ||
               (!regularizer_has_terms(regularizer) && *lambda == 0 &&
                sqrt(squares) <= regularizer.trust_radius)) {
        *regular = bracket->done = true;
    } else {
        const double norm = sqrt(squares), radius = (double)radius_at(regularizer, *lambda);
        const double next =
            *lambda + (double)secular_step(regularizer, *lambda, radius, norm, curvature);
        *regular = fabs(norm - radius) <= REGULAR * radius;
        if (norm < radius)
            bracket->high = *lambda;
        bracket->pole = fmax(bracket->pole, *lambda - squares / curvature);
        bracket->low = fmax(bracket->low, next);
        bracket->done = !(fabs(norm - radius) > CONVERGED * radius) || next == *lambda ||
                        !isfinite(next) ||
                        (norm < radius &&
                         (bracket->at_low || *lambda - bracket->pole <= CONVERGED * fabs(*lambda)));
    }
    if (bracket->done)
        return;
    bracket->at_low = bracket->low > bracket->pole;
    const double trial = bracket->pole + TOWARD_THE_POLE * (bracket->high - bracket->pole);
    *lambda = bracket->at_low ? bracket->low : trial > bracket->pole ? trial : bracket->high;
}

#endif
