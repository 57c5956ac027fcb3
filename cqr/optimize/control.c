/* The rules of control.h. */
#include "cqr/optimize/control.h"

/* The range of t, and that of the weight's factor after a good step. */
static const double SHORTEST = 0.1, LONGEST = 0.5, MAX_SHRINK = 0.01, LEAST_SHRINK = 0.5;
/* A weight never holds the step back by more than the radius does, so it may be cut off. */
static const double MAX_WEIGHT = 1e250;

regularization control_rescale(regularization regularizer, double factor)
{
    return (regularization){fmin(regularizer.beta / pow(factor, 3), MAX_WEIGHT),
                            fmin(regularizer.sigma / pow(factor, 4), MAX_WEIGHT),
                            fmax(regularizer.trust_radius * factor, DBL_MIN)};
}

regularization control_after_rejection(const local_model *model, const trial_point *trial,
                                       bool repeated)
{
    const model_step *step = &trial->step;
    const double a = step->slope, b = step->curvature,
                 c = trial->step_value - model->value - a - b / 2;
    const double t = (sqrt(b * b - 12 * a * c) - b) / (6 * c);
    regularization next = step->regularizer;
    next.trust_radius =
        fmin(fmax(t, SHORTEST), repeated ? LONGEST * LONGEST : LONGEST) * step->length;
    return control_rescale(next, 1);
}

regularization control_after_success(const step_solver *solver, const trial_point *trial)
{
    const model_step *step = &trial->step;
    const bool cubic = solver->inner.scheme == SCHEME_CUBIC;
    const double z = step->length,
                 misfit = (trial->value - solver->model->value + step->decrease) / (z * z * z);
    regularization next = step->regularizer;
    double *weight = cubic ? &next.beta : &next.sigma;
    if (trial->overshot) {
        next.trust_radius = z;
    } else if (trial->ratio >= RATIO_GOOD) {
        const double exact = cubic ? 6 * misfit : 4 * (misfit - next.beta / 6) / z;
        *weight = fmin(fmax(exact, MAX_SHRINK * *weight), LEAST_SHRINK * *weight);
        next.trust_radius = fmax(next.trust_radius, RADIUS_GROWTH * trial->length);
    } else if (trial->ratio < RATIO_POOR) {
        next.trust_radius = LONGEST * z;
    }
    return next;
}
