/* The functions of rho that regularizer.h defines, in closed form. */
#include "cqr/problem/regularizer.h"

PORTABLE wide radial_magnitude(regularization r, wide lambda, wide z)
{
    r.beta = fabs(r.beta);
    return radial_term(r, -fabsl(lambda), z);
}

/* For beta < 0: whether the trust region ends before z = -beta / (divisor sigma). */
static PORTABLE bool ends_before(regularization r, wide divisor)
{
    return r.trust_radius > 0 && divisor * r.sigma * r.trust_radius < -r.beta;
}

PORTABLE wide turning_multiplier(regularization r)
{
    if (r.beta >= 0)
        return 0;
    return ends_before(r, 4) ? multiplier_at(r, r.trust_radius)
                             : -(wide)r.beta * r.beta / ((wide)16 * r.sigma);
}

/* rho(lambda, z) >= 0 exactly when lambda <= (beta/3) z + (sigma/2) z^2. This minimizes that. */
PORTABLE wide tight_multiplier(regularization r)
{
    const wide R = r.trust_radius;
    if (r.beta >= 0)
        return 0;
    return ends_before(r, 3) ? R * (r.beta / (wide)3 + r.sigma * R / 2)
                             : -(wide)r.beta * r.beta / ((wide)18 * r.sigma);
}

/* The larger root of m(z) = lambda, by the formula that does not cancel. */
static PORTABLE wide upper_branch(regularization r, wide lambda)
{
    const wide half = r.beta / (wide)2, discriminant = half * half + (wide)4 * r.sigma * lambda;
    if (r.sigma == 0 && half <= 0)
        return INFINITY;
    if (half >= 0 && lambda <= 0)
        return 0;
    const wide root = discriminant > 0 ? sqrtl(discriminant) : 0;
    return half > 0 ? 2 * lambda / (half + root) : (root - half) / ((wide)2 * r.sigma);
}

PORTABLE wide radius_at(regularization r, wide lambda)
{
    const wide z = upper_branch(r, lambda);
    return r.trust_radius > 0 && z > r.trust_radius ? r.trust_radius : z;
}

PORTABLE wide radial_minimum(regularization r, wide lambda, wide from, wide to, wide *radius)
{
    to = r.trust_radius > 0 && to > r.trust_radius ? r.trust_radius : to;
    *radius = from < to ? from : to;
    if (regularizer_is_zero(r) && lambda > 0 && isinf(to))
        return -INFINITY;
    /* rho rises, falls to the upper branch, and rises again. */
    const wide stationary = upper_branch(r, lambda);
    const wide other = stationary < *radius ? *radius : stationary > to ? to : stationary;
    if (!isinf(other) && radial_term(r, lambda, other) < radial_term(r, lambda, *radius))
        *radius = other;
    return radial_term(r, lambda, *radius);
}

/* Each of the three limits on z alone gives u z >= |g|: (beta/2) z <= u/2, sigma z^2 <= u/2 and
 * z <= R. */
PORTABLE wide multiplier_reach(regularization r, wide gradient_norm)
{
    const wide cubic = r.beta > 0 ? sqrtl(r.beta * gradient_norm) : 0;
    const wide root = cbrt((double)gradient_norm),
               quartic = (wide)1.26 * cbrt(r.sigma) * root * root;
    const wide terms = cubic > quartic ? cubic : quartic;
    return r.trust_radius > 0 ? fmaxl(terms, gradient_norm / r.trust_radius) : terms;
}

/* The step for |s(lambda)| = upper_branch(lambda): the longer of two that both fall short. */
static PORTABLE wide step_to_branch(regularization r, wide lambda, wide radius, wide norm,
                                    wide curvature)
{
    /* 1/|s| - 1/radius is concave and increasing. Its tangent is good near a pole. */
    const wide slope = r.beta / (wide)2 + (wide)2 * r.sigma * radius;
    const wide reciprocal = (norm - radius) * radius * norm * norm * slope /
                            (curvature * radius * radius * slope + norm * norm * norm);
    /* m(|s|) - lambda is convex and decreasing. Its tangent is good for a small lambda. */
    const wide own_slope = r.beta / (wide)2 + (wide)2 * r.sigma * norm;
    if (own_slope <= 0)
        return reciprocal;
    const wide direct = (multiplier_at(r, norm) - lambda) * norm / (norm + own_slope * curvature);
    return reciprocal > direct ? reciprocal : direct;
}

/* The root is the larger of those for the upper branch and for the boundary. The step to the
 * boundary is More and Sorensen's, from the tangent of 1/|s| - 1/R. */
PORTABLE wide secular_step(regularization r, wide lambda, wide radius, wide norm, wide curvature)
{
    const wide R = r.trust_radius;
    if (R == 0)
        return step_to_branch(r, lambda, radius, norm, curvature);
    const wide to_boundary = (norm - R) * norm * norm / (R * curvature);
    if (!regularizer_has_terms(r) || ends_before(r, 4))
        return to_boundary;
    return fmaxl(to_boundary, step_to_branch(r, lambda, upper_branch(r, lambda), norm, curvature));
}
