#include "cqr/model/regularizer.h"

#include <math.h>

wide radial_magnitude(regularizer r, wide lambda, wide z)
{
    return radial_term((regularizer){fabs(r.beta), r.sigma}, -fabsl(lambda), z);
}

wide turning_multiplier(regularizer r)
{
    return r.beta < 0 ? -(wide)r.beta * r.beta / (16.0L * r.sigma) : 0;
}

wide tight_multiplier(regularizer r)
{
    return r.beta < 0 ? -(wide)r.beta * r.beta / (18.0L * r.sigma) : 0;
}

wide radius_at(regularizer r, wide lambda)
{
    const wide half = r.beta / 2.0L, discriminant = half * half + 4.0L * r.sigma * lambda;
    if (half >= 0 && lambda <= 0)
        return 0;
    const wide root = discriminant > 0 ? sqrtl(discriminant) : 0;
    return half > 0 ? 2 * lambda / (half + root) : (root - half) / (2.0L * r.sigma);
}

wide radial_minimum(regularizer r, wide lambda, wide from, wide to, wide *radius)
{
    *radius = from;
    if (regularizer_is_zero(r) && lambda > 0 && isinf(to))
        return -INFINITY;
    const wide stationary = regularizer_is_zero(r) ? to : radius_at(r, lambda);
    /* rho rises, falls to the upper branch, and rises again. */
    const wide other = stationary < from ? from : stationary > to ? to : stationary;
    if (!isinf(other) && radial_term(r, lambda, other) < radial_term(r, lambda, from))
        *radius = other;
    return radial_term(r, lambda, *radius);
}

wide multiplier_reach(regularizer r, wide gradient_norm)
{
    const wide cubic = r.beta > 0 ? sqrtl(r.beta * gradient_norm) : 0;
    const wide root = cbrt((double)gradient_norm), quartic = 1.26L * cbrt(r.sigma) * root * root;
    return cubic > quartic ? cubic : quartic;
}

wide secular_step(regularizer r, wide lambda, wide radius, wide norm, wide curvature)
{
    /* 1/|s| - 1/radius is concave and increasing: its tangent is good near a pole. */
    const wide slope = r.beta / 2.0L + 2.0L * r.sigma * radius;
    const wide reciprocal = (norm - radius) * radius * norm * norm * slope /
                            (curvature * radius * radius * slope + norm * norm * norm);
    /* multiplier_at(|s|) - lambda is convex and decreasing: its tangent is good for a small lambda.
     */
    const wide own_slope = r.beta / 2.0L + 2.0L * r.sigma * norm;
    if (own_slope <= 0)
        return reciprocal;
    const wide direct = (multiplier_at(r, norm) - lambda) * norm / (norm + own_slope * curvature);
    return reciprocal > direct ? reciprocal : direct;
}
