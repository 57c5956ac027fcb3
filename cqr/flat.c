#include "cqr/flat.h"

#include <math.h>

#include "kernels/support.h"

static fault_code confirm(arena *scratch, cqr_problem *problem, const spectral_model *model,
                          int64_t nullity, bool *confirmed, fault *error)
{
    const int64_t n = problem->n;
    double *coordinates = NEW(scratch, double, model->size), *v = NEW(scratch, double, n),
           *Hv = NEW(scratch, double, n), norm = 0;
    TRY(arena_check(scratch, error));
    TRY(matrix_norm_estimate(problem->pair.H, v, Hv, &norm, error));
    /* Two directions stand for them all: their sum, and the one along which M falls. */
    const double slope = host_norm(nullity, model->gradient);
    for (int falling = 0; falling <= (slope > 0) && *confirmed; falling++) {
        for (int64_t j = 0; j < nullity; j++)
            coordinates[j] = falling ? model->gradient[j] / slope : 1;
        TRY(reduction_lift(&problem->reduced, coordinates, v, error));
        TRY(matrix_product(problem->pair.H, v, Hv, error));
        *confirmed = fabs(host_dot(n, v, Hv)) <= eigenvalue_resolution(n, norm) * host_dot(n, v, v);
    }
    return OK;
}

fault_code flat_confirm(cqr_problem *problem, const spectral_model *model,
                        const model_solution *solution, bool *confirmed, fault *error)
{
    *confirmed = true;
    if (!problem->pair.W)
        return OK;
    arena scratch = {0};
    const fault_code code =
        confirm(&scratch, problem, model, solution->sets[0].nullity, confirmed, error);
    arena_release(&scratch);
    return code;
}
