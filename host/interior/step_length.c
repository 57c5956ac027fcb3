/* The Lanczos iteration of step_length.h, with full reorthogonalization. */
#include "host/interior/step_length.h"

#include <math.h>

#include "kernels/base/blas.h"
#include "kernels/base/random.h"
#include "kernels/base/vector.h"

/* The iteration ends when the Ritz pair's residual moves the step by this share. */
static const double ACCURACY = 0.01;
/* A Lanczos vector this much shorter than the product is rounding error. */
static const double BREAKDOWN = 1e-8;

enum { STEPS_BETWEEN_TESTS = 4, FIRST_TEST = 8 };

step_workspace step_workspace_create(backend *device, arena *owner, int64_t order, double *scratch)
{
    const int64_t steps = min_index(order, STEP_LANCZOS);
    const step_workspace work = {backend_matrix(device, owner, order, steps + 1),
                                 backend_matrix(device, owner, order, 1),
                                 backend_matrix(device, owner, steps, 1)};
    random_stream stream = {1};
    const view start = view_column(work.basis, 0);
    random_normals(&stream, order, scratch);
    device->memory->upload(device, scratch, start);
    backend_scale(device, 1 / host_norm(order, scratch), start, start);
    return work;
}

/* The least Ritz value, and its residual. */
static double least_ritz_value(int steps, const double *diagonal, const double *below,
                               double *residual)
{
    double values[STEP_LANCZOS], off[STEP_LANCZOS], vectors[STEP_LANCZOS * STEP_LANCZOS],
        work[2 * STEP_LANCZOS];
    copy_doubles(steps, diagonal, values);
    copy_doubles(steps, below, off);
    if (first_not_finite(steps, below) >= 0 ||
        LAPACKE_dstev_work(LAPACK_COL_MAJOR, 'V', steps, values, off, vectors, steps, work) != 0)
        return -INFINITY;
    *residual = fabs(below[steps - 1] * vectors[steps - 1]);
    return values[0];
}

double step_to_boundary(backend *device, const step_workspace *work, view L, view D, double limit)
{
    double diagonal[STEP_LANCZOS], below[STEP_LANCZOS];
    for (int k = 0;; k++) {
        const view last = view_column(work->basis, k), next = view_column(work->basis, k + 1);
        const view known = view_columns(work->basis, 0, k + 1);
        const view along = view_segment(work->coefficients, 0, k + 1);
        backend_scale(device, 1, last, work->spare);
        device->cholesky->solve_triangular(device, SOLVE_LEFT_TRANSPOSED, L, work->spare);
        device->dense->symmetric_product(device, D, work->spare, next);
        device->cholesky->solve_triangular(device, SOLVE_LEFT, L, next);
        diagonal[k] = device->vector->dot(device, last, next);
        for (int pass = 0; pass < 2; pass++) {
            device->dense->multiply(device, true, 1, known, next, 0, along);
            device->dense->multiply(device, false, -1, known, along, 1, next);
        }
        below[k] = device->vector->norm(device, next);
        const bool ended =
            k + 1 == work->coefficients.rows || !(below[k] > BREAKDOWN * fabs(diagonal[k]));
        if (ended || (k + 1 >= FIRST_TEST && (k + 1) % STEPS_BETWEEN_TESTS == 0)) {
            double residual = 0;
            const double rate = -least_ritz_value(k + 1, diagonal, below, &residual);
            if (ended || residual <= ACCURACY * fmax(rate, 1 / limit))
                return (rate + residual) * limit > 1 ? 1 / (rate + residual) : limit;
        }
        backend_scale(device, 1 / below[k], next, next);
    }
}
