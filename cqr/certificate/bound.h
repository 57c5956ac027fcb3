/* The lower bound and the acceptance test, from a few numbers measured on the user's own data.
 *
 * Let A = H + lambda W be positive definite. Adding and subtracting (lambda/2) |x|^2 gives
 *
 *     M(x) - f0 = (g'x + x'Ax / 2) + rho(lambda, |x|) >= q(lambda) + rho(lambda, |x|),
 *
 * where q(lambda) = -g'A^-1 g / 2 is the minimum of the bracket. For any point s, with the residual
 * r = A s + g, completing the square gives
 *
 *     q(lambda) = g's + s'As / 2 - r'A^-1 r / 2,
 *
 * and r'A^-1 r <= r'W^-1 r / delta if A >= delta W. So s need not be exact for the bound to hold.
 */
#ifndef CQR_CERTIFICATE_BOUND_H
#define CQR_CERTIFICATE_BOUND_H

#include <stdint.h>

#include "cqr/problem/perturbation.h"
#include "cqr/problem/regularizer.h"

typedef struct {
    wide linear, quadratic, radius; /* g's, s'Hs and |s| */
    /* Bounds on |g|'|s| + |s|'|H||s| and on |s|'|W||s|: the scales of rounding errors. */
    wide magnitude, weight_magnitude;
    wide noise; /* the error that inexact products may have left in s'Hs / 2 */
} point_terms;

/* M(s) - f0 */
wide point_value(regularization regularizer, const point_terms *point);

/* M - f0 is at least `bound` on an interval of radii. */
typedef struct {
    double multiplier, from, to;
    wide bound, radius; /* the radius at which the bound is attained */
} proved_cut;

/* The bound at the multiplier lambda, given at least r'A^-1 r / 2. */
proved_cut cut_with_correction(regularization regularizer, const point_terms *point, double lambda,
                               wide correction, proved_cut cut);

/* The bound from the residual's norm and a lower bound on the leftmost eigenvalue. The multiplier
 * is raised where either calls for it. */
proved_cut prove_cut(regularization regularizer, const point_terms *point, wide residual,
                     double lambda_min_bound, proved_cut cut);

/* If the computed Cholesky factorization of H - b I succeeds, it is exact for a matrix that differs
 * by about eps (|H| + |b|). This lowers the bound b by that. */
double lambda_min_after_rounding(double lambda_min_bound, double norm);

/* Turns a lower bound on the standard matrix's eigenvalues into one for the user's own H and W, at
 * a multiplier near lambda, by cqr/problem/perturbation.h. Minus infinity if W is so nearly
 * singular that it gives none. */
double lambda_min_after_weight(double lambda_min_bound, double lambda,
                               pencil_perturbation perturbation);

/* The rounding error of the residual, about eps (|H||s| + |lambda||W||s| + |g|), in the norm of
 * W^-1. */
double residual_rounding(const point_terms *point, double lambda, pencil_perturbation perturbation);

/* The one acceptance test: whether value - bound is at most tolerance |value|, or at the rounding
 * level of the data. A relative change of (n + 16) eps in each entry of g and H, and in beta, sigma
 * and the multiplier's term, changes M(s) by up to that times
 *
 *     sensitivity = |g|'|s| + |s|'|H||s| + radial_magnitude(lambda, |s|).
 *
 * This is componentwise, so it does not depend on the units of the variables. The caller may give
 * less than the sensitivity, and never more. Both values leave out f0. */
bool gap_is_closed(wide value, wide bound, wide sensitivity, int64_t n, double tolerance);

/* The factor that takes a point to the trust region's boundary, less what rounding could add to its
 * norm. It needs s'Ws and |s|'|W||s|. */
double factor_to_boundary(regularization regularizer, wide square, wide weight_magnitude);

/* f0 + bound, rounded down. */
double round_down(double f0, wide bound);

#endif
