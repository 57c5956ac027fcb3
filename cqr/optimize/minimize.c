/* The outer optimizer: adaptive regularization with cubic-quartic models. An iteration searches for
 * a better point (search.h), moves there or not, and sets the next regularizer (control.h). */
#include <string.h>

#include "cqr/optimize/control.h"
#include "cqr/optimize/curvature.h"
#include "cqr/optimize/rounding_floor.h"
#include "kernels/base/vector.h"

enum { DEFAULT_ITERATIONS = 1000, FIRST_HISTORY = 64 };

struct cqr_run {
    arena memory;
    cqr_run_summary summary;
    double *x, *gradient;
    cqr_step *history;
    int64_t history_capacity;
};

/* Why the point may be the last. */
typedef enum { NOT_STATIONARY, SMALL_GRADIENT, SMALL_STEP, ROUNDING_FLOOR } stationarity;

typedef struct {
    cqr_run *run;
    const cqr_options *options;
    progress_monitor monitor;
    call_record calls;
    local_model model;
    step_solver solver;
    step_search search;
    regularization regularizer;
    /* At this point. */
    stationarity stationary;
    curvature_verdict curvature;
    bool rejected, stalled;
} optimizer;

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

static double first_radius(const optimizer *self)
{
    return fmin(RADIUS_GROWTH * fmax(1, step_solver_norm(&self->solver, self->model.x)),
                LONGEST_STEP);
}

/* Takes up the model's point, whose Hessian has been evaluated. */
static error_code arrive(optimizer *self, error_record *error)
{
    cqr_run_summary *summary = &self->run->summary;
    const local_model *model = &self->model;
    summary->value = model->value;
    summary->gradient_norm = host_largest(model->n, model->gradient);
    summary->curvature_bound = -INFINITY;
    copy_doubles(model->n, model->x, self->run->x);
    copy_doubles(model->n, model->gradient, self->run->gradient);
    self->stationary =
        summary->gradient_norm <= self->solver.gradient_tol ? SMALL_GRADIENT : NOT_STATIONARY;
    self->curvature = CURVATURE_UNCHECKED;
    self->rejected = false;
    return step_solver_update(&self->solver, error);
}

/* beta is the third derivative along the last step d, or else 2 (g(x + d) - g - H d)'d / |d|^3. A
 * negative one would lure the next step too far, and is left out. */
static error_code estimate_beta(optimizer *self, double *d, error_record *error)
{
    local_model *model = &self->model;
    const trial_point *trial = &self->search.best;
    double beta = 2 * (host_dot(model->n, trial->gradient, d) -
                       host_dot(model->n, self->run->gradient, d) - trial->curvature);
    if (model->function->third) {
        const double length = host_norm(model->n, d);
        for (int64_t i = 0; i < model->n; i++)
            self->search.probe[i] = d[i] / length;
        self->run->summary.third_evaluations++;
        TRY(local_model_along(model, model->function->third, self->search.probe, &beta, error));
        beta *= pow(length, 3);
    }
    beta /= pow(trial->length, 3);
    self->regularizer.beta = isfinite(beta) ? fmax(beta, 0) : 0;
    return OK;
}

/* A Hessian that is not finite rejects the step after all. */
static error_code move_to_trial(optimizer *self, bool *accepted, error_record *error)
{
    local_model *model = &self->model;
    trial_point *trial = &self->search.best;
    double *d = self->search.kept.x;
    copy_doubles(model->n, trial->x, model->x);
    const error_code code = local_model_update_hessian(model, error);
    if (code == ERROR_INPUT &&
        first_not_finite(hessian_size(model->function), model->hessian_values) >= 0) {
        *error = (error_record){0};
        *accepted = false;
        trial->step_value = INFINITY;
        copy_doubles(model->n, self->run->x, model->x);
        TRY(local_model_update_hessian(model, error));
        return step_solver_update(&self->solver, error);
    }
    TRY(code);
    for (int64_t i = 0; i < model->n; i++)
        d[i] = model->x[i] - self->run->x[i];
    self->regularizer = control_after_success(&self->solver, trial);
    if (self->options->scheme == SCHEME_CQR)
        TRY(estimate_beta(self, d, error));
    const double length = step_solver_norm(&self->solver, d);
    model->value = trial->value;
    copy_doubles(model->n, trial->gradient, model->gradient);
    TRY(arrive(self, error));
    self->regularizer =
        control_rescale(self->regularizer, step_solver_norm(&self->solver, d) / length);
    if (!self->stationary && !step_is_restrained(&trial->step) &&
        host_largest(model->n, d) <= self->options->step_tol)
        self->stationary = SMALL_STEP;
    return OK;
}

