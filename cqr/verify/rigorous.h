/* Lower bounds that hold despite rounding. This folder shares no numerical code with the solver: it
 * reads the matrices' entries, and calls LAPACK and CHOLMOD to factor. */
#ifndef CQR_VERIFY_RIGOROUS_H
#define CQR_VERIFY_RIGOROUS_H

#include "cqr/problem/matrix.h"
#include "cqr/verify/cholesky.h"
#include "cqr/verify/enclosure.h"

typedef struct {
    arena memory;
    int64_t n;
    const cqr_matrix *H, *W; /* W is NULL for the identity */
    const double *g;
    double beta, sigma;
    double largest_radius; /* the trust region's, or infinity */
    double *point;
    long double *correction, *margin;
    enclosure *residual;
    cholesky *factor;     /* of H + lambda W, less its margin; NULL until needed */
    double magnification; /* of rounding by W, beyond what its diagonal shows; 1 until needed */
} verifier;

error_code verifier_allocate(verifier *self, error_record *error);

/* Whether s is in the trust region, but for the rounding of its own entries. */
bool verifier_is_feasible(const verifier *self, const double *s);

/* M(s) - f0. *magnitude is the sum of its terms' magnitudes, and *radius is |s|. */
enclosure verifier_value(verifier *self, const double *s, long double *magnitude,
                         long double *radius);

typedef struct {
    double multiplier, from, to;
    const double *trial; /* any point; the nearer to s(multiplier), the less work */
    /* The search ends once the bound is within `rounding` of the first, and within `level` of the
     * second. */
    long double claimed, optimal;
} interval_claim;

typedef struct {
    long double bound;    /* on M - f0; minus infinity if H + lambda W is not proved semidefinite */
    long double rounding; /* what allowing for rounding has cost it, at most */
    long double level;    /* the part of that which is componentwise, at the trial point */
    long double radius;   /* at which it is attained */
} interval_bound;

static inline bool bound_meets_claim(const interval_bound *bound, const interval_claim *claim)
{
    return bound->bound + bound->rounding >= claim->claimed;
}

static inline bool bound_shows_optimality(const interval_bound *bound, const interval_claim *claim)
{
    return bound->bound + bound->level >= claim->optimal;
}

error_code verifier_bound(verifier *self, interval_claim claim, interval_bound *best,
                          error_record *error);

#endif
