/* Unconstrained minimization of a smooth function by the CQR scheme, which solves a cubic-quartic
 * model globally at each step.
 *
 * Options beyond those of cqr.h, which apply to each model:
 *
 *   scheme          cqr, or cubic for classical cubic regularization
 *   gradient_tol    on the largest entry of the gradient; 1e-8
 *   max_iterations  of trial steps; 1000 */
#ifndef CQR_MINIMIZE_H
#define CQR_MINIMIZE_H

#include "cqr.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Callbacks write to `out` and return 0. Anything else stops the run at the best point so far. */
typedef int (*cqr_point_callback)(const double *x, double *out, void *context);
typedef int (*cqr_direction_callback)(const double *x, const double *direction, double *out,
                                      void *context);

typedef struct cqr_function cqr_function;

/* The value may be NaN or infinite, which rejects the step; no derivative is asked for there. */
CQR_API cqr_code cqr_function_create(int64_t n, cqr_point_callback value,
                                     cqr_point_callback gradient, void *context,
                                     cqr_function **function, cqr_error *error);

/* The Hessian is given in one of three ways: n * n values; the values of a fixed pattern, which has
 * both triangles and is copied; or its product with a direction. */
CQR_API void cqr_function_set_dense_hessian(cqr_function *function, cqr_point_callback values);
CQR_API cqr_code cqr_function_set_sparse_hessian(cqr_function *function, int64_t count,
                                                 const int64_t *rows, const int64_t *columns,
                                                 cqr_point_callback values, cqr_error *error);
CQR_API void cqr_function_set_hessian_product(cqr_function *function,
                                              cqr_direction_callback product);

/* Optional: the third derivative of t -> f(x + t direction) at 0. */
CQR_API void cqr_function_set_third_derivative(cqr_function *function,
                                               cqr_direction_callback third);
CQR_API void cqr_function_free(cqr_function *function);

typedef struct {
    cqr_status status;   /* CQR_OPTIMAL: a certified second-order point, which may be local */
    const char *message; /* why it stopped */
    const double *x, *gradient;
    double value, gradient_norm;
    int64_t iterations; /* trial steps, rejected ones included */
    int64_t value_evaluations, gradient_evaluations, hessian_evaluations;
    const char *method, *device;
    double seconds;
} cqr_run_summary;

/* The state after a trial step. Step 0 is the start. */
typedef struct {
    double value, gradient_norm;
    double beta, sigma, step_norm, ratio;
    int accepted;
} cqr_step;

typedef struct cqr_run cqr_run;

CQR_API cqr_code cqr_minimize(const cqr_function *function, const double *start,
                              const cqr_options *options, cqr_run **run, cqr_error *error);
CQR_API const cqr_run_summary *cqr_run_get_summary(const cqr_run *run);
CQR_API const cqr_step *cqr_run_get_step(const cqr_run *run, int64_t index); /* 0 to iterations */
CQR_API void cqr_run_free(cqr_run *run);

#ifdef __cplusplus
}
#endif

#endif
