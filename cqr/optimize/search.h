/* One iteration's search for a better point. It takes values and gradients, and no new Hessian.
 *
 * A step s is judged by its ratio: the decrease of f over that of the Taylor polynomial.
 *
 * - After a poor ratio, a second-order correction w returns to the floor of a curved valley: it
 *   minimizes g(x + s)'w + w'(H + lambda W) w / 2 with s'W w = 0.
 * - After a good ratio, a step that the regularizer has held back is solved for again with a larger
 *   radius (internal doubling: Dennis and Schnabel, Numerical Methods for Unconstrained
 *   Optimization and Nonlinear Equations, Section 6.4.3).
 * - After a ratio above 1, as near a singular minimizer, 2 s is tried. */
#ifndef CQR_OPTIMIZE_SEARCH_H
#define CQR_OPTIMIZE_SEARCH_H

#include "cqr/optimize/third_order.h"

/* The ratios of an acceptable step, a poor one and a good one. */
#define RATIO_ACCEPTED 0.01
#define RATIO_POOR 0.1
#define RATIO_GOOD 0.75
#define RADIUS_GROWTH 3.0
#define LONGEST_STEP 1e75 /* its fourth power is finite */

typedef struct {
    model_step step;
    double step_value; /* f(x + s), before any correction */
    double *x, *gradient;
    double value, ratio;
    double length, curvature; /* of the displacement d that was taken: |d| and d'Hd */
    bool has_gradient;
    bool overshot; /* a longer step was tried, and failed */
} trial_point;

typedef struct {
    step_solver *solver;
    third_order *tensor;    /* NULL unless the scheme is AR3 */
    trial_point best, kept; /* the second holds the first while a longer step is tried */
    double *probe;
    double *work;
} step_search;

error_code search_create(arena *owner, step_solver *solver, third_order *tensor,
                         step_search *search, error_record *error);

/* Sets `best`, whose value is NaN if its step is too short to change x. After a rejection at this
 * point, it tries nothing longer than the regularizer allows. */
error_code search_run(step_search *search, regularization regularizer, bool after_rejection,
                      error_record *error);

/* Evaluates the gradient at `best`, if that has not been done. One that is not finite makes the
 * ratio minus infinity. */
error_code search_need_gradient(step_search *search, error_record *error);

#endif
