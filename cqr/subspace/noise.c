/* The error of a product callback that works in single precision, or by finite differences.
 *
 * Let a computed product be H x + e(x). An exact one is linear and symmetric, so for unit vectors
 * x and y, with w = (x + y) / sqrt(2), two differences expose the error:
 *
 *     e(w) - (e(x) + e(y)) / sqrt(2),   whose length is about sqrt(2) |e|, and
 *     y'e(x) - x'e(y),                  which is about sqrt(2/n) |e| for random x and y.
 *
 * The first sees rounding and truncation, and the second an error that is itself linear. The
 * truncation error of a finite difference is largest where x has few entries, so a coordinate
 * vector is tried too. The result is an estimate and not a proof. */
#include "cqr/subspace/hessian.h"

#include <math.h>

#include "kernels/base/random.h"
#include "kernels/base/vector.h"

/* The noise level is this multiple of the largest error seen. */
static const double SAFETY = 4;

typedef struct {
    hessian *H;
    double *x, *Hx, *y, *Hy, *Hw;
} noise_probe;

static error_code multiply_unit(const noise_probe *probe, double *x, double *image,
                                error_record *error)
{
    hessian *H = probe->H;
    const double length = host_norm(H->n, x);
    for (int64_t i = 0; i < H->n; i++)
        x[i] /= length;
    H->cost.products++;
    TRY(pencil_product(H->pair, x, image, error));
    H->levels.norm = fmax(H->levels.norm, host_norm(H->n, image));
    return OK;
}

/* Raises *largest to the errors seen with probe->y, which is overwritten. */
static error_code compare(const noise_probe *probe, double *largest, error_record *error)
{
    const int64_t n = probe->H->n;
    TRY(multiply_unit(probe, probe->y, probe->Hy, error));
    const double asymmetry = host_dot(n, probe->y, probe->Hx) - host_dot(n, probe->x, probe->Hy);
    const double sign = host_dot(n, probe->x, probe->y) < 0 ? -1 : 1;
    host_add_multiple(n, sign, probe->x, probe->y);
    const double length = host_norm(n, probe->y);
    TRY(multiply_unit(probe, probe->y, probe->Hw, error));
    host_add_multiple(n, -sign / length, probe->Hx, probe->Hw);
    host_add_multiple(n, -1 / length, probe->Hy, probe->Hw);
    *largest = fmax(*largest,
                    M_SQRT1_2 * fmax(host_norm(n, probe->Hw), sqrt((double)n) * fabs(asymmetry)));
    return OK;
}

static error_code measure(arena *scratch, hessian *H, double given, error_record *error)
{
    const int64_t n = H->n;
    double *vectors = NEW(scratch, double, 5 * n), largest = 0;
    TRY(arena_check(scratch, error));
    const noise_probe probe = {
        H, vectors, vectors + n, vectors + 2 * n, vectors + 3 * n, vectors + 4 * n};
    random_stream random = {1};
    random_normals(&random, n, probe.x);
    TRY(multiply_unit(&probe, probe.x, probe.Hx, error));
    H->levels.noise = given;
    if (given > 0)
        return OK;
    random_normals(&random, n, probe.y);
    TRY(compare(&probe, &largest, error));
    if (largest <= eigenvalue_resolution(n, fmax(H->levels.norm, H->levels.perturbation.of_H)))
        return OK;
    zero_doubles(n, probe.y);
    probe.y[n / 2] = 1;
    TRY(compare(&probe, &largest, error));
    H->levels.noise = SAFETY * largest / H->levels.norm;
    return OK;
}

error_code noise_measure(hessian *H, double given, error_record *error)
{
    if (H->pair->H->kind != MATRIX_OPERATOR)
        return OK;
    if (!isnan(H->levels.noise)) {
        H->levels.noise = given > 0 ? given : H->levels.noise;
        return OK;
    }
    SCRATCH(scratch);
    return measure(scratch, H, given, error);
}
