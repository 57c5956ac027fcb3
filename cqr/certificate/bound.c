/* The formulas of bound.h, with estimates of their rounding errors.
 *
 * A computed inner product x'y errs by about eps |x|'|y| (Higham, Accuracy and Stability of
 * Numerical Algorithms, Section 3.1, without the worst-case factor n). So each term of the bound is
 * lowered by ROUNDING times the sum of the magnitudes that went into it. A bound that rests on
 * these estimates is called numerical. cqr/verify recomputes it with worst-case bounds, and is
 * called rigorous. */
#include "cqr/certificate/bound.h"

#include <float.h>
#include <math.h>

/* Of a computed term, relative to its magnitude. This is an estimate; cqr_verify() has a bound. */
static const double ROUNDING = 2 * DBL_EPSILON;
/* Of the perturbation bound, which is itself an estimate: factoring W and dividing H by the factor
 * each err. */
static const double PERTURBATION_ROUNDING = 4 * DBL_EPSILON;
/* If a share x of the multiplier is lost, prove_cut() raises it by 2x, which loses 2x^2 more. Up to
 * here the raise covers both. */
static const double MAX_LOST = 0.25;

/* The roundings in the bound that do not grow with n. */
enum { SMALL_ORDER_ROUNDINGS = 16 };

wide point_value(regularization regularizer, const point_terms *point)
{
    return point->linear + point->quadratic / 2 + radial_term(regularizer, 0, point->radius);
}

proved_cut cut_with_correction(regularization regularizer, const point_terms *point, double lambda,
                               wide correction, proved_cut cut)
{
    const wide z = point->radius;
    const wide radial = radial_minimum(regularizer, lambda, cut.from, cut.to, &cut.radius);
    const wide rounding = ROUNDING * (point->magnitude + fabs(lambda) * point->weight_magnitude) +
                          8 * LDBL_EPSILON * radial_magnitude(regularizer, lambda, cut.radius) +
                          point->noise;
    cut.multiplier = lambda;
    cut.bound =
        point->linear + (point->quadratic + lambda * z * z) / 2 - correction + radial - rounding;
    return cut;
}

/* The residual was measured at cut.multiplier. Moving to lambda adds (lambda - that) W s to it. */
static proved_cut bound_at(regularization regularizer, const point_terms *point, wide residual,
                           double lambda_min_bound, double lambda, proved_cut cut)
{
    const wide delta = (wide)lambda + lambda_min_bound;
    const wide r = residual + fabsl((wide)lambda - cut.multiplier) * point->radius;
    const wide correction = r == 0 && delta >= 0 ? 0 : delta > 0 ? r * r / (2 * delta) : INFINITY;
    return cut_with_correction(regularizer, point, lambda, correction, cut);
}

proved_cut prove_cut(regularization regularizer, const point_terms *point, wide residual,
                     double lambda_min_bound, proved_cut cut)
{
    const proved_cut plain =
        bound_at(regularizer, point, residual, lambda_min_bound, cut.multiplier, cut);
    const wide delta = (wide)cut.multiplier + lambda_min_bound;
    const wide reach = regularizer_has_terms(regularizer)
                           ? point->radius
                           : fmaxl(point->radius, regularizer.trust_radius);
    const wide balance = reach > 0 ? residual / reach : 0;
    if ((delta > 0 && delta >= balance) || isinf(lambda_min_bound))
        return plain;
    /* Raising the multiplier by e costs about e z^2 / 2, and shrinks the residual's term. */
    const double raised =
        nextafter((double)(cut.multiplier + balance + 2 * fmaxl(-delta, 0)), INFINITY);
    const proved_cut other = bound_at(regularizer, point, residual, lambda_min_bound, raised, cut);
    return plain.bound >= other.bound ? plain : other;
}

double lambda_min_after_rounding(double lambda_min_bound, double norm)
{
    return lambda_min_bound - ROUNDING * (norm + fabs(lambda_min_bound));
}

double lambda_min_after_weight(double lambda_min_bound, double lambda,
                               pencil_perturbation perturbation)
{
    if (PERTURBATION_ROUNDING * perturbation.of_W > MAX_LOST)
        return -INFINITY;
    return lambda_min_bound -
           PERTURBATION_ROUNDING *
               perturbation_at(perturbation, fmax(fabs(lambda), -lambda_min_bound));
}

double residual_rounding(const point_terms *point, double lambda, pencil_perturbation perturbation)
{
    const wide magnitude = point->magnitude + fabs(lambda) * point->weight_magnitude;
    return (double)(DBL_EPSILON * sqrtl(perturbation_at(perturbation, lambda) * magnitude));
}

bool gap_is_closed(wide value, wide bound, wide sensitivity, int64_t n, double tolerance)
{
    const wide rounding = (double)(n + SMALL_ORDER_ROUNDINGS) * DBL_EPSILON * sensitivity;
    return value - bound <= tolerance * fabsl(value) || value - bound <= rounding;
}

double factor_to_boundary(regularization regularizer, wide square, wide weight_magnitude)
{
    return (double)(regularizer.trust_radius / sqrtl(square + 2 * ROUNDING * weight_magnitude));
}

double round_down(double f0, wide bound)
{
    const double sum = (double)(f0 + bound);
    return (wide)sum - f0 > bound ? nextafter(sum, -INFINITY) : sum;
}
