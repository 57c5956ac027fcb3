/* The paper's Algorithm 5.1: all minimizers, and the verdict on tightness, from the dual matrices.
 *
 * All three follow from the multiplier. In the eigenbasis, X0 = [c g'; g H + lambda I] / 2 has the
 * null space {(1, s(lambda) + v): (H + lambda I) v = 0}. X1 and X2 represent rho - min rho as a sum
 * of squares p_i(z)^2 + z q_j(z)^2, so the common zeros of the p_i and z q_j are the minimizers of
 * rho: the origin if lambda <= tight_multiplier(), and radius_at(lambda) if lambda is at least
 * that. */
#include "cqr/spectral/model.h"

#include <float.h>
#include <math.h>

#include "kernels/base/vector.h"

/* However badly H is conditioned, the points of one set agree in value to this relative accuracy.
 */
static const double SET_ACCURACY = 1e-9;
/* A sphere smaller than the root of this, relative to the radius, is a point with rounding errors.
 */
static const double SMALLEST_SPHERE = 256 * DBL_EPSILON;
/* A point this close to the radius is on it. The gap that this leaves is its square. */
static const double ON_THE_SPHERE = 1e-9;

double model_cluster_width(const spectral_model *model, multiplier lambda, wide radius)
{
    if (radius == 0)
        return model->resolution;
    /* Poles are left out: their share of q is no larger than the regularizer's terms. */
    int64_t first = 0;
    while (first < model->size && shifted_eigenvalue(model, first, lambda) <= 0)
        first++;
    const wide magnitude = radial_magnitude(model->regularizer, multiplier_value(lambda), radius) -
                           model_evaluate(model, lambda, first).q;
    const wide resolution = model->resolution + 8 * DBL_EPSILON * fabsl(multiplier_value(lambda));
    return fmax((double)fminl(resolution, SET_ACCURACY * magnitude / (radius * radius)),
                model->noise);
}

int64_t model_count_eigenvalues(const spectral_model *model, wide limit)
{
    int64_t count = 0;
    while (count < model->size && model->eigenvalues[count] <= limit)
        count++;
    return count;
}

/* What is left of the squared radius for the leading coordinates. */
static wide slack(const spectral_model *model, multiplier lambda, wide radius, int64_t leading)
{
    const wide rest = model_evaluate(model, lambda, leading).norm;
    return (radius - rest) * (radius + rest);
}

/* The dimension of the null space in the hard case, and otherwise 0. The case is hard if a change
 * of H within the cluster width makes it so. */
static int64_t hard_case_nullity(const spectral_model *model, multiplier lowest)
{
    const wide radius = radius_at(model->regularizer, lowest.base);
    const double width = model_cluster_width(model, lowest, radius);
    const int64_t cluster = model_count_eigenvalues(model, width - lowest.base);
    const wide room = slack(model, lowest, radius, cluster);
    const bool hard = room > SMALLEST_SPHERE * radius * radius &&
                      host_norm(cluster, model->gradient) <= width * radius;
    return hard ? cluster : 0;
}

bool model_intersect(const spectral_model *model, multiplier lambda, multiplier lowest,
                     model_set *set)
{
    const int64_t nullity = hard_case_nullity(model, lowest);
    *set = (model_set){lambda, radius_at(model->regularizer, multiplier_value(lambda)), nullity,
                       nullity};
    const wide reached = model_evaluate(model, lowest, 0).norm;
    return set->radius > 0 &&
           (nullity > 0 ||
            reached >= (1 - ON_THE_SPHERE) * radius_at(model->regularizer, lowest.base));
}

void model_point(const spectral_model *model, const model_set *set, double *y)
{
    model_stationary_point(model, set->lambda, set->radius > 0 ? 0 : model->size, y);
    if (set->fitted == 0)
        return;
    /* Downhill along the cluster, where rounding or a nearly hard case gives it a slope. */
    const wide length = sqrtl(fmaxl(slack(model, set->lambda, set->radius, set->fitted), 0));
    const double slope = host_norm(set->fitted, model->gradient);
    for (int64_t i = 0; i < set->fitted; i++)
        y[i] = (double)(length * (slope > 0 ? -model->gradient[i] / slope : i == 0));
}

/* An inexact multiplier misses the radius. Where the leftmost coordinates make up most of the miss,
 * as they do near a pole, they are stretched to meet it. */
static void fit_to_radius(const spectral_model *model, model_set *set)
{
    const int64_t cluster =
        model_count_eigenvalues(model, (wide)model->eigenvalues[0] + model->resolution);
    const wide curvature = set->radius == model->regularizer.trust_radius
                               ? fabsl(multiplier_value(set->lambda))
                               : 2.0L * model->regularizer.sigma * set->radius * set->radius +
                                     model->regularizer.beta / 2.0L * set->radius;
    const wide share =
        slack(model, set->lambda, set->radius, cluster) / (set->radius * set->radius);
    if (set->fitted == 0 && shifted_eigenvalue(model, 0, set->lambda) < share * curvature)
        set->fitted = cluster;
}

/* Whether H is semidefinite and g is in its range, to rounding. The leading eigenvectors span the
 * null space, and the point in the others has this norm. */