/* Where f cannot judge a step, the gradient must fall. */
static error_code judge(optimizer *self, bool *accepted, error_record *error)
{
    const trial_point *trial = &self->search.best;
    const local_model *model = &self->model;
    if (trial->ratio >= RATIO_ACCEPTED)
        TRY(search_need_gradient(&self->search, error));
    *accepted = trial->ratio >= RATIO_ACCEPTED &&
                (model->value - trial->value > value_noise(model->value) ||
                 host_largest(model->n, trial->gradient) < self->run->summary.gradient_norm);
    return OK;
}

static error_code take_step(optimizer *self, error_record *error)
{
    const trial_point *trial = &self->search.best;
    const model_step *step = &trial->step;
    bool accepted = false;
    TRY(search_run(&self->search, self->regularizer, self->rejected, error));
    self->stalled = isnan(trial->value);
    if (self->stalled)
        return OK;
    TRY(judge(self, &accepted, error));
    if (accepted)
        TRY(move_to_trial(self, &accepted, error));
    if (!accepted) {
        self->regularizer = control_after_rejection(&self->model, trial, self->rejected);
        self->rejected = true;
        self->stalled = step->decrease <= value_noise(self->model.value);
    }
    self->run->summary.iterations++;
    TRY(record(self,
               (cqr_step){.beta = step->regularizer.beta,
                          .sigma = step->regularizer.sigma,
                          .step_norm = trial->length,
                          .ratio = trial->ratio,
                          .accepted = accepted},
               error));
    return accepted ? local_model_show(&self->model, error) : OK;
}

static void conclude(optimizer *self)
{
#define WITH_CURVATURE(text)                                                              \
    {                                                                                     \
        text "; the curvature was not checked",                                           \
            text ", and the Hessian's negative curvature lowers f no further",            \
            text " and there is no negative curvature",                                   \
            text ", and the budget of products shows no curvature below the stated bound" \
    }
    static const char *const messages[][4] = {
        [SMALL_GRADIENT] = WITH_CURVATURE("the gradient is small"),
        [SMALL_STEP] = WITH_CURVATURE("the Newton step is small"),
        [ROUNDING_FLOOR] = WITH_CURVATURE("further progress is below the rounding errors of f")};
    cqr_run_summary *summary = &self->run->summary;
    summary->converged =
        self->stationary == SMALL_GRADIENT || self->curvature != CURVATURE_NEGATIVE;
    summary->message = messages[self->stationary][self->curvature];
    if (self->curvature != CURVATURE_NEGATIVE && isfinite(summary->curvature_bound))
        summary->status = CQR_OPTIMAL;
}

/* Ends the run at a stationary point, unless it has negative curvature that is yet to be tried. */
static error_code examine(optimizer *self, error_record *error)
{
    if (self->stalled && !self->stationary) {
        bool at_floor = false;
        TRY(rounding_floor_test(&self->search, first_radius(self), &at_floor, error));
        self->stationary = at_floor ? ROUNDING_FLOOR : NOT_STATIONARY;
        if (!at_floor)
            self->run->summary.message = "no step lowers f, though the gradient is not small: f "
                                         "may not be smooth, or its derivatives may be wrong";
    }
    if (!self->stationary)
        return OK;
    if (self->curvature == CURVATURE_UNCHECKED) {
        TRY(curvature_check(&self->solver, &self->curvature, error));
        self->regularizer = (regularization){0, 0, first_radius(self)};
        self->stalled = self->rejected = false;
    }
    if ((self->curvature != CURVATURE_NEGATIVE || self->stalled) &&
        !(self->curvature == CURVATURE_UNCHECKED && self->monitor.stopped))
        conclude(self);
    return OK;
}

