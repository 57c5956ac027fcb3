/* The Hessian by forward or central differences of the gradient.
 *
 * Each variable has its own interval h_i. Until they have been measured (scales.h), they are
 * epsilon^(1/2) max(|x_i|, 0.01) for forward differences, and epsilon^(1/3) times the same for
 * central ones. A difference along a direction changes no x_i by more than h_i. If the gradient is
 * not finite on one side of x, the other side serves. */
#ifndef CQR_OPTIMIZE_DIFFERENCES_H
#define CQR_OPTIMIZE_DIFFERENCES_H

#include "cqr/optimize/local_model.h"

/* An interval is at least this, so that the function sees x_i change. */
static inline double least_interval(const local_model *model, int64_t i)
{
    return 4 * fmax(DBL_EPSILON, model->calls->measured.resolution) * fabs(model->x[i]);
}

/* The interval h_i of a forward difference at the model's point. */
double forward_interval(const local_model *model, int64_t i);

/* The relative error of the function's differences, or 0 if it has none. */
double difference_error(const local_model *model);

/* Both need the gradient at the model's point. The second writes `hessian_values`. */
error_code difference_product(local_model *model, const double *direction, double *image,
                              error_record *error);
error_code difference_matrix(local_model *model, error_record *error);

#endif