static bool is_consistent(const spectral_model *model, int64_t nullity, wide norm)
{
    const wide noise = model->resolution * norm +
                       eigenvalue_resolution(model->size, host_norm(model->size, model->gradient));
    return model->eigenvalues[0] >= -model->resolution &&
           host_norm(nullity, model->gradient) <= noise;
}

/* A multiplier below the eigenvalues' rounding error cannot keep s out of the null space: rounding
 * alone would decide how far along it s goes. The null space is then left out, which gives the
 * point of least norm. Returns false if that is not the case. */
static bool solve_in_range(const spectral_model *model, model_solution *solution)
{
    const int64_t nullity = model_count_eigenvalues(model, model->resolution);
    if (model->regularizer.beta < 0 || model->noise > 0 || nullity == 0 || nullity == model->size ||
        model->eigenvalues[0] < -model->resolution)
        return false;
    const spectral_model range = {model->size - nullity, model->eigenvalues + nullity,
                                  model->gradient + nullity, model->regularizer};
    const multiplier lambda = model_polish(&range, (multiplier){0, 0}, NAN);
    const model_sample at = model_evaluate(&range, lambda, 0);
    if (at.norm == 0 || lambda.offset > model->resolution ||
        !is_consistent(model, nullity, at.norm))
        return false;
    const wide value = at.q + radial_term(model->regularizer, lambda.offset, at.norm);
    *solution = (model_solution){.tight = true,
                                 .dual = lambda,
                                 .sdp_value = value,
                                 .value = value,
                                 .cluster_width = model->resolution,
                                 .set_count = 1,
                                 .sets = {{lambda, at.norm, 0, nullity}}};
    return true;
}

/* With beta = sigma = 0, the minimizers are the solutions of H s = -g. Returns false if a trust
 * region holds none of them, so that the minimizers are on its boundary. */
static bool solve_quadratic(const spectral_model *model, model_solution *solution)
{
    const multiplier zero = {0, 0};
    const int64_t nullity = model_count_eigenvalues(model, model->resolution);
    const model_sample at = model_evaluate(model, zero, nullity);
    *solution = (model_solution){
        .unbounded = !is_consistent(model, nullity, at.norm),
        .tight = true,
        .affine = true,
        .sdp_value = at.q,
        .value = at.q,
        .cluster_width = model->resolution,
        .set_count = 1,
        .sets = {{zero, at.norm, nullity, nullity}},
    };
    const wide R = model->regularizer.trust_radius;
    if (R == 0)
        return true;
    /* The ball's slice of the null space has no extent once the center reaches the boundary. */
    if (slack(model, zero, R, nullity) <= SMALLEST_SPHERE * R * R)
        solution->sets[0].nullity = 0;
    return !solution->unbounded && at.norm <= R;
}

error_code model_solve(arena *owner, const spectral_model *model, model_request request,
                       model_solution *solution, error_record *error)
{
    const regularization regularizer = model->regularizer;
    if (regularizer_has_terms(regularizer) ? request.polish && solve_in_range(model, solution)
                                           : solve_quadratic(model, solution))
        return OK;
    const multiplier lowest = model_lowest_multiplier(model, tight_multiplier(regularizer));
    const multiplier dual = request.polish
                                ? model_polish(model, lowest, request.start)
                                : (multiplier){lowest.base, fmaxl(request.start - lowest.base, 0)};
    *solution = (model_solution){.dual = dual};
    model_set sphere;
    const bool sphere_met = model_intersect(model, dual, lowest, &sphere);
    solution->cluster_width = model_cluster_width(model, dual, sphere.radius);

    /* Step 2: the origin. A sphere that only rounding has split from it is dropped. */
    const double tie = regularizer.beta < 0 ? solution->cluster_width : model->resolution;
    const bool origin = host_norm(model->size, model->gradient) == 0 &&
                        lowest.base <= tight_multiplier(regularizer) + tie;
    if (origin)
        solution->sets[solution->set_count++] = (model_set){0};
    /* Steps 3 and 4: the sphere. */
    if (sphere_met && !(origin && regularizer.beta >= 0)) {
        if (!request.polish)
            fit_to_radius(model, &sphere);
        solution->sets[solution->set_count++] = sphere;
    }
    /* An inexact multiplier of 0 has no sphere, but its point is the best there is. */
    if (solution->set_count == 0 && regularizer.beta >= 0)
        solution->sets[solution->set_count++] =
            (model_set){dual, model_evaluate(model, dual, 0).norm, 0, 0};

    solution->tight = solution->set_count > 0;
    if (solution->tight) {
        wide radius = 0;
        solution->sdp_value = solution->value =
            model_evaluate(model, dual, sphere.nullity).q +
            radial_minimum(regularizer, multiplier_value(dual), 0, INFINITY, &radius);
        return OK;
    }
    /* The dual solution is tight_multiplier(), where min rho is exactly 0. To compute that would
     * leave the rounding error of rho's terms, which drowns q if g is small. */
    solution->dual = lowest;
    solution->sdp_value = model_evaluate(model, lowest, 0).q;
    return model_search_radii(owner, model, request.gap, solution, error);
}
