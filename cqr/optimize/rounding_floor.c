/* The measurement of rounding_floor.h. */
#include "cqr/optimize/rounding_floor.h"

#include "kernels/base/random.h"
#include "kernels/base/vector.h"

/* A few probes may all see less than the true error, by about this factor. */
static const double MARGIN = 16;

enum { PROBES = 3, LAST_PLACE_UNITS = 8 };

error_code rounding_floor_test(step_search *search, double radius, bool *at_floor,
                               error_record *error)
{
    local_model *model = search->solver->model;
    trial_point *probe = &search->kept;
    random_stream random = {1};
    double value_error = value_noise(model->value) + DBL_MIN, *gradient_error = search->probe;
    search->solver->forcing = search->solver->restrained_forcing = sqrt(DBL_EPSILON);
    TRY(step_solver_solve(search->solver, (regularization){0, 0, radius}, &probe->step, error));
    *at_floor =
        probe->step.decrease <= MARGIN * value_error ||
        probe->step.length <= MARGIN * DBL_EPSILON * step_solver_norm(search->solver, model->x);
    zero_doubles(model->n, gradient_error);
    for (int k = 0; k < PROBES && !*at_floor; k++) {
        for (int64_t i = 0; i < model->n; i++)
            probe->x[i] = model->x[i] *
                          (1 + LAST_PLACE_UNITS * DBL_EPSILON * (2 * random_uniform(&random) - 1));
        TRY(local_model_value(model, probe->x, &probe->value, error));
        if (!isfinite(probe->value))
            continue;
        TRY(local_model_gradient(model, probe->x, probe->gradient, error));
        value_error = fmax(value_error, fabs(probe->value - model->value));
        *at_floor = first_not_finite(model->n, probe->gradient) < 0;
        for (int64_t i = 0; i < model->n; i++) {
            gradient_error[i] =
                fmax(gradient_error[i], fabs(probe->gradient[i] - model->gradient[i]));
            *at_floor &= fabs(model->gradient[i]) <=
                         fmax(MARGIN * gradient_error[i], search->solver->gradient_tol);
        }
        *at_floor |= probe->step.decrease <= MARGIN * value_error;
    }
    return OK;
}
