/* The remedies of recovery.h. */
#include "cqr/optimize/recovery.h"

#include "cqr/optimize/rounding_floor.h"
#include "cqr/optimize/scales.h"
#include "kernels/base/vector.h"

/* A decrease of this multiple of f's noise may still go unseen. */
static const double HIDDEN_DECREASE = 4;
/* Measured scales are rough, so they are used only if they differ by more than this factor. Above
 * the second, quasi-Newton updates would take too long to learn them. */
static const double EVEN_SCALES = 1e3, LEARNABLE_SCALES = 1e4;

enum { FIRST_RESCALING = 32, MANY_REJECTIONS = 4 };

static double spread(int64_t n, const double *scales)
{
    double least = INFINITY;
    for (int64_t i = 0; i < n; i++)
        least = fmin(least, scales[i]);
    return host_largest(n, scales) / least;
}

/* In the new norm, the radius allows for the distance that the run has covered. */
static error_code restart_with(optimizer *self, step_source *source, const double *scales,
                               error_record *error)
{
    self->next_rescaling = max_index(self->next_rescaling, 2 * self->run->summary.iterations);
    TRY(optimizer_use(self, source, error));
    if (scales)
        TRY(step_solver_rescale(&source->solver, scales, error));
    const double covered = step_solver_norm(&source->solver, self->test.distance);
    optimizer_restart(self, covered > 0 ? fmin(RADIUS_GROWTH * covered, LONGEST_STEP)
                                        : optimizer_first_radius(self));
    return OK;
}

static error_code restart_with_intervals(optimizer *self, step_source *source, error_record *error)
{
    return restart_with(self, source, self->calls.measured.intervals, error);
}

static bool is_differenced(const optimizer *self)
{
    return self->source == &self->differenced;
}

/* Newton's step, to full accuracy. It is left in the search's `kept`. */
static error_code newton_step(optimizer *self, const model_step **step, error_record *error)
{
    step_solver *solver = &self->source->solver;
    const double radius =
        fmax(optimizer_first_radius(self), step_solver_norm(solver, self->test.distance));
    *step = &self->source->search.kept.step;
    solver->forcing = solver->restrained_forcing = sqrt(DBL_EPSILON);
    return step_solver_solve(solver, (regularization){0, 0, fmin(radius, LONGEST_STEP)},
                             &self->source->search.kept.step, error);
}

static error_code test_newton_decrease(optimizer *self, error_record *error)
{
    const model_step *step = NULL;
    TRY(newton_step(self, &step, error));
    if (self->calls.measured.is_smooth && !step_is_restrained(step) &&
        step->decrease <= HIDDEN_DECREASE * value_noise(&self->source->model))
        self->stationary = ROUNDING_FLOOR;
    return OK;
}

error_code recover_from_stall(optimizer *self, error_record *error)
{
    local_model *model = &self->source->model;
    bool at_floor = gradient_is_noise(model, &self->test);
    if (!at_floor)
        TRY(gradient_is_in_last_place(model, &self->test, &at_floor, error));
    if (at_floor) {
        self->stationary = ROUNDING_FLOOR;
        return OK;
    }
    if (noise_is_known(model))
        return is_differenced(self) ? test_newton_decrease(self, error)
                                    : restart_with_intervals(self, &self->differenced, error);
    TRY(scales_from_gradient(model, self->test.distance, error));
    TRY(rounding_floor_measure(model, &self->test, error));
    return restart_with_intervals(
        self, model->function->is_approximate ? &self->differenced : self->source, error);
}

error_code recover_from_failure(optimizer *self, error_record *error)
{
    local_model *model = &self->source->model;
    copy_doubles(model->n, self->run->x, model->x);
    copy_doubles(model->n, self->run->gradient, model->gradient);
    TRY(scales_from_gradient(model, self->test.distance, error));
    return restart_with_intervals(self, &self->differenced, error);
}

