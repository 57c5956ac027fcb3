/* The outer optimizer. Each step minimizes f + g's + s'Hs/2 + (beta/6)|s|^3 + (sigma/4)|s|^4
 * globally. beta is the third derivative along the last step. The leading weight, sigma (or beta,
 * in the cubic scheme), follows a ratio test, and moves toward the value that would have made the
 * model exact. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "cqr/optimize/function.h"
#include "cqr/solve.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum { DEFAULT_ITERATIONS = 1000, FIRST_HISTORY = 64 };

static const double DEFAULT_GRADIENT_TOL = 1e-8;
/* Negative curvature counts as none up to this multiple of the gradient's tolerance. */
static const double CURVATURE_TOL_FACTOR = 100;
static const double ACCEPTED = 0.01, VERY_GOOD = 0.9;
/* The weight's factor after a very good step, and after a rejected one, stays within these. */
static const double MOST_SHRINK = 0.1, LEAST_SHRINK = 0.5, LEAST_GROWTH = 2, MOST_GROWTH = 100;
static const double FIRST_WEIGHT = 1, LEAST_WEIGHT = 1e-100, MOST_WEIGHT = 1e200;
/* Changes of f below this multiple of |f| are rounding. */
static const double VALUE_NOISE = 16 * DBL_EPSILON;

struct cqr_run {
    arena memory;
    cqr_run_summary summary;
    cqr_step *history;
    int64_t history_capacity;
};

typedef struct {
    cqr_run *run;
    const cqr_options *options;
    cqr_options inner;
    progress_monitor monitor;
    local_model model;
    int64_t n;
    double *trial, *direction, *image, *zeros;
    double weight, third;
} optimizer;

static double largest_entry(int64_t n, const double *x)
{
    double largest = 0;
    for (int64_t i = 0; i < n; i++)
        largest = fmax(largest, fabs(x[i]));
    return largest;
}

static error_code record(optimizer *self, cqr_step step, error_record *error)
{
    cqr_run *run = self->run;
    const int64_t index = run->summary.iterations;
    if (index >= run->history_capacity) {
        run->history_capacity = max_index(FIRST_HISTORY, 2 * index);
        cqr_step *longer = NEW(&run->memory, cqr_step, run->history_capacity);
        TRY(arena_check(&run->memory, error));
        run->history =
            index > 0 ? memcpy(longer, run->history, sizeof step * (size_t)index) : longer;
    }
    step.value = run->summary.value;
    step.gradient_norm = run->summary.gradient_norm;
    run->history[index] = step;
    return OK;
}

/* An inner solve gives the caller a chance to stop, under the outer iteration's name. */
static int pass_on_progress(const cqr_progress *progress, void *context)
{
    optimizer *self = context;
    const cqr_run_summary *summary = &self->run->summary;
    return progress->iteration % 256 == 255 &&
           monitor_report(&self->monitor, "minimize", summary->iterations, summary->value,
                          summary->gradient_norm);
}

static error_code solve_model(optimizer *self, regularization regularizer, cqr_result **result,
                              error_record *error)
{
    progress_monitor monitor = monitor_start(&self->inner);
    self->model.problem->regularizer = regularizer;
    TRY(solve(self->model.problem, &monitor, NULL, result, error));
    self->run->summary.method = (*result)->summary.method;
    self->run->summary.device = (*result)->summary.device;
    return OK;
}

/* With g = 0, beta = 0 and sigma = 1, the squared radius of the minimizer is the negative part of
 * the leftmost eigenvalue, and the certificate bounds it. */
static error_code has_no_negative_curvature(optimizer *self, double tolerance, bool *none,
                                            error_record *error)
{
    cqr_problem *problem = self->model.problem;
    cqr_result *result = NULL;
    TRY(problem_set_gradient(problem, self->zeros, error));
    TRY(solve_model(self, (regularization){0, 1}, &result, error));
    const double allowed =
        tolerance + 16 * eigenvalue_resolution(self->n, problem->reduced->H.norm);
    *none = 2 * sqrt(-result->summary.lower_bound) <= allowed;
    cqr_result_free(result);
    return problem_set_gradient(problem, self->model.gradient, error);
}

static error_code curvature_along_step(optimizer *self, double *curvature, error_record *error)
{
    TRY(matrix_product(self->model.H, self->direction, self->image, error));
    *curvature = host_dot(self->n, self->direction, self->image);
    return OK;
}

