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

enum { MAX_TRIALS = 30 };

void lbfgs_allocate(arena *owner, lagrangian *L, factored_point *point, lbfgs *solver)
{
    backend *device = L->device;
    const int64_t rank = point->Rt.rows, order = point->Rt.cols;
    *solver = (lbfgs){
        L,
        point,
        {backend_matrix(device, owner, rank, order), backend_matrix(device, owner, rank, order)},
        .gram = backend_matrix(device, owner, rank, rank),
        .preconditioner = backend_matrix(device, owner, rank, rank),
        .cholesky = device->cholesky->create(device, owner, rank),
        .scaling = solver->scaling};
    for (int k = 0; k < LBFGS_MEMORY; k++) {
        solver->steps[k] = backend_matrix(device, owner, rank, order);
        solver->changes[k] = backend_matrix(device, owner, rank, order);
    }
}

void lbfgs_precondition(lbfgs *solver, double weight)
{
    backend *device = solver->L->device;
    device->dense->rank_update(device, weight, solver->point->Rt, 0, solver->gram);
    device->dense->combine_lower(device, 0, solver->gram, 1, 1, solver->gram);
    solver->preconditioned = device->cholesky->factor(device, solver->cholesky, solver->gram);
    if (solver->preconditioned)
        device->cholesky->invert(device, solver->gram, solver->preconditioner);
}

/* The two-loop recursion: d = -H gradient. */
static void find_direction(const lbfgs *solver, view gradient, view d)
{
    backend *device = solver->L->device;
    double weights[LBFGS_MEMORY];
    /* A product with the preconditioner cannot be in place, so the first loop borrows a matrix. */
    const view out = solver->preconditioned ? solver->trial.gradient : d;
    if (solver->pairs == 0)
        backend_scale(device, -solver->scaling, gradient, out);
    for (int k = 0; k < solver->pairs; k++) {
        const view q = k == 0 ? gradient : out;
        const double factor = k + 1 == solver->pairs ? -solver->scaling : 1;
        weights[k] = frobenius_product(device, solver->steps[k], q) / solver->curvatures[k];
        device->vector->combine(device, factor, q, -factor * weights[k], solver->changes[k], 0,
                                out);
    }
    if (solver->preconditioned)
        device->dense->multiply(device, false, 1, solver->preconditioner, out, 0, d);
    for (int k = solver->pairs; k-- > 0;) {
        const double weight =
            weights[k] + frobenius_product(device, solver->changes[k], d) / solver->curvatures[k];
        device->vector->combine(device, -weight, solver->steps[k], 0, d, 1, d);
    }
}

/* Moves to the trial point, and remembers the step if it has positive curvature. */
static void accept(lbfgs *solver)
{
    backend *device = solver->L->device;
    factored_point *point = solver->point;
    view *step = &solver->steps[LBFGS_MEMORY - 1], *change = &solver->changes[LBFGS_MEMORY - 1];
    device->vector->combine(device, 1, solver->trial.Rt, 0, solver->trial.Rt, -1, point->Rt);
    device->vector->combine(device, 1, solver->trial.gradient, 0, solver->trial.Rt, -1,
                            point->gradient);
    swap_views(step, &point->Rt);
    swap_views(change, &point->gradient);
    swap_views(&point->Rt, &solver->trial.Rt);
    swap_views(&point->gradient, &solver->trial.gradient);
    point->value = solver->trial.value;
    point->gradient_norm = sqrt(frobenius_product(device, point->gradient, point->gradient));
    const double curvature = frobenius_product(device, *step, *change);
    if (!(curvature > 0)) {
        solver->pairs = 0;
        solver->scaling *= 4;
        return;
    }
    if (solver->preconditioned)
        device->dense->multiply(device, false, 1, solver->preconditioner, *change, 0,
                                solver->trial.Rt);
    solver->scaling =
        curvature /
        frobenius_product(device, *change, solver->preconditioned ? solver->trial.Rt : *change);
    for (int k = LBFGS_MEMORY - 1; k > 0; k--) {
        swap_views(&solver->steps[k], &solver->steps[k - 1]);
        swap_views(&solver->changes[k], &solver->changes[k - 1]);
        solver->curvatures[k] = solver->curvatures[k - 1];
    }
    solver->curvatures[0] = curvature;
    solver->pairs += solver->pairs < LBFGS_MEMORY;
}

bool lbfgs_step(lbfgs *solver)
{
    backend *device = solver->L->device;
    factored_point *point = solver->point;
    view *d = &solver->steps[LBFGS_MEMORY - 1]; /* the oldest step is not needed again */
    if (solver->scaling == 0) {
        /* The gradient may be rounding error from the start: at rank 1 a sphere is two points. */
        const double norm = sqrt(frobenius_product(device, point->Rt, point->Rt));
        if (point->gradient_norm * norm <= ROUNDING * fabs(solver->L->objective))
            return false;
        solver->scaling = FIRST_STEP * norm / point->gradient_norm;
    }
    find_direction(solver, point->gradient, solver->trial.Rt);
    swap_views(d, &solver->trial.Rt);
    const double slope = frobenius_product(device, point->gradient, *d),
                 noise = ROUNDING * (fabs(point->value) + fabs(solver->L->objective));
    double length = 1;
    for (int trial = 0; trial < MAX_TRIALS && slope < 0; trial++) {
        device->vector->combine(device, 1, point->Rt, length, *d, 0, solver->trial.Rt);
        lagrangian_evaluate_trial(solver->L, &solver->trial);
        const double change = solver->trial.value - point->value;
        if (fabs(change) <= noise ? frobenius_product(device, solver->trial.gradient, *d) < -slope
                                  : change <= ARMIJO * length * slope) {
            accept(solver);
            return true;
        }
        /* To the minimizer of the interpolating parabola, within limits. */
        length *= fmin(fmax(-slope * length / (2 * (change - slope * length)), 0.1), 0.5);
    }
    solver->pairs = 0;
    solver->scaling = 0;
    lagrangian_evaluate(solver->L, point);
    return false;
}
