/* The recurrence of krylov.h. */
#include "cqr/optimize/krylov.h"

#include <math.h>

#include "kernels/base/blas.h"
#include "kernels/base/dense.h"
#include "kernels/base/vector.h"

/* The basis takes up to this many doubles, unless the options give its size. The vectors after it
 * share RING places. */
enum { BASIS_DOUBLES = 1 << 25, LEAST_KEPT = 64, RING = 3 };

error_code krylov_create(arena *owner, local_model *model, const cqr_options *options,
                         int64_t most_steps, krylov_space *space, error_record *error)
{
    const int64_t n = model->n, kept = options->max_vectors > 0
                                           ? options->max_vectors
                                           : max_index(BASIS_DOUBLES / n, LEAST_KEPT);
    most_steps = kept >= n ? min_index(most_steps, n) : most_steps;
    *space = (krylov_space){model,
                            0,
                            most_steps,
                            min_index(kept, most_steps),
                            .diagonal = NEW(owner, double, most_steps),
                            .below = NEW(owner, double, most_steps),
                            .weights = NEW(owner, double, most_steps),
                            .scales = NEW(owner, double, n),
                            .scaled = NEW(owner, double, n)};
    space->Z = space->duals = NEW(owner, double, (n * (space->most_kept + RING)));
    if (model->function->preconditioner)
        space->duals = NEW(owner, double, (n * (space->most_kept + RING)));
    TRY(arena_check(owner, error));
    for (int64_t i = 0; i < n; i++)
        space->scales[i] = 1;
    return OK;
}

void krylov_set_weights(krylov_space *space, const double *weights)
{
    for (int64_t i = 0; i < space->model->n; i++)
        space->scales[i] = 1 / sqrt(weights[i]);
}

/* to = S from */
static void scale(const krylov_space *space, const double *from, double *to)
{
    for (int64_t i = 0; i < space->model->n; i++)
        to[i] = from[i] * space->scales[i];
}

static void unscale(const krylov_space *space, const double *from, double *to)
{
    for (int64_t i = 0; i < space->model->n; i++)
        to[i] = from[i] / space->scales[i];
}

static double *vector(const krylov_space *space, int64_t k, bool dual)
{
    const int64_t place = k < space->most_kept ? k : space->most_kept + k % RING;
    return (dual && space->preconditioned ? space->duals : space->Z) + place * space->model->n;
}

/* Completes vector k from its dual. */
static error_code normalize(krylov_space *space, int64_t k, double *norm, error_record *error)
{
    local_model *model = space->model;
    double *z = vector(space, k, false), *dual = vector(space, k, true);
    *norm = host_norm(model->n, dual);
    if (!isfinite(*norm))
        return FAIL(error, ERROR_NUMERICAL, "a product with the Hessian is not finite");
    for (int64_t i = 0; *norm > 0 && i < model->n; i++)
        dual[i] /= *norm;
    if (!space->preconditioned || *norm == 0)
        return OK;
    unscale(space, dual, space->scaled);
    TRY(local_model_along(model, model->function->preconditioner, space->scaled, z, error));
    unscale(space, z, z);
    const double length = sqrt(host_dot(model->n, z, dual));
    if (!isnormal(length))
        return FAIL(error, ERROR_INPUT, "the preconditioner is not positive definite");
    for (int64_t i = 0; i < model->n; i++) {
        z[i] /= length;
        dual[i] /= length;
    }
    *norm *= length;
    return OK;
}

error_code krylov_start(krylov_space *space, const double *start, bool preconditioned,
                        error_record *error)
{
    space->size = 0;
    space->norm = space->asymmetry = 0;
    space->preconditioned = preconditioned;
    scale(space, start, vector(space, 0, true));
    return normalize(space, 0, &space->start_norm, error);
}

void krylov_take_direction(krylov_space *space, const double *direction, double curvature,
                           double slope)
{
    unscale(space, direction, space->Z);
    space->size = 1;
    space->diagonal[0] = curvature;
    space->below[0] = 0;
    space->start_norm = slope;
}

