/* Scales for the relaxation. ADMM converges fastest when the minimizer has a length near 1 and
 * H + lambda I has a norm near 1. Both are estimated from a spectral model, which for the full
 * block comes from a few steps of block Lanczos. An error of a factor of two does little harm. */
#include "cqr/relaxation/relaxation.h"

#include <math.h>

#include "cqr/subspace/ritz_space.h"
#include "kernels/base/vector.h"

/* Half of the estimate's vectors grow from g and half from a random start. */
enum { ESTIMATE_VECTORS = 24 };

/* Where the origin is the minimizer, any radius at which the terms compete will do. */
static wide natural_radius(regularization regularizer, wide norm)
{
    const wide radius = regularizer_is_zero(regularizer) ? 0 : radius_at(regularizer, norm);
    return radius > 0 ? radius : 1;
}

error_code scales_of_model(const spectral_model *model, relaxation_scales *scales,
                           error_record *error)
{
    const regularization regularizer = model->regularizer;
    const double lowest = model->eigenvalues[0], highest = model->eigenvalues[model->size - 1];
    const multiplier least = model_lowest_multiplier(model, tight_multiplier(regularizer));
    const bool quadratic =
        regularizer_is_zero(regularizer) || regularizer_is_unbounded(regularizer);
    const wide lambda = quadratic ? 0 : multiplier_value(model_polish(model, least, NAN));
    wide radius = quadratic ? 1 : radius_at(regularizer, lambda);
    if (!quadratic && !regularizer_has_terms(regularizer) &&
        lambda == 0) /* inside the trust region */
        radius = fminl(radius, model_evaluate(model, least, 0).norm);
    if (radius == 0)
        radius = natural_radius(regularizer, fmax(-lowest, highest));
    *scales = scales_at(regularizer, lowest, highest, lambda, radius,
                        host_norm(model->size, model->gradient));
    if (isnormal(scales->radius) && isnormal(scales->curvature))
        return OK;
    return FAIL(error, ERROR_NUMERICAL,
                "the minimizer's scale is beyond the range of double precision");
}

/* It works on a copy of H, so that its products are not counted. */
static error_code estimate(const cqr_problem *problem, hessian *H, relaxation_scales *scales,
                           error_record *error)
{
    backend *device = H->device;
    const view work = backend_matrix(device, H->owner, H->n, 3), g = view_column(work, 2);
    ritz_space space = ritz_space_create(H, min_index(H->n, ESTIMATE_VECTORS), g);
    TRY(arena_check(H->owner, error));
    random_stream random = {1};
    device->memory->upload(device, problem->standard_g, g);
    backend_scale(device, 1, g, view_column(work, 0));
    backend_scale(device, 0, g, view_column(work, 1));
    for (int64_t k = 0; k < space.capacity && !backend_failed(device); k++) {
        space.image = view_column(work, k % 2); /* it holds H v_(k-2), and receives H v_k */
        while (!ritz_space_add(&space, space.image) && !backend_failed(device))
            device->vector->normals(device, &random, space.image);
    }
    const spectral_model model = ritz_space_model(&space, g, problem->regularizer);
    TRY(backend_check(device, error));
    return scales_of_model(&model, scales, error);
}

error_code scales_estimate(cqr_problem *problem, const hessian *H, relaxation_scales *scales,
                           error_record *error)
{
    SCRATCH(scratch);
    backend cpu;
    hessian copy;
    backend_open_cpu(&cpu);
    if (H)
        copy = *H;
    else
        hessian_open(scratch, &problem->pair, NULL, &cpu, &copy);
    copy.owner = scratch;
    return estimate(problem, &copy, scales, error);
}
