/* The iteration of lbfgs.h. */
#include "host/low_rank/lbfgs.h"

#include <float.h>
#include <math.h>

static const double ARMIJO = 1e-4;
/* A change of the value below this share of it is rounding error, and then the gradient judges a
 * step. */
static const double ROUNDING = 100 * DBL_EPSILON;
/* The first step moves R by this share of its norm. */
static const double FIRST_STEP = 0.1;

enum { MOST_TRIALS = 30 };

static double dot(backend *device, view A, view B)
{
    return device->vector->dot(device, view_flat(A), view_flat(B));
}

static double evaluate(lbfgs *solver, view R, view gradient)
{
    solver->flops +=
        (double)R.rows * (solver->L->flops_a_row + (10 * LBFGS_MEMORY + 20) * (double)R.cols);
    return lagrangian_evaluate(solver->L, R, gradient);
}

void lbfgs_evaluate(lbfgs *solver)
{
    solver->value = evaluate(solver, solver->R, solver->gradient);
    solver->gradient_norm = sqrt(dot(solver->L->device, solver->gradient, solver->gradient));
}

error_code lbfgs_load(lbfgs *solver, int64_t rank, const double *R, error_record *error)
{
    backend *device = solver->L->device;
    const int64_t order = solver->L->form->order;
    view *const named[] = {&solver->R, &solver->gradient, &solver->trial, &solver->trial_gradient};
    const int count = solver->only_evaluates ? 2 : 4,
              pairs = solver->only_evaluates ? 0 : LBFGS_MEMORY;
    arena_release(&solver->memory);
    TRY(backend_reserve(device, sizeof(double) * (count + 2 * pairs) * (double)rank * (double)order,
                        error));
    for (int k = 0; k < count; k++)
        *named[k] = backend_matrix(device, &solver->memory, rank, order);
    for (int k = 0; k < pairs; k++) {
        solver->steps[k] = backend_matrix(device, &solver->memory, rank, order);
        solver->changes[k] = backend_matrix(device, &solver->memory, rank, order);
    }
    solver->preconditioner = backend_matrix(device, &solver->memory, rank, rank);
    solver->gram = backend_matrix(device, &solver->memory, rank, rank);
    solver->cholesky = device->cholesky->create(device, &solver->memory, rank);
    solver->preconditioned = false;
    solver->kept = 0;
    device->memory->upload(device, R, solver->R);
    TRY(backend_check(device, error));
    lbfgs_evaluate(solver);
    return backend_check(device, error);
}

void lbfgs_precondition(lbfgs *solver, double weight)
{
    backend *device = solver->L->device;
    device->dense->rank_update(device, weight, solver->R, 0, solver->gram);
    device->dense->combine_lower(device, 0, solver->gram, 1, 1, solver->gram);
    solver->preconditioned = device->cholesky->factor(device, solver->cholesky, solver->gram);
    if (solver->preconditioned)
        device->cholesky->invert(device, solver->gram, solver->preconditioner);
}

/* The two-loop recursion: d = -H gradient. */
static void find_direction(const lbfgs *solver, view d)
{
    backend *device = solver->L->device;
    double weights[LBFGS_MEMORY];
    /* With a preconditioner, the first loop works in a matrix that is free. */
    const view out = solver->preconditioned ? solver->trial_gradient : d;
    if (solver->kept == 0)
        backend_scale(device, -solver->scaling, solver->gradient, out);
    for (int k = 0; k < solver->kept; k++) {
        const view q = k == 0 ? solver->gradient : out;
        const double factor = k + 1 == solver->kept ? -solver->scaling : 1;
        weights[k] = dot(device, solver->steps[k], q) / solver->curvatures[k];
        device->vector->combine(device, factor, q, -factor * weights[k], solver->changes[k], 0,
                                out);
    }
    if (solver->preconditioned)
        device->dense->multiply(device, false, 1, solver->preconditioner, out, 0, d);
    for (int k = solver->kept; k-- > 0;) {
        const double weight =
            weights[k] + dot(device, solver->changes[k], d) / solver->curvatures[k];
        device->vector->combine(device, -weight, solver->steps[k], 0, d, 1, d);
    }
}

/* Moves to the trial point, and remembers the step if it has positive curvature. */
static void accept(lbfgs *solver, double value)
{
    backend *device = solver->L->device;
    view *step = &solver->steps[LBFGS_MEMORY - 1], *change = &solver->changes[LBFGS_MEMORY - 1];
    device->vector->combine(device, 1, solver->trial, 0, solver->trial, -1, solver->R);
    device->vector->combine(device, 1, solver->trial_gradient, 0, solver->trial, -1,
                            solver->gradient);
    swap_views(step, &solver->R);
    swap_views(change, &solver->gradient);
    swap_views(&solver->R, &solver->trial);
    swap_views(&solver->gradient, &solver->trial_gradient);
    solver->value = value;
    solver->gradient_norm = sqrt(dot(device, solver->gradient, solver->gradient));
    const double curvature = dot(device, *step, *change);
    if (!(curvature > 0)) {
        solver->kept = 0;
        solver->scaling *= 4;
        return;
    }
    if (solver->preconditioned)
        device->dense->multiply(device, false, 1, solver->preconditioner, *change, 0,
                                solver->trial);
    solver->scaling =
        curvature / dot(device, *change, solver->preconditioned ? solver->trial : *change);
    for (int k = LBFGS_MEMORY - 1; k > 0; k--) {
        swap_views(&solver->steps[k], &solver->steps[k - 1]);
        swap_views(&solver->changes[k], &solver->changes[k - 1]);
        solver->curvatures[k] = solver->curvatures[k - 1];
    }
    solver->curvatures[0] = curvature;
    solver->kept += solver->kept < LBFGS_MEMORY;
}

bool lbfgs_step(lbfgs *solver)
{
    backend *device = solver->L->device;
    view *d = &solver->steps[LBFGS_MEMORY - 1]; /* the oldest step is not needed again */
    if (solver->scaling == 0) {
        /* At rank 1 on spheres, every point is stationary. */
        const double norm = sqrt(dot(device, solver->R, solver->R));
        if (solver->gradient_norm * norm <= ROUNDING * fabs(solver->L->objective))
            return false;
        solver->scaling = FIRST_STEP * norm / solver->gradient_norm;
    }
    find_direction(solver, solver->trial);
    swap_views(d, &solver->trial);
    const double slope = dot(device, solver->gradient, *d),
                 noise = ROUNDING * (fabs(solver->value) + fabs(solver->L->objective));
    double length = 1;
    for (int trial = 0; trial < MOST_TRIALS && slope < 0; trial++) {
        device->vector->combine(device, 1, solver->R, length, *d, 0, solver->trial);
        const double value = evaluate(solver, solver->trial, solver->trial_gradient),
                     change = value - solver->value;
        if (fabs(change) <= noise ? dot(device, solver->trial_gradient, *d) < -slope
                                  : change <= ARMIJO * length * slope) {
            accept(solver, value);
            return true;
        }
        length *= fmin(fmax(-slope * length / (2 * (change - slope * length)), 0.1), 0.5);
    }
    solver->kept = 0;
    solver->scaling = 0;
    lbfgs_evaluate(solver);
    return false;
}
