/* The user's function, and its quadratic model at a point. */
#ifndef CQR_OPTIMIZE_FUNCTION_H
#define CQR_OPTIMIZE_FUNCTION_H

#include "cqr/context/options.h"
#include "cqr/problem/problem.h"
#include "cqr_minimize.h"

struct cqr_function {
    arena memory;
    int64_t n;
    void *context;
    cqr_point_callback value, gradient, hessian_values;
    cqr_direction_callback hessian_product, third;
    triplets pattern; /* without rows for a dense Hessian */
};

/* A callback that asks to stop gives ERROR_CALLBACK, and sets `stop_requested`. */
typedef struct {
    const cqr_function *function;
    cqr_run_summary *counts;
    double *x, *gradient; /* the caller's memory */
    double *hessian_values;
    cqr_matrix *H;
    cqr_problem *problem;
    bool stop_requested;
} local_model;

/* The model must not move afterwards. */
error_code local_model_create(arena *owner, const cqr_function *function, cqr_run_summary *counts,
                              local_model *model, error_record *error);

/* Evaluates the derivatives at model->x. */
error_code local_model_update(local_model *model, error_record *error);

error_code local_model_value(local_model *model, const double *x, double *value,
                             error_record *error);
error_code local_model_third(local_model *model, const double *direction, double *third,
                             error_record *error);

#endif
