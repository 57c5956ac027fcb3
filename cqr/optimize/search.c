/* The trials of search.h. */
#include "cqr/optimize/search.h"

#include "kernels/base/vector.h"
#include "kernels/krylov/conjugate_gradients.h"

static const double RATIO_EXTRAPOLATED = 1.05;
/* A decrease below this multiple of the noise gives no ratio to go by. */
static const double CLEAR_DECREASE = 10;
/* The correction's conjugate gradients stop at this share of their first residual. */
static const double CORRECTION_RESIDUAL = 1e-6;

enum { MAX_CORRECTIONS = 2, CORRECTION_STEPS = 10, MAX_ENLARGEMENTS = 4, WORK_VECTORS = 5 };

error_code search_create(arena *owner, step_solver *solver, third_order *tensor,
                         step_search *search, error_record *error)
{
    const int64_t n = solver->model->n;
    *search =
        (step_search){solver, tensor, .probe = NEW(owner, double, n),
                      .work = NEW(owner, double,
                                  (local_model_has_entries(solver->model) ? WORK_VECTORS * n : 0))};
    for (int k = 0; k < 2; k++)
        *(k ? &search->best : &search->kept) = (trial_point){.step.s = NEW(owner, double, n),
                                                             .x = NEW(owner, double, n),
                                                             .gradient = NEW(owner, double, n)};
    return arena_check(owner, error);
}

static bool is_clear(const step_search *search, const model_step *step)
{
    return step->decrease > CLEAR_DECREASE * value_noise(search->solver->model);
}

/* Once both decreases drown in rounding, the ratio tends to 1. */
static double ratio_of(const step_search *search, const model_step *step, double value)
{
    const double before = search->solver->model->value, noise = value_noise(search->solver->model);
    return isfinite(value) ? (before - value + noise) / (fmax(step->decrease, DBL_MIN) + noise)
                           : -INFINITY;
}

error_code search_need_gradient(step_search *search, error_record *error)
{
    trial_point *best = &search->best;
    local_model *model = search->solver->model;
    if (!best->has_gradient)
        TRY(local_model_gradient(model, best->x, best->gradient, error));
    best->has_gradient = true;
    if (first_not_finite(model->n, best->gradient) >= 0) {
        best->ratio = -INFINITY;
        best->step_value = INFINITY;
    }
    return OK;
}

/* Moves `best` by factor * s, if that lowers f. */
static error_code try_displacement(step_search *search, double factor, const double *s,
                                   bool *better, error_record *error)
{
    trial_point *best = &search->best;
    local_model *model = search->solver->model;
    double value = NAN;
    if (displace(model, best->x, factor, s, search->probe))
        TRY(local_model_value(model, search->probe, &value, error));
    *better = isfinite(value) && value < best->value;
    if (*better) {
        copy_doubles(model->n, search->probe, best->x);
        best->value = value;
        best->has_gradient = false;
    }
    return OK;
}

/* The system (H + lambda W) w = -gradient, on the w with s'W w = 0. */
typedef struct {
    const step_search *search;
    double *diagonal;    /* Jacobi's preconditioner */
    double *iterate, *w; /* w is the last iterate that was shorter than s */
} correction;

static void multiply(const linear_operator *self, view x, view y)
{
    const step_search *search = ((const correction *)self->context)->search;
    matrix_product(search->solver->model->H, cpu_data(x), cpu_data(y), &self->device->error);
    for (int64_t i = 0; i < self->n; i++)
        cpu_data(y)[i] +=
            search->best.step.multiplier * search->solver->weights[i] * cpu_data(x)[i];
}

/* Takes from r its part along W s, and writes y = r / diagonal, so that s'W y = 0. */
static void project(const linear_operator *self, view residual, view y)
{
    const correction *system = self->context;
    const double *s = system->search->best.step.s, *weights = system->search->solver->weights,
                 *diagonal = system->diagonal;
    double *r = cpu_data(residual), along = 0, squares = 0;
    for (int64_t i = 0; i < self->n; i++) {
        along += weights[i] * s[i] / diagonal[i] * r[i];
        squares += weights[i] * s[i] / diagonal[i] * weights[i] * s[i];
    }
    for (int64_t i = 0; i < self->n; i++) {
        r[i] -= along / squares * weights[i] * s[i];
        cpu_data(y)[i] = r[i] / diagonal[i];
    }
}

static bool is_too_long(void *context, int64_t steps, double residual)
{
    (void)steps;
    (void)residual;
    const correction *system = context;
    const step_solver *solver = system->search->solver;
    if (!(step_solver_norm(solver, system->iterate) < system->search->best.step.length))
        return true;
    copy_doubles(solver->model->n, system->iterate, system->w);
    return false;
}

/* Projected conjugate gradients (Gould, Hribar and Nocedal, SIAM J. Sci. Comput. 23, 2001). */
static error_code find_correction(step_search *search, double *w, error_record *error)
{
    const step_solver *solver = search->solver;
    const int64_t n = solver->model->n;
    double *diagonal = search->work + n, *r = diagonal + n;
    for (int64_t i = 0; i < n; i++) {
        diagonal[i] = fabs(matrix_diagonal_entry(solver->model->H, i)) +
                      search->best.step.multiplier * solver->weights[i];
        diagonal[i] = diagonal[i] > 0 ? diagonal[i] : INFINITY;
        r[i] = -search->best.gradient[i];
        w[i] = 0;
    }
    backend cpu;
    backend_open_cpu(&cpu);
    correction system = {search, diagonal, search->probe, w};
    cg_solve(&(cg_system){{&cpu, n, multiply, &system},
                          host_vector(system.iterate, n),
                          host_vector(r, n),
                          host_vector(r + n, n),
                          host_vector(r + 2 * n, n),
                          .P = {&cpu, n, project, &system}},
             (cg_stopping){CORRECTION_RESIDUAL, CORRECTION_STEPS, false, is_too_long, &system});
    return backend_check(&cpu, error);
}

