/* The polish: solves the secular equation
 *
 *     |s(lambda)| = radius_at(lambda),     lambda >= max(-e_0, tight_multiplier),
 *
 * to rounding level. The left side falls and the right side rises, so there is at most one root,
 * and it maximizes the dual bound q(lambda) + min rho(lambda, z). The method is Newton's on the
 * reciprocal of the equation, with a bracket (More and Sorensen, Computing a trust region step,
 * 1983). The symbols are those of model.h. */
#include "cqr/spectral/model.h"

#include <float.h>
#include <math.h>

#include "kernels/base/vector.h"

enum { MAX_NEWTON_STEPS = 200 };

/* A backward stable eigensolver gives the eigenvalues of H + E with |E| = p(n) eps |H|, and by
 * Weyl's theorem each moves by at most |E|. In practice p(n) grows like sqrt(n). */
double eigenvalue_resolution(int64_t order, double norm)
{
    return 8 * (1 + sqrt((double)order)) * DBL_EPSILON * norm;
}

model_sample model_evaluate(const spectral_model *model, multiplier lambda, int64_t first)
{
    wide squares = 0, curvature = 0, q = 0;
    for (int64_t i = first; i < model->size; i++) {
        if (model->gradient[i] == 0)
            continue;
        const wide shifted = shifted_eigenvalue(model, i, lambda);
        if (shifted <= 0)
            return (model_sample){INFINITY, INFINITY, -INFINITY};
        const wide inverse = 1 / shifted, y = model->gradient[i] * inverse;
        squares += y * y;
        curvature += y * y * inverse;
        q -= y * model->gradient[i] / 2;
    }
    return (model_sample){sqrtl(squares), curvature, q};
}

void model_stationary_point(const spectral_model *model, multiplier lambda, int64_t first,
                            double *y)
{
    for (int64_t i = 0; i < model->size; i++) {
        const wide shifted = shifted_eigenvalue(model, i, lambda);
        y[i] = i >= first && shifted > 0 ? (double)(-model->gradient[i] / shifted) : 0;
    }
}

multiplier model_lowest_multiplier(const spectral_model *model, wide least)
{
    return (multiplier){fmaxl(least, -model->eigenvalues[0]), 0};
}

/* Offsets on either side of the root. No coordinate of s can exceed the radius. */
static void bracket_root(const spectral_model *model, multiplier lowest, wide *low, wide *high)
{
    const wide reach =
        multiplier_reach(model->regularizer, host_norm(model->size, model->gradient));
    *high = fmaxl(-lowest.base, 0) + reach;
    *low = 0;
    const wide radius = radius_at(model->regularizer, lowest.base + *high);
    for (int64_t i = 0; i < model->size; i++)
        *low =
            fmaxl(*low, fabs(model->gradient[i]) / radius - shifted_eigenvalue(model, i, lowest));
}

multiplier model_polish(const spectral_model *model, multiplier lowest, wide start)
{
    if (model_evaluate(model, lowest, 0).norm <= radius_at(model->regularizer, lowest.base))
        return lowest;
    wide low = 0, high = 0;
    bracket_root(model, lowest, &low, &high);
    const wide hint = start - lowest.base;
    multiplier lambda = {lowest.base, hint > low && hint < high ? hint : low};
    for (int step = 0; step < MAX_NEWTON_STEPS; step++) {
        const model_sample at = model_evaluate(model, lambda, 0);
        const wide value = multiplier_value(lambda), radius = radius_at(model->regularizer, value);
        /* `low` is never beyond the root, so to find it there is to have met rounding. */
        if (fabsl(at.norm - radius) <= 8 * LDBL_EPSILON * radius ||
            (at.norm < radius && lambda.offset == low))
            break;
        const wide next =
            lambda.offset + secular_step(model->regularizer, value, radius, at.norm, at.curvature);
        if (at.norm < radius)
            high = lambda.offset;
        if (next == lambda.offset)
            break;
        low = fmaxl(low, next);
        /* Long steps mean that the root is orders of magnitude away: halve the exponent instead. */
        const bool far = next > 1.25L * lambda.offset && lambda.offset > 0 && high > 16 * low;
        lambda.offset = far ? sqrtl(low * high) : low;
    }
    return lambda;
}
