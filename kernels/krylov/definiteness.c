/* The test of definiteness.h. */
#include "kernels/krylov/definiteness.h"

#include <float.h>

double definiteness_threshold(int64_t n)
{
    return FAILURE_PROBABILITY / sqrt(M_2_PI * (double)n);
}

cg_outcome definiteness_test(const cg_system *system, random_stream *random, cg_stopping stopping)
{
    cg_system test = *system;
    test.x = no_view();
    test.A.device->vector->normals(test.A.device, random, test.r);
    stopping.reduction = definiteness_threshold(test.A.n);
    stopping.euclidean = true;
    return cg_solve(&test, stopping);
}

cg_outcome definiteness_so_far(const lanczos *process, double shift, lanczos_pivots *read)
{
    const double threshold = definiteness_threshold(process->A.n);
    if (read->steps == 0 || read->shift != shift)
        *read = (lanczos_pivots){0, shift, 1, 1};
    for (; read->steps < process->steps && read->pivot > 0; read->steps++) {
        const int64_t k = read->steps;
        const double above = k > 0 ? process->beta[k - 1] : 0;
        read->pivot = process->alpha[k] + shift - above / read->pivot * above;
        const double residual = read->residual * process->beta[k] / read->pivot;
        if (!(read->residual <= threshold))
            read->residual = fmin(residual, DBL_MAX);
    }
    if (backend_failed(process->A.device) || !isfinite(read->pivot))
        return read->pivot < 0 ? CG_NEGATIVE_CURVATURE : CG_GAVE_UP;
    return read->pivot <= 0              ? CG_NEGATIVE_CURVATURE
           : read->residual <= threshold ? CG_CONVERGED
                                         : CG_GAVE_UP;
}
