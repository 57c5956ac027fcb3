/* The state of a run, and one iteration of it. An iteration searches for a better point (search.h),
 * moves there or not, and sets the next regularizer (control.h). */
#ifndef CQR_OPTIMIZE_OPTIMIZER_H
#define CQR_OPTIMIZE_OPTIMIZER_H

#include "cqr/optimize/curvature.h"
#include "cqr/optimize/search.h"

struct cqr_run {
    arena memory;
    cqr_run_summary summary;
    double *x, *gradient;
    cqr_step *history;
    int64_t history_capacity;
};

/* Why the point may be the last. */
typedef enum { NOT_STATIONARY, SMALL_GRADIENT, SMALL_STEP, ROUNDING_FLOOR } stationarity;

/* One source of Hessians, with all that makes steps from them. */
typedef struct {
    cqr_function function;
    local_model model;
    step_solver solver;
    step_search search;
} step_source;

typedef struct {
    arena *scratch;
    cqr_run *run;
    const cqr_options *options;
    progress_monitor monitor;
    call_record calls;
    gradient_test test;
    step_source given, differenced; /* the second is made when the first fails */
    step_source *source;            /* the one in use */
    regularization regularizer;
    double least_value;
    int64_t next_rescaling; /* the iteration at which the scales are measured again */
    /* At this point. */
    stationarity stationary;
    curvature_verdict curvature;
    int rejections, failures;
    bool stalled;       /* no step is left to try */
    bool step_is_small; /* by step_tol, which is yet to be confirmed */
} optimizer;

/* Makes the two sources' shared state, and the given source. */
error_code optimizer_create(optimizer *self, const cqr_function *function, const double *start,
                            error_record *error);

/* Goes on from the run's point with this source. Its Hessian is evaluated there. */
error_code optimizer_use(optimizer *self, step_source *source, error_record *error);

/* Makes the model's point the run's, and tests its gradient. */
void optimizer_arrive(optimizer *self);

/* 3 max(1, |x|) */
double optimizer_first_radius(const optimizer *self);

/* Forgets the regularizer and the rejections. */
void optimizer_restart(optimizer *self, double radius);

error_code optimizer_record(optimizer *self, cqr_step step, error_record *error);

error_code optimizer_step(optimizer *self, error_record *error);

#endif
