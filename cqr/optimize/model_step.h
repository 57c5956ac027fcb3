/* Minimizes g's + s'Hs/2 + (beta/6)|s|^3 + (sigma/4)|s|^4 on |s| <= R, at the model's point.
 *
 * With H's entries, the solve is global, and keeps its work for the next regularizer. If H's first
 * diagonal spans many decades, the norm is weighted by the largest |H_ii| so far, which makes the
 * steps independent of the variables' units (More, The Levenberg-Marquardt algorithm, 1978).
 *
 * With products, it is global in a Krylov space of g, which grows until the model's gradient is at
 * most eta |g| (Dembo, Eisenstat and Steihaug, SIAM J. Numer. Anal. 19, 1982). The norm is then
 * that of the preconditioner's inverse, or has weights from measured scales. */
#ifndef CQR_OPTIMIZE_MODEL_STEP_H
#define CQR_OPTIMIZE_MODEL_STEP_H

#include "cqr/context/monitor.h"
#include "cqr/optimize/gradient_test.h"
#include "cqr/optimize/krylov.h"
#include "cqr/problem/problem.h"

enum { DEFAULT_CURVATURE_PRODUCTS = 600 };

typedef struct {
    local_model *model;
    progress_monitor *monitor;
    cqr_options inner; /* for the global solves */
    const gradient_test *test;
    double *weights; /* W's diagonal */
    double *largest_diagonal;
    bool started, weighted;
    cqr_matrix *W;
    cqr_problem *problem;
    krylov_space krylov;
    double forcing, restrained_forcing; /* eta, and its value for a step that is held back */
    double largest_gradient;            /* of the norms |g| so far */
} step_solver;

typedef struct {
    double *s;
    regularization regularizer; /* with the weights for which the radius is not needed */
    double length;
    double multiplier;       /* lambda, with (H + lambda W) s = -g */
    double slope, curvature; /* g's and s'Hs */
    double decrease;         /* of the Taylor polynomial */
} model_step;

/* The solver must not move afterwards. */
error_code step_solver_create(arena *owner, local_model *model, progress_monitor *monitor,
                              const gradient_test *test, step_solver *solver, error_record *error);

/* To be called when the model has a new Hessian. */
error_code step_solver_update(step_solver *solver, error_record *error);

error_code step_solver_solve(step_solver *solver, regularization regularizer, model_step *step,
                             error_record *error);

/* Weights the norm anew: by H's diagonal if it has entries, or else by 1 / scales_i^2. */
error_code step_solver_rescale(step_solver *solver, const double *scales, error_record *error);

/* In W, and in its inverse. */
double step_solver_norm(const step_solver *solver, const double *s);
double step_solver_dual_norm(const step_solver *solver, const double *g);

/* The relative error of H: the option's, or that of the differences. */
double step_solver_noise(const step_solver *solver);

/* Solves any problem with the run's options. */
error_code step_solver_run(step_solver *solver, cqr_problem *problem, cqr_result **result,
                           error_record *error);

/* Asks the monitor, under the outer iteration's name. */
bool step_solver_should_stop(step_solver *solver);

/* Whether the regularizer, and not the curvature, has set the step's length: whether
 * lambda |s|^2 is over a fifth of -g's = s'Hs + lambda |s|^2. */
static inline bool step_is_restrained(const model_step *step)
{
    return step->multiplier * step->length * step->length > -0.2 * step->slope;
}

#endif
