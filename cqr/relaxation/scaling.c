/* Scales for the relaxation. ADMM converges fastest when the minimizer has a length near 1 and
 * H + lambda I has a norm near 1. Both are estimated from a spectral model, which for the full
 * block comes from a few steps of block Lanczos. An error of a factor of two does little harm. */
#include "cqr/relaxation/relaxation.h"

#include <math.h>

#include "kernels/base/blas.h"
#include "kernels/base/random.h"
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

/* Makes column k orthonormal to those before it. False if nothing of it is left. */
static bool orthonormalize(int64_t n, double *basis, int64_t k)
{
    double *v = basis + k * n;
    const double before = host_norm(n, v);
    for (int64_t j = 0; j < 2 * k; j++)
        host_add_multiple(n, -host_dot(n, basis + j % k * n, v), basis + j % k * n, v);
    const double after = host_norm(n, v);
    for (int64_t i = 0; i < n; i++)
        v[i] /= after;
    return after > 1e-8 * before;
}

static error_code estimate(arena *scratch, const cqr_problem *problem, hessian *H,
                           relaxation_scales *scales, error_record *error)
{
    const int64_t n = problem->n, size = min_index(n, ESTIMATE_VECTORS);
    double *basis = NEW(scratch, double, n *(size + 2));
    TRY(arena_check(scratch, error));
    double projected[ESTIMATE_VECTORS * ESTIMATE_VECTORS], work[3 * ESTIMATE_VECTORS];
    double along[ESTIMATE_VECTORS], values[ESTIMATE_VECTORS], components[ESTIMATE_VECTORS];
    random_stream random = {1};
    copy_doubles(n, problem->standard_g, basis);
    for (int64_t k = 0; k < size; k++) {
        while (!orthonormalize(n, basis, k))
            random_normals(&random, n, basis + k * n);
        double *image = basis + (k + 2) * n;
        TRY(H ? hessian_host_product(H, basis + k * n, image, error)
              : pencil_product(&problem->pair, basis + k * n, image, error));
        for (int64_t j = 0; j <= k; j++)
            projected[j + k * size] = host_dot(n, basis + j * n, image);
        along[k] = host_dot(n, basis + k * n, problem->standard_g);
    }
    if (LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'V', 'U', (int)size, projected, (int)size, values,
                           work, 3 * ESTIMATE_VECTORS) != 0)
        return FAIL(error, ERROR_NUMERICAL, "products with H overflowed");
    for (int64_t j = 0; j < size; j++)
        components[j] = host_dot(size, projected + j * size, along);
    return scales_of_model(&(spectral_model){size, values, components, problem->regularizer, 0, 0},
                           scales, error);
}

error_code scales_estimate(const cqr_problem *problem, hessian *H, relaxation_scales *scales,
                           error_record *error)
{
    arena scratch = {0};
    const error_code code = estimate(&scratch, problem, H, scales, error);
    arena_release(&scratch);
    return code;
}
