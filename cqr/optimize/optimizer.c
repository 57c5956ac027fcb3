/* The iteration of optimizer.h. */
#include "cqr/optimize/optimizer.h"

#include <string.h>

#include "cqr/optimize/control.h"
#include "cqr/optimize/rounding_floor.h"
#include "kernels/base/vector.h"

/* A Hessian under which a Newton step leaves at most this share of g is about right. */
static const double NEWTON_CONTRACTION = 0.5;
/* With this share of a step lost to rounding, the next would be about the same. */
static const double LOST_SHARE = 0.25;

/* Steps that only the gradient can judge are given up after this many rejections at one point. */
enum { FIRST_HISTORY = 64, MAX_UNSEEN_REJECTIONS = 12 };

error_code optimizer_record(optimizer *self, cqr_step step, error_record *error)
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

static error_code source_create(optimizer *self, step_source *source, bool third_order_models,
                                error_record *error)
{
    third_order *tensor = NULL;
    TRY(local_model_create(self->scratch, &source->function, &self->calls, &source->model, error));
    TRY(step_solver_create(self->scratch, &source->model, &self->monitor, &self->test,
                           &source->solver, error));
    if (third_order_models)
        TRY(third_order_create(self->scratch, &source->solver, &tensor, error));
    return search_create(self->scratch, &source->solver, tensor, &source->search, error);
}

error_code optimizer_create(optimizer *self, const cqr_function *function, const double *start,
                            error_record *error)
{
    cqr_run *run = self->run;
    const int64_t n = function->n;
    const bool third_order_models = self->options->scheme == SCHEME_AR3;
    if (third_order_models && function->is_approximate && !function->tensor_matrix &&
        !function->tensor_vector)
        return FAIL(error, ERROR_INPUT,
                    "third derivatives cannot be differenced from a quasi-Newton Hessian");
    run->summary.x = run->x = NEW(&run->memory, double, n);
    run->summary.gradient = run->gradient = NEW(&run->memory, double, n);
    TRY(optimizer_record(self, (cqr_step){0}, error));
    TRY(call_record_create(self->scratch, n, &run->summary, &self->calls, error));
    TRY(gradient_test_create(self->scratch, n, start, self->options, &self->test, error));
    self->calls.needs_value = function->difference_order == 0;
    self->given.function = *function;
    self->differenced.function = (cqr_function){.n = n,
                                                .context = function->context,
                                                .value = function->value,
                                                .gradient = function->gradient,
                                                .observer = function->observer,
                                                .difference_order = 2};
    self->source = &self->given;
    self->least_value = INFINITY;
    return source_create(self, self->source, third_order_models, error);
}

error_code optimizer_use(optimizer *self, step_source *source, error_record *error)
{
    local_model *model = &source->model;
    if (!model->function)
        TRY(source_create(self, source, false, error));
    self->source = source;
    model->value = self->run->summary.value;
    copy_doubles(model->n, self->run->x, model->x);
    copy_doubles(model->n, self->run->gradient, model->gradient);
    TRY(local_model_update_hessian(model, error));
    return step_solver_update(&source->solver, error);
}

void optimizer_arrive(optimizer *self)
{
    cqr_run_summary *summary = &self->run->summary;
    const local_model *model = &self->source->model;
    summary->value = model->value;
    summary->gradient_norm = host_largest(model->n, model->gradient);
    summary->curvature_bound = -INFINITY;
    copy_doubles(model->n, model->x, self->run->x);
    copy_doubles(model->n, model->gradient, self->run->gradient);
    self->least_value = fmin(self->least_value, model->value);
    self->stationary =
        gradient_test_excess(&self->test, model->gradient) <= 1 ? SMALL_GRADIENT : NOT_STATIONARY;
    self->curvature = CURVATURE_UNCHECKED;
    self->rejections = self->failures = 0;
}

double optimizer_first_radius(const optimizer *self)
{
    const double size = step_solver_norm(&self->source->solver, self->run->x);
    return fmin(RADIUS_GROWTH * fmax(1, size), LONGEST_STEP);
}

void optimizer_restart(optimizer *self, double radius)
{
    self->regularizer = (regularization){0, 0, radius};
    self->rejections = 0;
    self->stalled = false;
}

/* beta is the third derivative along the last step d, or else 2 (g(x + d) - g - H d)'d / |d|^3. A
 * negative one would lure the next step too far, and is left out. */
static error_code estimate_beta(optimizer *self, double *d, error_record *error)
{
    local_model *model = &self->source->model;
    const trial_point *trial = &self->source->search.best;
    double beta = 2 * (host_dot(model->n, trial->gradient, d) -
                       host_dot(model->n, self->run->gradient, d) - trial->curvature);
    if (model->function->third) {
        const double length = host_norm(model->n, d);
        for (int64_t i = 0; i < model->n; i++)
            self->source->search.probe[i] = d[i] / length;
        self->run->summary.third_evaluations++;
        TRY(local_model_along(model, model->function->third, self->source->search.probe, &beta,
                              error));
        beta *= pow(length, 3);
    }
    beta /= pow(trial->length, 3);
    self->regularizer.beta = isfinite(beta) ? fmax(beta, 0) : 0;
    return OK;
}

/* The trial's gradient over the run's, in the dual of the steps' norm. */
static double contraction(const optimizer *self)
{
    const step_source *source = self->source;
    return step_solver_dual_norm(&source->solver, source->search.best.gradient) /
           step_solver_dual_norm(&source->solver, self->run->gradient);
}