bool krylov_is_invariant(const krylov_space *space)
{
    const int64_t k = space->size, n = space->model->n;
    return k == 0 ? space->start_norm == 0
                  : space->below[k - 1] == 0 || (k == n && n <= space->most_kept);
}

/* Classical Gram-Schmidt, again if it has cancelled much. Returns the norm of what it removed. */
static double reorthogonalize(krylov_space *space, int64_t count, double *next)
{
    const int64_t n = space->model->n;
    double removed = 0;
    for (int pass = 0; pass < 2; pass++) {
        const double before = host_norm(n, next);
        dense_product(true, 1, dense_of(space->Z, n, count), next, 0, space->weights);
        dense_product(false, -1, dense_of(vector(space, 0, true), n, count), space->weights, 1,
                      next);
        removed += host_norm(count, space->weights);
        if (!(host_norm(n, next) < M_SQRT1_2 * before))
            return removed;
    }
    zero_doubles(n, next); /* it lies in the space (Kahan and Parlett's rule) */
    return removed;
}

/* Makes vector k + 1. */
static error_code step(krylov_space *space, int64_t k, error_record *error)
{
    const int64_t n = space->model->n;
    double *next = vector(space, k + 1, true);
    scale(space, vector(space, k, false), space->scaled);
    TRY(matrix_product(space->model->H, space->scaled, next, error));
    scale(space, next, next);
    if (k > 0)
        host_add_multiple(n, -space->below[k - 1], vector(space, k - 1, true), next);
    space->diagonal[k] = host_dot(n, vector(space, k, false), next);
    host_add_multiple(n, -space->diagonal[k], vector(space, k, true), next);
    if (k < space->most_kept)
        space->asymmetry = fmax(space->asymmetry, reorthogonalize(space, k + 1, next));
    TRY(normalize(space, k + 1, &space->below[k], error));
    space->norm = fmax(space->norm, fabs(space->diagonal[k]) + space->below[k] +
                                        (k > 0 ? space->below[k - 1] : 0));
    return OK;
}

error_code krylov_grow(krylov_space *space, error_record *error)
{
    return step(space, space->size++, error);
}

error_code krylov_eigenpairs(arena *owner, const krylov_space *space, int64_t first, int64_t count,
                             double **values, double **vectors, error_record *error)
{
    const int64_t k = space->size;
    double *T = NEW(owner, double, 22 * k);
    int *indices = NEW(owner, int, 12 * k), found = 0;
    *values = NEW(owner, double, k);
    *vectors = NEW(owner, double, (k * count));
    TRY(arena_check(owner, error));
    copy_doubles(k, space->diagonal, T);
    copy_doubles(k, space->below, T + k);
    if (LAPACKE_dstevr_work(LAPACK_COL_MAJOR, 'V', 'I', (int)k, T, T + k, 0, 0, (int)first + 1,
                            (int)(first + count), 0, &found, *values, *vectors, (int)k, indices,
                            T + 2 * k, 20 * (int)k, indices + 2 * k, 10 * (int)k) != 0 ||
        found != count)
        return FAIL(error, ERROR_NUMERICAL,
                    "the eigenvalues of the Lanczos matrix did not converge");
    return OK;
}

error_code krylov_combine(krylov_space *space, const double *y, double *s, error_record *error)
{
    const int64_t n = space->model->n, kept = min_index(space->size, space->most_kept);
    dense_product(false, 1, dense_of(space->Z, n, kept), y, 0, s);
    /* The last RING vectors are still there, unless earlier ones must take their places. */
    const bool again = space->size - kept >= RING;
    if (again)
        TRY(step(space, kept - 1, error));
    for (int64_t k = kept; k < space->size; k++) {
        host_add_multiple(n, y[k], vector(space, k, false), s);
        if (again)
            TRY(step(space, k, error));
    }
    scale(space, s, s);
    return OK;
}