static error_code correct(step_search *search, error_record *error)
{
    trial_point *best = &search->best;
    const local_model *model = search->solver->model;
    double *w = search->work, *image = search->probe;
    bool better = local_model_has_entries(model) && model->n > 1 && is_clear(search, &best->step);
    for (int k = 0;
         k < MAX_CORRECTIONS && better && isfinite(best->ratio) && best->ratio < RATIO_GOOD; k++) {
        TRY(search_need_gradient(search, error));
        if (!isfinite(best->ratio))
            break;
        TRY(find_correction(search, w, error));
        if (-host_dot(model->n, best->gradient, w) < best->value - model->value)
            break; /* twice the decrease that w promises would not undo the rise */
        TRY(try_displacement(search, 1, w, &better, error));
        best->ratio = ratio_of(search, &best->step, best->value);
        displace(model, best->x, -1, model->x, w);
        TRY(matrix_product(model->H, w, image, error));
        best->length = step_solver_norm(search->solver, w);
        best->curvature = host_dot(model->n, w, image);
    }
    return OK;
}

static error_code propose(step_search *search, regularization regularizer, bool *moved,
                          error_record *error)
{
    trial_point *best = &search->best;
    const local_model *model = search->solver->model;
    TRY(step_solver_solve(search->solver, regularizer, &best->step, error));
    if (search->tensor && is_clear(search, &best->step))
        TRY(third_order_improve(search->tensor, &best->step, error));
    *best =
        (trial_point){best->step, NAN,       best->x,           best->gradient,
                      NAN,        -INFINITY, best->step.length, .curvature = best->step.curvature};
    *moved = displace(model, model->x, 1, best->step.s, best->x);
    return best->length <= 2 * LONGEST_STEP
               ? OK
               : FAIL(error, ERROR_NUMERICAL, "the step overflowed: f may be unbounded below");
}

static error_code evaluate(step_search *search, error_record *error)
{
    trial_point *best = &search->best;
    TRY(local_model_value(search->solver->model, best->x, &best->value, error));
    best->step_value = best->value = isfinite(best->value) ? best->value : INFINITY;
    best->ratio = ratio_of(search, &best->step, best->value);
    return correct(search, error);
}

/* For a step that is longer by the factor, and held back by the leading weight alone. */
static regularization enlarged(const step_search *search, double factor)
{
    const model_step *step = &search->best.step;
    const bool cubic = search->solver->inner.scheme == SCHEME_CUBIC;
    return (regularization){cubic ? step->regularizer.beta / (factor * factor) : 0,
                            step->regularizer.sigma / (factor * factor * factor),
                            factor * step->length};
}

static void copy_trial(int64_t n, const trial_point *from, trial_point *to)
{
    const trial_point places = *to;
    *to = *from;
    copy_doubles(n, from->step.s, to->step.s = places.step.s);
    copy_doubles(n, from->x, to->x = places.x);
    copy_doubles(n, from->gradient, to->gradient = places.gradient);
}

static error_code enlarge(step_search *search, error_record *error)
{
    trial_point *best = &search->best;
    const int64_t n = search->solver->model->n;
    for (int k = 0;
         k < MAX_ENLARGEMENTS && best->ratio >= RATIO_GOOD && step_is_restrained(&best->step);
         k++) {
        bool moved = false;
        copy_trial(n, best, &search->kept);
        TRY(propose(search, enlarged(search, RADIUS_GROWTH), &moved, error));
        TRY(evaluate(search, error));
        if (!(best->value < search->kept.value && best->ratio >= RATIO_ACCEPTED)) {
            copy_trial(n, &search->kept, best);
            best->overshot = true;
            break;
        }
    }
    return OK;
}

static error_code extrapolate(step_search *search, error_record *error)
{
    trial_point *best = &search->best;
    const local_model *model = search->solver->model;
    bool better = false;
    displace(model, best->x, -1, model->x, search->kept.x);
    TRY(try_displacement(search, 1, search->kept.x, &better, error));
    best->length *= better ? 2 : 1;
    best->curvature *= better ? 4 : 1;
    return OK;
}

error_code search_run(step_search *search, regularization regularizer, bool after_rejection,
                      error_record *error)
{
    const trial_point *best = &search->best;
    bool moved = false;
    TRY(propose(search, regularizer, &moved, error));
    /* A step that f could not tell from none is no test of the model. */
    while (!after_rejection && !(moved && is_clear(search, &best->step)) &&
           step_is_restrained(&best->step)) {
        const double length = best->length;
        TRY(propose(search, enlarged(search, RADIUS_GROWTH * RADIUS_GROWTH), &moved, error));
        if (!(best->length > RADIUS_GROWTH * length / 2))
            break;
    }
    if (!moved)
        return OK;
    TRY(evaluate(search, error));
    if (!is_clear(search, &best->step))
        return OK;
    if (!after_rejection)
        TRY(enlarge(search, error));
    return best->ratio > RATIO_EXTRAPOLATED && !best->overshot ? extrapolate(search, error) : OK;
}