static error_code update_derivatives(optimizer *self, error_record *error)
{
    self->run->summary.gradient_norm = NAN;
    TRY(local_model_update(&self->model, error));
    self->run->summary.gradient_norm = largest_entry(self->n, self->model.gradient);
    return OK;
}

static error_code move_to_trial(optimizer *self, double value, double length, error_record *error)
{
    const bool wants_third = self->options->scheme == SCHEME_CQR;
    const bool by_difference = wants_third && !self->model.function->third;
    double before = 0, after = 0;
    if (by_difference)
        TRY(curvature_along_step(self, &before, error));
    copy_doubles(self->n, self->trial, self->model.x);
    self->run->summary.value = value;
    TRY(update_derivatives(self, error));
    if (by_difference) {
        TRY(curvature_along_step(self, &after, error));
        self->third = (after - before) / length;
    } else if (wants_third) {
        TRY(local_model_third(&self->model, self->direction, &self->third, error));
    }
    self->third = isfinite(self->third) ? self->third : 0;
    /* beta is known only over the last step. With beta + 3 sigma z >= 0 at that length, a negative
     * one cannot dig a minimum far beyond it. */
    self->weight = fmax(self->weight, -self->third / (3 * length));
    return OK;
}

/* The misfit is f minus the model, at the trial point. */
static void adapt_weight(optimizer *self, const cqr_step *step, double misfit)
{
    const double z = step->step_norm, weight = self->weight;
    const double exact =
        weight + misfit / (z * z * z) * (self->options->scheme == SCHEME_CQR ? 4 / z : 6);
    if (!step->accepted) {
        self->weight = fmax(fmin(exact, MOST_GROWTH * weight), LEAST_GROWTH * weight);
        self->third = fmax(self->third, 0); /* a negative one has lured the step too far */
    } else if (step->ratio >= VERY_GOOD) {
        self->weight = fmin(fmax(exact, MOST_SHRINK * weight), LEAST_SHRINK * weight);
    }
    self->weight = fmax(self->weight, LEAST_WEIGHT);
}

/* Sets the trial point and the unit direction. Returns whether the point has moved at all. */
static bool propose(optimizer *self, const double *s, double length)
{
    bool moved = false;
    for (int64_t i = 0; i < self->n; i++) {
        self->trial[i] = self->model.x[i] + s[i];
        self->direction[i] = s[i] / length;
        moved |= self->trial[i] != self->model.x[i];
    }
    return moved;
}

static error_code try_step(optimizer *self, error_record *error)
{
    cqr_run_summary *summary = &self->run->summary;
    const bool cubic = self->options->scheme == SCHEME_CUBIC;
    const regularization regularizer = {cubic ? self->weight : self->third,
                                        cubic ? 0 : self->weight};
    cqr_result *result = NULL;
    TRY(solve_model(self, regularizer, &result, error));
    const double predicted = -result->summary.value;
    cqr_step step = {.beta = regularizer.beta,
                     .sigma = regularizer.sigma,
                     .step_norm = host_norm(self->n, result->summary.minimizer)};
    const bool moved = propose(self, result->summary.minimizer, step.step_norm);
    cqr_result_free(result);
    if (!moved || self->weight > MOST_WEIGHT) {
        /* A cubic term that rules out every step may be the only obstacle. */
        summary->message =
            self->third > 0 ? NULL : "the steps have become too small to make progress";
        self->third = 0;
        return OK;
    }
    double value = NAN;
    TRY(local_model_value(&self->model, self->trial, &value, error));
    /* Once both decreases drown in rounding the ratio tends to 1, and the model is trusted. */
    const double noise = VALUE_NOISE * fabs(summary->value) + DBL_MIN,
                 actual = summary->value - value;
    step.ratio = isfinite(value) ? (actual + noise) / (predicted + noise) : -INFINITY;
    step.accepted = step.ratio >= ACCEPTED;
    adapt_weight(self, &step, isfinite(value) ? predicted - actual : INFINITY);
    const error_code moving =
        step.accepted ? move_to_trial(self, value, step.step_norm, error) : OK;
    summary->iterations++;
    TRY(record(self, step, error));
    return moving;
}

