/* Let A be H or W, scaled so that W has a unit diagonal. Independent errors in its entries give
 * |x'dA x| of about eps x'D x, where the diagonal matrix D holds the lengths of A's rows. The
 * largest value of that over x'Wx = 1 is the largest eigenvalue of R^-1 D R^-T, which the power
 * method estimates. It does not depend on the units of the variables. */
#include "cqr/problem/perturbation.h"

#include "kernels/base/random.h"
#include "kernels/base/vector.h"

/* A factor of two in the estimate is of no consequence. */
enum { PROBES = 8, POWER_STEPS = 6 };

typedef struct {
    const pencil *pair;
    random_stream random;
    double *scale; /* the roots of W's diagonal */
    double *D, *x, *y;
} perturbation_work;

/* By products, so that an operator needs no way of its own. D is left in the user's scale. */
static error_code measure_rows(perturbation_work *work, const cqr_matrix *A, error_record *error)
{
    zero_doubles(A->n, work->D);
    for (int probe = 0; probe < PROBES; probe++) {
        random_normals(&work->random, A->n, work->x);
        for (int64_t i = 0; i < A->n; i++)
            work->x[i] /= work->scale[i];
        TRY(A == work->pair->H ? pencil_hessian_product(work->pair, work->x, work->y, error)
                               : matrix_product(A, work->x, work->y, error));
        for (int64_t i = 0; i < A->n; i++) /* a normal variable's mean size is sqrt(2 / pi) */
            work->D[i] += fabs(work->y[i]) * work->scale[i] * (sqrt(M_PI_2) / PROBES);
    }
    return OK;
}

static error_code estimate_one(perturbation_work *work, const cqr_matrix *A, double *perturbation,
                               error_record *error)
{
    TRY(measure_rows(work, A, error));
    random_normals(&work->random, A->n, work->x);
    *perturbation = host_norm(A->n, work->x);
    for (int step = 0; step < POWER_STEPS && isnormal(*perturbation); step++) {
        for (int64_t i = 0; i < A->n; i++)
            work->x[i] /= *perturbation;
        TRY(pencil_restore(work->pair, work->x, error));
        for (int64_t i = 0; i < A->n; i++)
            work->x[i] *= work->D[i];
        TRY(pencil_standardize(work->pair, work->x, error));
        *perturbation = host_norm(A->n, work->x);
    }
    return isfinite(*perturbation)
               ? OK
               : FAIL(error, ERROR_NUMERICAL,
                      "H in the norm of the weight W is beyond the range of double "
                      "precision");
}

static error_code estimate(arena *scratch, const pencil *pair, pencil_perturbation *perturbation,
                           error_record *error)
{
    const int64_t n = pair->H->n;
    perturbation_work work = {.pair = pair,
                              .random = {1},
                              .scale = NEW(scratch, double, n),
                              .D = NEW(scratch, double, n),
                              .x = NEW(scratch, double, n),
                              .y = NEW(scratch, double, n)};
    TRY(arena_check(scratch, error));
    for (int64_t i = 0; i < n; i++)
        work.scale[i] = sqrt(matrix_diagonal_entry(pair->W, i));
    TRY(estimate_one(&work, pair->H, &perturbation->of_H, error));
    return estimate_one(&work, pair->W, &perturbation->of_W, error);
}

error_code perturbation_estimate(const pencil *pair, pencil_perturbation *perturbation,
                                 int64_t *products, error_record *error)
{
    *perturbation = (pencil_perturbation){0, 0};
    if (!pair->W || pair->diagonal_root)
        return OK;
    arena scratch = {0};
    const error_code code = estimate(&scratch, pair, perturbation, error);
    arena_release(&scratch);
    *products += PROBES;
    return code;
}