static error_code rescale_products(optimizer *self, bool *rescaled, error_record *error)
{
    step_source *source = self->source;
    double *scales = source->search.probe;
    for (int64_t i = 0; i < source->model.n; i++)
        scales[i] = 1 / sqrt(source->solver.weights[i]);
    TRY(scales_from_products(&source->model, scales, error));
    double *change = source->search.kept.x;
    for (int64_t i = 0; i < source->model.n; i++)
        change[i] = scales[i] * sqrt(source->solver.weights[i]);
    *rescaled = spread(source->model.n, change) > EVEN_SCALES;
    return *rescaled ? restart_with(self, source, scales, error) : OK;
}

static error_code rescale_differences(optimizer *self, error_record *error)
{
    local_model *model = &self->source->model;
    TRY(scales_from_gradient(model, self->test.distance, error));
    const double range = spread(model->n, self->calls.measured.intervals);
    if (model->function->is_approximate)
        return range > LEARNABLE_SCALES ? restart_with_intervals(self, &self->differenced, error)
                                        : OK;
    return range > EVEN_SCALES || self->source->solver.weighted
               ? restart_with_intervals(self, self->source, error)
               : restart_with(self, self->source, NULL, error);
}

/* Near a singular minimizer with f = 0, steps may go on lowering f long after g is all noise. And a
 * run whose second half has not lowered f has stalled, though its steps are accepted. */
static error_code test_slow_progress(optimizer *self, error_record *error)
{
    const double value = self->run->summary.value, first = self->run->history[0].value;
    const double halfway = self->run->history[self->run->summary.iterations / 2].value;
    bool at_floor = false;
    if (halfway - value <= DBL_EPSILON * (first - value))
        TRY(gradient_is_in_last_place(&self->source->model, &self->test, &at_floor, error));
    self->stationary = at_floor ? ROUNDING_FLOOR : NOT_STATIONARY;
    self->stalled = halfway - value <= value_noise(&self->source->model);
    return OK;
}

error_code rescale_if_due(optimizer *self, error_record *error)
{
    const cqr_function *function = &self->source->function;
    const int64_t iterations = self->run->summary.iterations;
    bool rescaled = false;
    const bool first = self->next_rescaling == 0 && self->rejections >= MANY_REJECTIONS;
    if (!first && iterations < max_index(self->next_rescaling, FIRST_RESCALING))
        return OK;
    self->next_rescaling = 2 * iterations;
    TRY(test_slow_progress(self, error));
    if (self->stationary || self->stalled)
        return self->stationary ? OK : recover_from_stall(self, error);
    if (function->difference_order > 0 || function->is_approximate)
        return rescale_differences(self, error);
    return function->hessian_product && !function->preconditioner
               ? rescale_products(self, &rescaled, error)
               : OK;
}

error_code confirm_small_step(optimizer *self, error_record *error)
{
    const model_step *step = NULL;
    self->step_is_small = false;
    TRY(scales_from_gradient(&self->source->model, self->test.distance, error));
    TRY(restart_with_intervals(self, &self->differenced, error));
    TRY(newton_step(self, &step, error));
    if (self->calls.measured.is_smooth && !step_is_restrained(step) &&
        host_largest(self->test.n, step->s) <= self->options->step_tol)
        self->stationary = SMALL_STEP;
    return OK;
}

error_code choose_checked_hessian(optimizer *self, error_record *error)
{
    if (self->source->function.is_approximate)
        return recover_from_failure(self, error);
    if (is_differenced(self) && self->failures == 0 && !self->given.function.is_approximate)
        TRY(optimizer_use(self, &self->given, error));
    const local_model *model = &self->source->model;
    const bool is_sound =
        model->function->difference_order == 0 || model->calls->measured.has_intervals ||
        (local_model_has_entries(model) && intervals_are_short(model, self->test.distance));
    return is_sound ? OK : rescale_differences(self, error);
}

error_code rescale_for_check(optimizer *self, bool *rescaled, error_record *error)
{
    cqr_run_summary *summary = &self->run->summary;
    const int64_t before = summary->hessian_evaluations;
    if (self->source->function.difference_order > 0 ||
        curvature_budget(self->options) < 2L * PRODUCTS_A_PASS * MAX_PASSES)
        return OK;
    TRY(rescale_products(self, rescaled, error));
    summary->curvature_products += summary->hessian_evaluations - before;
    return OK;
}