static error_code iterate(optimizer *self, error_record *error)
{
    cqr_run_summary *summary = &self->run->summary;
    const cqr_options *options = self->options;
    const double tolerance =
        options->gradient_tol > 0 ? options->gradient_tol : DEFAULT_GRADIENT_TOL;
    const int64_t limit =
        options->max_iterations > 0 ? options->max_iterations : DEFAULT_ITERATIONS;
    while (!summary->message) {
        const bool stop = monitor_report(&self->monitor, "minimize", summary->iterations,
                                         summary->value, summary->gradient_norm);
        bool second_order = false;
        if (summary->gradient_norm <= tolerance)
            TRY(has_no_negative_curvature(self, CURVATURE_TOL_FACTOR * tolerance, &second_order,
                                          error));
        if (second_order) {
            summary->status = CQR_OPTIMAL;
            summary->message = "the gradient is small and there is no negative curvature";
        } else if (stop || summary->iterations >= limit) {
            summary->message = stop ? "stopped by the caller or the time limit"
                                    : "the iteration limit was reached";
        } else {
            TRY(try_step(self, error));
        }
    }
    return OK;
}

static error_code start_and_iterate(arena *scratch, optimizer *self, const cqr_function *function,
                                    const double *start, error_record *error)
{
    cqr_run_summary *summary = &self->run->summary;
    const int64_t n = self->n;
    self->trial = NEW(scratch, double, n);
    self->direction = NEW(scratch, double, n);
    self->image = NEW(scratch, double, n);
    self->zeros = NEW(scratch, double, n);
    TRY(local_model_create(scratch, function, summary, &self->model, error));
    summary->x = self->model.x = NEW(&self->run->memory, double, n);
    summary->gradient = self->model.gradient = NEW(&self->run->memory, double, n);
    TRY(record(self, (cqr_step){0}, error));
    copy_doubles(n, start, self->model.x);
    TRY(local_model_value(&self->model, start, &summary->value, error));
    if (!isfinite(summary->value))
        return FAIL(error, ERROR_INPUT, "f is %g at the start", summary->value);
    TRY(update_derivatives(self, error));
    TRY(record(self, (cqr_step){.accepted = true}, error));
    return iterate(self, error);
}

static error_code minimize(const cqr_function *function, const double *start,
                           const cqr_options *options, cqr_run **run, error_record *error)
{
    REQUIRE(run, error);
    *run = NULL;
    REQUIRE(function, error);
    REQUIRE(start, error);
    if (first_not_finite(function->n, start) >= 0)
        return FAIL(error, ERROR_INPUT, "entry %lld of the start is not finite",
                    (long long)first_not_finite(function->n, start) + 1);
    optimizer self = {.run = handle_create(sizeof **run, error),
                      .options = options,
                      .inner = *options,
                      .monitor = monitor_start(options),
                      .n = function->n,
                      .weight = FIRST_WEIGHT};
    if (!self.run)
        return ERROR_MEMORY;
    self.inner.method = options->method == METHOD_AUTO ? METHOD_DIRECT : options->method;
    self.inner.proof = options->proof == PROOF_NONE ? PROOF_AUTO : options->proof;
    self.inner.max_iterations = 0;
    self.inner.progress = pass_on_progress;
    self.inner.progress_context = &self;
    self.run->summary = (cqr_run_summary){.status = CQR_UNCERTIFIED,
                                          .value = NAN,
                                          .gradient_norm = NAN,
                                          .method = "direct",
                                          .device = "cpu"};

    arena scratch = {0};
    thread_scope scope;
    threads_enter(&scope, options->threads);
    error_code code = start_and_iterate(&scratch, &self, function, start, error);
    threads_leave(&scope);
    arena_release(&scratch);
    if (self.model.stop_requested ||
        (code == ERROR_NUMERICAL && self.run->summary.iterations > 0)) {
        self.run->summary.message = self.model.stop_requested
                                        ? "a callback stopped the run"
                                        : "the model overflowed: f may be unbounded below";
        code = OK;
    }
    self.run->summary.seconds = clock_seconds() - self.monitor.started;
    if (code == OK)
        *run = self.run;
    else
        cqr_run_free(self.run);
    return code;
}

cqr_code cqr_minimize(const cqr_function *function, const double *start, const cqr_options *options,
                      cqr_run **run, cqr_error *error)
{
    error_record cause = {0};
    return publish(minimize(function, start, options_or_defaults(options), run, &cause), &cause,
                   error);
}

const cqr_run_summary *cqr_run_get_summary(const cqr_run *run)
{
    return run ? &run->summary : NULL;
}

const cqr_step *cqr_run_get_step(const cqr_run *run, int64_t index)
{
    return run && index >= 0 && index <= run->summary.iterations ? &run->history[index] : NULL;
}

void cqr_run_free(cqr_run *run)
{
    handle_free(run);
}
