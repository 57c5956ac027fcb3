#include "cqr/bound.h"

#include <float.h>
#include <math.h>

#include "cqr/model/model.h"

/* Of a computed term, relative to its magnitude. This is an estimate; cqr_verify() has a bound. */
static const double ROUNDING = 2 * DBL_EPSILON;
/* Of the blur, which is itself an estimate: factoring W and dividing H by the factor each err. */
static const double BLUR_ROUNDING = 4 * DBL_EPSILON;
/* If a share x of the multiplier is lost, prove_cut() raises it by 2x, which loses 2x^2 more. Up to
 * here the raise covers both. */
static const double MOST_LOST = 0.25;

wide point_value(regularizer penalty, const point_terms *point)
{
    return point->linear + point->quadratic / 2 + radial_term(penalty, 0, point->radius);
}

static proved_cut bound_at(regularizer penalty, const point_terms *point, wide residual,
                           double floor, double lambda, proved_cut cut)
{
    const wide z = point->radius, delta = (wide)lambda + floor;
    const wide r = residual + fabsl((wide)lambda - cut.multiplier) * z;
    const wide correction = r == 0 && delta >= 0 ? 0 : delta > 0 ? r * r / (2 * delta) : INFINITY;
    const wide radial = radial_minimum(penalty, lambda, cut.from, cut.to, &cut.radius);
    const wide rounding = ROUNDING * (point->magnitude + fabs(lambda) * point->weight_magnitude) +
                          8 * LDBL_EPSILON * radial_magnitude(penalty, lambda, cut.radius);
    cut.multiplier = lambda;
    cut.bound =
        point->linear + (point->quadratic + lambda * z * z) / 2 - correction + radial - rounding;
    return cut;
}

proved_cut prove_cut(regularizer penalty, const point_terms *point, wide residual, double floor,
                     proved_cut cut)
{
    const proved_cut plain = bound_at(penalty, point, residual, floor, cut.multiplier, cut);
    const wide delta = (wide)cut.multiplier + floor;
    const wide balance = point->radius > 0 ? residual / point->radius : 0;
    if ((delta > 0 && delta >= balance) || isinf(floor))
        return plain;
    /* Raising the multiplier by e costs about e z^2 / 2, and shrinks the residual's term. */
    const double raised =
        nextafter((double)(cut.multiplier + balance + 2 * fmaxl(-delta, 0)), INFINITY);
    const proved_cut other = bound_at(penalty, point, residual, floor, raised, cut);
    return plain.bound >= other.bound ? plain : other;
}

double floor_after_rounding(double floor, double norm)
{
    return floor - ROUNDING * (norm + fabs(floor));
}

double floor_after_blur(double floor, double lambda, pencil_blur blur)
{
    if (BLUR_ROUNDING * blur.of_W > MOST_LOST)
        return -INFINITY;
    return floor - BLUR_ROUNDING * blur_at(blur, fmax(fabs(lambda), -floor));
}

double residual_rounding(const point_terms *point, double lambda, pencil_blur blur)
{
    const wide magnitude = point->magnitude + fabs(lambda) * point->weight_magnitude;
    return (double)(DBL_EPSILON * sqrtl(blur_at(blur, lambda) * magnitude));
}

bool gap_is_closed(wide value, const proved_cut *weakest, wide radius, int64_t n, double norm,
                   double tolerance)
{
    /* A bound that is attained far from the point says nothing about rounding near it, unless the
     * point is the origin and has no scale of its own. */
    const wide z = radius > 0 ? radius : weakest->radius;
    const wide rounding =
        ((double)n * DBL_EPSILON * norm + 4 * eigenvalue_resolution(n, norm)) * z * z;
    return value - weakest->bound <= fmaxl(tolerance * fabsl(value), rounding);
}

double round_down(double f0, wide bound)
{
    const double sum = (double)(f0 + bound);
    return (wide)sum - f0 > bound ? nextafter(sum, -INFINITY) : sum;
}