static error_code iterate(optimizer *self, error_record *error)
{
    cqr_run_summary *summary = &self->run->summary;
    const int64_t limit =
        self->options->max_iterations > 0 ? self->options->max_iterations : DEFAULT_ITERATIONS;
    while (!summary->message) {
        TRY(examine(self, error));
        const bool stop = step_solver_should_stop(&self->solver);
        if (summary->message)
            break;
        if (stop || summary->iterations >= limit)
            summary->message = stop ? "stopped by the caller or the time limit"
                                    : "the iteration limit was reached";
        else
            TRY(take_step(self, error));
    }
    return OK;
}

static error_code prepare(arena *scratch, optimizer *self, const cqr_function *function,
                          error_record *error)
{
    cqr_run *run = self->run;
    third_order *tensor = NULL;
    run->summary.x = run->x = NEW(&run->memory, double, function->n);
    run->summary.gradient = run->gradient = NEW(&run->memory, double, function->n);
    self->calls = (call_record){&run->summary, .valued = NEW(scratch, double, function->n)};
    TRY(options_suit_cqr(self->options, error));
    TRY(record(self, (cqr_step){0}, error));
    TRY(local_model_create(scratch, function, &self->calls, &self->model, error));
    TRY(step_solver_create(scratch, &self->model, &self->monitor, &self->solver, error));
    if (self->options->scheme == SCHEME_AR3)
        TRY(third_order_create(scratch, &self->solver, &tensor, error));
    return search_create(scratch, &self->solver, tensor, &self->search, error);
}

static error_code start_and_iterate(arena *scratch, optimizer *self, const cqr_function *function,
                                    const double *start, error_record *error)
{
    local_model *model = &self->model;
    TRY(prepare(scratch, self, function, error));
    copy_doubles(model->n, start, model->x);
    copy_doubles(model->n, start, self->run->x);
    TRY(local_model_value(model, start, &model->value, error));
    if (!isfinite(model->value))
        return FAIL(error, ERROR_INPUT, "f is %g at the start", model->value);
    self->run->summary.value = model->value;
    TRY(local_model_gradient(model, start, model->gradient, error));
    if (first_not_finite(model->n, model->gradient) >= 0)
        return FAIL(error, ERROR_INPUT, "entry %lld of the gradient is not finite at the start",
                    (long long)first_not_finite(model->n, model->gradient) + 1);
    TRY(local_model_update_hessian(model, error));
    TRY(arrive(self, error));
    self->regularizer.trust_radius =
        self->options->initial_radius > 0 ? self->options->initial_radius : first_radius(self);
    TRY(record(self, (cqr_step){.accepted = true}, error));
    TRY(local_model_show(model, error));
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
                      .monitor = monitor_start(options)};
    if (!self.run)
        return ERROR_MEMORY;
    self.run->summary = (cqr_run_summary){.status = CQR_UNCERTIFIED,
                                          .value = NAN,
                                          .gradient_norm = NAN,
                                          .method = "direct",
                                          .device = "cpu",
                                          .curvature_bound = -INFINITY};

    arena scratch = {0};
    thread_scope scope;
    threads_enter(&scope, options->threads);
    error_code code = start_and_iterate(&scratch, &self, function, start, error);
    threads_leave(&scope);
    arena_release(&scratch);
    if (self.calls.stop_requested ||
        (code == ERROR_NUMERICAL && self.run->summary.iterations > 0)) {
        self.run->summary.message = self.calls.stop_requested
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
