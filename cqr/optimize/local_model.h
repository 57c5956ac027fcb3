/* The function's quadratic model at a point, and the calls to the user's code that make it. */
#ifndef CQR_OPTIMIZE_LOCAL_MODEL_H
#define CQR_OPTIMIZE_LOCAL_MODEL_H

#include <math.h>

#include "cqr/optimize/function.h"
#include "cqr/problem/matrix.h"

/* What has been measured on f and g themselves (scales.h, rounding_floor.h). */
typedef struct {
    bool has_intervals, has_noise;
    bool noise_is_current; /* it was measured with these intervals */
    double resolution;     /* the least relative change of x that g shows, if above epsilon */
    double *intervals;     /* of forward differences */
    double forward_error;  /* their relative error */
    bool is_smooth;        /* that error is small */
    double *point, value;  /* x and f, where the noise was measured */
    double value_noise, *gradient_noise;
} measurements;

/* What the models of one run share. */
typedef struct {
    cqr_run_summary *counts;
    double *valued;      /* the point of the last value */
    bool needs_value;    /* before each gradient */
    bool stop_requested; /* by a callback, whose call has then failed with ERROR_CALLBACK */
    measurements measured;
} call_record;

error_code call_record_create(arena *owner, int64_t n, cqr_run_summary *counts, call_record *calls,
                              error_record *error);

typedef struct {
    const cqr_function *function;
    call_record *calls;
    int64_t n;
    double *x, *gradient;
    double value;
    double *hessian_values;
    cqr_matrix *H; /* an operator, if the function has only products */
    double *work;  /* three vectors, for differences and probes */
} local_model;

/* The model must not move afterwards. */
error_code local_model_create(arena *owner, const cqr_function *function, call_record *calls,
                              local_model *model, error_record *error);

static inline bool local_model_has_entries(const local_model *model)
{
    return hessian_has_entries(model->function);
}

/* Changes of f up to this size are rounding errors. Measured noise is taken to fall with |f|. */
static inline double value_noise(const local_model *model)
{
    const measurements *measured = &model->calls->measured;
    return fmax(16 * DBL_EPSILON * fabs(model->value),
                measured->value_noise * fmin(1, fabs(model->value / measured->value)));
}

/* to = from + factor s. Returns whether that differs from `from`. */
bool displace(const local_model *model, const double *from, double factor, const double *s,
              double *to);

/* At any point. */
error_code local_model_value(local_model *model, const double *x, double *value,
                             error_record *error);
error_code local_model_gradient(local_model *model, const double *x, double *gradient,
                                error_record *error);

/* The gradient at a point where f may be undefined. It is then NaN. The second leaves out f, if the
 * function allows that. */
error_code local_model_sample(local_model *model, const double *x, double *value, double *gradient,
                              error_record *error);
error_code local_model_probe(local_model *model, const double *x, double *gradient,
                             error_record *error);

/* Evaluates H at model->x, where differences need model->gradient.
 * An entry that is not finite gives ERROR_INPUT. */
error_code local_model_update_hessian(local_model *model, error_record *error);

/* Calls one of the function's callbacks at model->x. */
error_code local_model_along(local_model *model, cqr_direction_callback callback,
                             const double *direction, double *out, error_record *error);

/* Shows the point to the function's observer, if it has one. */
error_code local_model_show(local_model *model, error_record *error);

#endif
