/* The function's quadratic model at a point, and the calls to the user's code that make it. */
#ifndef CQR_OPTIMIZE_LOCAL_MODEL_H
#define CQR_OPTIMIZE_LOCAL_MODEL_H

#include "cqr/optimize/function.h"
#include "cqr/problem/matrix.h"

/* What the models of one run share. */
typedef struct {
    cqr_run_summary *counts;
    double *valued;      /* the point of the last value */
    bool stop_requested; /* by a callback, whose call has then failed with ERROR_CALLBACK */
} call_record;

typedef struct {
    const cqr_function *function;
    call_record *calls;
    int64_t n;
    double *x, *gradient;
    double value;
    double *hessian_values;
    cqr_matrix *H; /* an operator, if the function has only products */
} local_model;

/* The model must not move afterwards. */
error_code local_model_create(arena *owner, const cqr_function *function, call_record *calls,
                              local_model *model, error_record *error);

static inline bool local_model_has_entries(const local_model *model)
{
    return !model->function->hessian_product;
}

/* At any point. */
error_code local_model_value(local_model *model, const double *x, double *value,
                             error_record *error);
error_code local_model_gradient(local_model *model, const double *x, double *gradient,
                                error_record *error);

/* Evaluates H at model->x. An entry that is not finite gives ERROR_INPUT. */
error_code local_model_update_hessian(local_model *model, error_record *error);

/* Calls one of the function's callbacks at model->x. */
error_code local_model_along(local_model *model, cqr_direction_callback callback,
                             const double *direction, double *out, error_record *error);

/* Shows the point to the function's observer, if it has one. */
error_code local_model_show(local_model *model, error_record *error);

#endif
