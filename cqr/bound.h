/* The arithmetic of the certificate, from a few numbers measured on the user's own data.
 *
 * For any point s, with r = (H + lambda I) s + g and H + lambda I >= delta I > 0,
 *
 *     q(lambda) >= g's + s'(H + lambda I)s / 2 - |r|^2 / (2 delta). */
#ifndef CQR_BOUND_H
#define CQR_BOUND_H

#include <stdint.h>

#include "cqr/blur.h"
#include "cqr/model/regularizer.h"

typedef struct {
    wide linear, quadratic, radius; /* g's, s'Hs and |s| */
    /* Bounds on |g|'|s| + |s|'|H||s| and on |s|'|W||s|: the scales of rounding errors. */
    wide magnitude, weight_magnitude;
} point_terms;

/* M(s) - f0 */
wide point_value(regularizer penalty, const point_terms *point);

/* M - f0 is at least `bound` on an interval of radii. */
typedef struct {
    double multiplier, from, to;
    wide bound, radius; /* the radius at which the bound is attained */
} proved_cut;

/* The multiplier is raised where the floor under the spectrum, or the residual, calls for it. */
proved_cut prove_cut(regularizer penalty, const point_terms *point, wide residual, double floor,
                     proved_cut cut);

/* The floor that a successful Cholesky factorization of H - floor I really supports. */
double floor_after_rounding(double floor, double norm);

/* The floor that one under the standard matrix gives for the user's own H and W, at a multiplier
 * near lambda. Minus infinity if W is so nearly singular that it gives none. */
double floor_after_blur(double floor, double lambda, pencil_blur blur);

/* What a weight may make of the rounding in the point's residual. */
double residual_rounding(const point_terms *point, double lambda, pencil_blur blur);

/* Whether the gap is within the tolerance, or at the rounding level of the data. */
bool gap_is_closed(wide value, const proved_cut *weakest, wide radius, int64_t n, double norm,
                   double tolerance);

/* f0 + bound, rounded down. */
double round_down(double f0, wide bound);

#endif