/* Where f cannot judge a step d, the gradient must fall, or else show the decrease by the
 * trapezoidal rule, f(x + d) - f(x) = (g(x) + g(x + d))'d / 2, beyond its own noise. */
static error_code judge(optimizer *self, bool *accepted, error_record *error)
{
    step_search *search = &self->source->search;
    const trial_point *trial = &search->best;
    const local_model *model = &self->source->model;
    const double noise = value_noise(model);
    *accepted = false;
    if (trial->ratio >= RATIO_ACCEPTED)
        TRY(search_need_gradient(search, error));
    if (!(trial->ratio >= RATIO_ACCEPTED && trial->value <= self->least_value + noise))
        return OK;
    double *d = search->probe;
    displace(model, trial->x, -1, model->x, d);
    const double decrease =
        -(host_dot(model->n, model->gradient, d) + host_dot(model->n, trial->gradient, d)) / 2;
    *accepted = model->value - trial->value > noise || contraction(self) < 1 ||
                (trial->value <= model->value && decrease > slope_noise(model, d));
    return OK;
}

/* Evaluates H at the trial point. One that is not finite rejects the step after all. */
static error_code try_hessian(optimizer *self, bool *accepted, error_record *error)
{
    local_model *model = &self->source->model;
    trial_point *trial = &self->source->search.best;
    copy_doubles(model->n, trial->x, model->x);
    copy_doubles(model->n, trial->gradient, model->gradient);
    const error_code code = local_model_update_hessian(model, error);
    if (code != ERROR_INPUT ||
        first_not_finite(hessian_size(model->function), model->hessian_values) < 0)
        return code;
    *error = (error_record){0};
    *accepted = false;
    trial->step_value = INFINITY;
    return optimizer_use(self, self->source, error);
}

/* Whether rounding x has taken away much of the step's slope. */
static bool is_rounded_away(const optimizer *self)
{
    const double *x = self->run->x, *g = self->run->gradient, *s = self->source->search.best.step.s;
    double lost = 0, whole = 0;
    for (int64_t i = 0; i < self->test.n; i++) {
        lost += fabs(g[i] * (x[i] + s[i] - x[i] - s[i]));
        whole += fabs(g[i] * s[i]);
    }
    return lost > LOST_SHARE * whole;
}

static error_code move_to_trial(optimizer *self, error_record *error)
{
    local_model *model = &self->source->model;
    step_solver *solver = &self->source->solver;
    const trial_point *trial = &self->source->search.best;
    double *d = self->source->search.kept.x;
    displace(model, model->x, -1, self->run->x, d);
    self->regularizer = control_after_success(solver, trial);
    if (self->options->scheme == SCHEME_CQR)
        TRY(estimate_beta(self, d, error));
    const double length = step_solver_norm(solver, d);
    const bool is_newton_step = model->function->hessian_values &&
                                !model->function->is_approximate &&
                                contraction(self) <= NEWTON_CONTRACTION;
    gradient_test_update(&self->test, model->x, d, self->run->gradient, model->gradient);
    const bool is_lost = is_rounded_away(self),
               is_unseen = model->value - trial->value <= value_noise(model);
    model->value = trial->value;
    optimizer_arrive(self);
    self->stalled = is_lost || (is_unseen && gradient_is_noise(model, &self->test));
    self->step_is_small = !self->stationary && !step_is_restrained(&trial->step) &&
                          host_largest(model->n, d) <= self->options->step_tol;
    if (self->step_is_small && is_newton_step)
        self->stationary = SMALL_STEP;
    TRY(step_solver_update(solver, error));
    self->regularizer = control_rescale(self->regularizer, step_solver_norm(solver, d) / length);
    return OK;
}

/* A shorter step is of use only if f or g could show its decrease. */
static void reject_trial(optimizer *self)
{
    const local_model *model = &self->source->model;
    const trial_point *trial = &self->source->search.best;
    self->regularizer = control_after_rejection(model, trial, self->rejections > 0);
    self->rejections++;
    const bool is_unseen = trial->step.decrease <= value_noise(model) ||
                           (trial->step_value == model->value && self->rejections > 1);
    self->stalled = is_rounded_away(self) ||
                    (is_unseen && (trial->step.decrease <= slope_noise(model, trial->step.s) ||
                                   self->rejections >= MAX_UNSEEN_REJECTIONS));
}

error_code optimizer_step(optimizer *self, error_record *error)
{
    const trial_point *trial = &self->source->search.best;
    bool accepted = false;
    TRY(search_run(&self->source->search, self->regularizer, self->rejections > 0, error));
    self->stalled = isnan(trial->value);
    if (self->stalled)
        return OK;
    TRY(judge(self, &accepted, error));
    if (accepted)
        TRY(try_hessian(self, &accepted, error));
    if (accepted)
        TRY(move_to_trial(self, error));
    else
        reject_trial(self);
    self->run->summary.iterations++;
    TRY(optimizer_record(self,
                         (cqr_step){.beta = trial->step.regularizer.beta,
                                    .sigma = trial->step.regularizer.sigma,
                                    .step_norm = trial->length,
                                    .ratio = trial->ratio,
                                    .accepted = accepted},
                         error));
    return accepted ? local_model_show(&self->source->model, error) : OK;
}
