/* The outer optimizer: adaptive regularization with cubic-quartic models. This is its loop, which
 * takes steps (optimizer.h), recovers from those that fail (recovery.h), and decides how the run
 * ends.
 */
#include "cqr/optimize/recovery.h"
#include "kernels/base/vector.h"

/* The run ends at this many failures of the derivatives at one point. */
enum { DEFAULT_ITERATIONS = 1000, MAX_FAILURES = 3 };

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

/* In bad scales, negative curvature may pass for none. So where products show H to be nearly
 * singular, the scales are measured, and the check is repeated if they change. */
static error_code check_curvature(optimizer *self, error_record *error)
{
    bool is_doubtful = false, rescaled = false;
    if (self->options->curvature == CURVATURE_OFF)
        return OK;
    TRY(choose_checked_hessian(self, error));
    TRY(curvature_check(&self->source->solver, &self->curvature, &is_doubtful, error));
    if (is_doubtful)
        TRY(rescale_for_check(self, &rescaled, error));
    if (rescaled)
        TRY(curvature_check(&self->source->solver, &self->curvature, &is_doubtful, error));
    optimizer_restart(self, optimizer_first_radius(self));
    return OK;
}

/* Ends the run at a stationary point, unless it has negative curvature that is yet to be tried. The
 * runs on third-order models need no verdict, and are spared the measurements. */
static error_code examine(optimizer *self, error_record *error)
{
    if (!self->stationary && !self->given.function.is_own)
        TRY(self->step_is_small ? confirm_small_step(self, error)
            : self->stalled     ? recover_from_stall(self, error)
                                : rescale_if_due(self, error));
    if (!self->stationary) {
        if (self->stalled)
            self->run->summary.message = "no step lowers f, though the gradient is not small: f "
                                         "may not be smooth, or its derivatives may be wrong";
        return OK;
    }
    if (self->curvature == CURVATURE_UNCHECKED)
        TRY(check_curvature(self, error));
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
        const bool stop = step_solver_should_stop(&self->source->solver);
        if (summary->message)
            break;
        if (stop || summary->iterations >= limit)
            summary->message = stop ? "stopped by the caller or the time limit"
                                    : "the iteration limit was reached";
        else
            TRY(optimizer_step(self, error));
    }
    return OK;
}

/* Whether the error comes from the numbers at this point. At the start it is the caller's to mend,
 * unless the differences' intervals may be the cause. */
static bool is_breakdown(const optimizer *self, error_code code)
{
    return (code == ERROR_INPUT || code == ERROR_NUMERICAL || code == ERROR_CALLBACK) &&
           !self->calls.stop_requested &&
           (self->run->summary.iterations > 0 || self->given.function.difference_order > 0 ||
            self->given.function.is_approximate);
}

/* No breakdown loses the point that the run has reached. */
static error_code survive(optimizer *self, error_code code, error_record *error)
{
    while (is_breakdown(self, code)) {
        *error = (error_record){0};
        const bool may_be_intervals =
            self->source->function.difference_order > 0 && !self->calls.measured.has_intervals;
        if ((code == ERROR_NUMERICAL && !may_be_intervals) || self->given.function.is_own ||
            ++self->failures >= MAX_FAILURES) {
            self->run->summary.message = code == ERROR_NUMERICAL
                                             ? "the model overflowed: f may be unbounded below"
                                             : "the derivatives are not finite at or near the last "
                                               "point: f may be unbounded below";
            return OK;
        }
        self->curvature = CURVATURE_UNCHECKED;
        code = recover_from_failure(self, error);
        if (code == OK)
            code = iterate(self, error);
    }
    return code;
}

static error_code evaluate_start(optimizer *self, const double *start, error_record *error)
{
    local_model *model = &self->given.model;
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
    optimizer_arrive(self);
    return optimizer_record(self, (cqr_step){.accepted = true}, error);
}

static error_code start_and_iterate(optimizer *self, const cqr_function *function,
                                    const double *start, error_record *error)
{
    TRY(options_suit_cqr(self->options, error));
    TRY(optimizer_create(self, function, start, error));
    TRY(evaluate_start(self, start, error));
    TRY(local_model_show(&self->given.model, error));
    error_code code = optimizer_use(self, &self->given, error);
    if (code == OK) {
        const double radius = self->options->initial_radius;
        optimizer_restart(self, radius > 0 ? radius : optimizer_first_radius(self));
        code = iterate(self, error);
    }
    return survive(self, code, error);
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
    arena scratch = {0};
    optimizer self = {.scratch = &scratch,
                      .run = handle_create(sizeof **run, error),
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

    thread_scope scope;
    threads_enter(&scope, options->threads);
    error_code code = start_and_iterate(&self, function, start, error);
    threads_leave(&scope);
    arena_release(&scratch);
    if (self.calls.stop_requested) {
        self.run->summary.message = "a callback stopped the run";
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
