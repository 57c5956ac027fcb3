/* The quotients of differences.h. */
#include "cqr/optimize/differences.h"

#include "kernels/base/vector.h"

/* The size that is assumed of a variable near 0. */
static const double LEAST_SIZE = 0.01;
/* An error is taken to be this multiple of its estimate, and at most that. */
static const double ERROR_MARGIN = 10, MAX_ERROR = 0.1;

double forward_interval(const local_model *model, int64_t i)
{
    const measurements *measured = &model->calls->measured;
    return measured->has_intervals ? fmax(measured->intervals[i], least_interval(model, i))
                                   : sqrt(DBL_EPSILON) * fmax(fabs(model->x[i]), LEAST_SIZE);
}

static double forward_error(const local_model *model)
{
    const measurements *measured = &model->calls->measured;
    return fmin(fmax(measured->forward_error, sqrt(DBL_EPSILON)), 1);
}

/* For a gradient with the relative error e^2, the best forward difference has the interval and the
 * error e, and the best central one the interval e^(2/3) and the error e^(4/3). */
static double widening(const local_model *model)
{
    return model->function->difference_order == 2 ? 1 / cbrt(forward_error(model)) : 1;
}

double difference_error(const local_model *model)
{
    return model->function->difference_order == 0
               ? 0
               : fmin(ERROR_MARGIN * forward_error(model) / widening(model), MAX_ERROR);
}

/* Writes the gradient at x + h direction, or at x if that is not finite. The distance is the
 * multiple of the direction by which the leading variable has moved, after rounding. */
static error_code sample(local_model *model, const double *direction, int64_t leading, double h,
                         double *gradient, double *distance, error_record *error)
{
    double *point = model->work;
    copy_doubles(model->n, model->x, point);
    host_add_multiple(model->n, h, direction, point);
    TRY(local_model_probe(model, point, gradient, error));
    const bool finite = first_not_finite(model->n, gradient) < 0;
    *distance = finite ? (point[leading] - model->x[leading]) / direction[leading] : 0;
    if (!finite)
        copy_doubles(model->n, model->gradient, gradient);
    return OK;
}

error_code difference_product(local_model *model, const double *direction, double *image,
                              error_record *error)
{
    const int64_t n = model->n;
    double *behind = model->work + n, h = INFINITY, forward = 0, backward = 0;
    int64_t leading = -1;
    for (int64_t i = 0; i < n; i++)
        if (h * fabs(direction[i]) > forward_interval(model, i)) {
            h = forward_interval(model, i) / fabs(direction[i]);
            leading = i;
        }
    zero_doubles(n, image);
    if (leading < 0)
        return OK;
    h *= widening(model);
    TRY(sample(model, direction, leading, h, image, &forward, error));
    if (model->function->difference_order == 2 || forward == 0)
        TRY(sample(model, direction, leading, -h, behind, &backward, error));
    else
        copy_doubles(n, model->gradient, behind);
    for (int64_t i = 0; i < n; i++)
        image[i] = (image[i] - behind[i]) / (forward - backward);
    return OK;
}

error_code difference_matrix(local_model *model, error_record *error)
{
    const int64_t n = model->n;
    double *unit = model->work + 2 * n;
    for (int64_t j = 0; j < n; j++) {
        zero_doubles(n, unit);
        unit[j] = 1;
        TRY(difference_product(model, unit, model->hessian_values + j * n, error));
    }
    return OK;
}
