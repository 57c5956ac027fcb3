/* Unconstrained minimization of a smooth function, by steps that minimize a cubic-quartic model.
 *
 * Options beyond those of cqr.h, which apply to each model:
 *
 *   scheme              cqr; cubic, for classical cubic regularization; ar3, for third-order models
 *   gradient_tol        on the largest entry of the gradient. By default it is 1e-8, and each entry
 *                       must also be small in the problem's own scale (docs/minimize.md)
 *   step_tol            on the largest entry of a Newton step; 0
 *   max_iterations      of steps, rejected ones included; 1000
 *   initial_radius      the bound on the first step; 3 max(1, |start|)
 *   curvature           on, or off to leave out the final check for negative curvature
 *   curvature_products  the most products with the Hessian that one such check takes; 600 */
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

/* A value, gradient or Hessian that is NaN or infinite rejects the step. The gradient and the
 * Hessian's entries are asked for only at the point of the last value, if that was finite. */
CQR_API cqr_code cqr_function_create(int64_t n, cqr_point_callback value,
                                     cqr_point_callback gradient, void *context,
                                     cqr_function **function, cqr_error *error);

/* The Hessian is given as n * n values; as the values of a fixed pattern, which has
 * both triangles and is copied; or as its product with a direction. */
CQR_API void cqr_function_set_dense_hessian(cqr_function *function, cqr_point_callback values);
CQR_API cqr_code cqr_function_set_sparse_hessian(cqr_function *function, int64_t count,
                                                 const int64_t *rows, const int64_t *columns,
                                                 cqr_point_callback values, cqr_error *error);
CQR_API void cqr_function_set_hessian_product(cqr_function *function,
                                              cqr_direction_callback product);

/* Or it is n * n values from a quasi-Newton update, on which no verdict will rest. Or it comes from
 * forward or central differences of the gradient. Forward differences are the default. Only where
 * differences are chosen in this way is the gradient asked for without the value before it. */
CQR_API void cqr_function_set_approximate_hessian(cqr_function *function,
                                                  cqr_point_callback values);
CQR_API void cqr_function_set_differenced_hessian(cqr_function *function, int central);

/* Optional: the third derivative of t -> f(x + t direction) at 0. */
CQR_API void cqr_function_set_third_derivative(cqr_function *function,
                                               cqr_direction_callback third);

/* Optional, for the scheme ar3, with T the tensor of third derivatives at x: the vector
 * T[direction, direction], or the n * n entries of T[direction]. Without either, T is differenced
 * from Hessians. */
CQR_API void cqr_function_set_tensor_vector(cqr_function *function, cqr_direction_callback vector);
CQR_API void cqr_function_set_tensor_matrix(cqr_function *function, cqr_direction_callback matrix);

/* Optional, with a Hessian's product: P direction, for a positive definite P near its inverse. */
CQR_API void cqr_function_set_preconditioner(cqr_function *function,
                                             cqr_direction_callback product);

/* Optional: sees the start and each accepted point. Returning nonzero stops the run there. */
typedef int (*cqr_iterate_callback)(const double *x, double value, const double *gradient,
                                    void *context);
CQR_API void cqr_function_set_observer(cqr_function *function, cqr_iterate_callback observer);

CQR_API void cqr_function_free(cqr_function *function);

typedef struct {
    cqr_status status;   /* CQR_OPTIMAL: a certified second-order point, which may be local */
    const char *message; /* why it stopped */
    const double *x, *gradient;
    double value, gradient_norm;
    int64_t iterations; /* steps, rejected ones included */
    int64_t value_evaluations, gradient_evaluations, hessian_evaluations;
    const char *method, *device;
    double seconds;
    int converged; /* x is stationary to a tolerance or to rounding, and no step leads downhill */
    double curvature_bound; /* shown to be at most the Hessian's least eigenvalue, or -infinity */
    int64_t curvature_products; /* of the Hessian evaluations, those that checked the curvature */
    int64_t third_evaluations;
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
