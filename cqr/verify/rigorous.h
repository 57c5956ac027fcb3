/* Lower bounds that hold despite rounding. This folder shares no numerical code with the solver: it
 * reads the matrices' entries, and calls LAPACK and CHOLMOD to factor. */
#ifndef CQR_VERIFY_RIGOROUS_H
#define CQR_VERIFY_RIGOROUS_H

#include "cqr/matrix.h"
#include "kernels/cpu/sparse_cholesky.h"

/* The true number is within `error` of `value`. */
typedef struct {
    long double value, error;
} enclosure;

typedef struct {
    arena memory;
    int64_t n;
    const cqr_matrix *H, *W; /* W is NULL for the identity */
    const double *g;
    double beta, sigma;
    double *point, *correction, *margin;
    enclosure *residual;
    double *dense_factor;
    csr_matrix shifted; /* H + lambda W, less its margin, if both are sparse */
    sparse_cholesky *sparse_factor;
    double *roundings;    /* that it can commit in each row */
    double magnification; /* of rounding by W, beyond what its diagonal shows; 1 until needed */
} verifier;

fault_code verifier_allocate(verifier *self, fault *error);

/* M(s) - f0. *magnitude is the sum of its terms' magnitudes, and *radius is |s|. */
enclosure verifier_value(verifier *self, const double *s, long double *magnitude,
                         long double *radius);

typedef struct {
    double multiplier, from, to;
    const double *trial; /* any point; the nearer to s(multiplier), the less work */
    long double wanted;  /* the search ends once the bound is within its own rounding of this */
} interval_claim;

typedef struct {
    long double bound;    /* on M - f0; minus infinity if H + lambda W is not proved semidefinite */
    long double rounding; /* what allowing for rounding has cost it, at most */
    long double radius;   /* at which it is attained */
} interval_bound;

fault_code verifier_bound(verifier *self, interval_claim claim, interval_bound *best, fault *error);

#endif
