/* The basis is kept orthonormal in the energy inner product by Gram-Schmidt with
 * reorthogonalization. */
#include "cqr/subspace/energy_space.h"

#include "kernels/base/blas.h"
#include "kernels/base/vector.h"

enum { MAX_PASSES = 4, MAX_RAISES = 64, TERMS_PER_SUM = 1024 };

/* A vector is dropped if orthogonalization leaves less than this share of its length. */
static const double DEPENDENT = 64 * DBL_EPSILON;

error_code energy_space_create(shifted_matrix *A, int64_t capacity, energy_space *space,
                               error_record *error)
{
    arena *owner = A->H->owner;
    const int64_t square = capacity * capacity;
    *space = (energy_space){.A = A,
                            .shift = NAN,
                            .capacity = capacity,
                            .vectors = NEW(owner, double, (A->H->n * capacity)),
                            .energy = NEW(owner, double, square),
                            .mass = NEW(owner, double, square),
                            .rotation = NEW(owner, double, square),
                            .factor = NEW(owner, double, square),
                            .values = NEW(owner, double, capacity),
                            .components = NEW(owner, double, capacity),
                            .coefficients = NEW(owner, double, capacity),
                            .work = NEW(owner, double, 3 * capacity)};
    return arena_check(owner, error);
}

static double *column(const energy_space *space, int64_t j)
{
    return space->vectors + j * space->A->H->n;
}

static double extended_dot(int64_t n, const double *x, const double *y)
{
    wide total = 0;
    for (int64_t first = 0; first < n; first += TERMS_PER_SUM) {
        wide sum = 0;
        for (int64_t i = first; i < min_index(first + TERMS_PER_SUM, n); i++)
            sum += (wide)x[i] * y[i];
        total += sum;
    }
    return (double)total;
}

/* products = the first `count` vectors' inner products with x */
static void project(const energy_space *space, int64_t count, const double *x, double *products)
{
    const int n = (int)space->A->H->n;
    if (space->extended_sums) {
        for (int64_t j = 0; j < count; j++)
            products[j] = extended_dot(n, column(space, j), x);
        return;
    }
    zero_doubles(count, products);
    cblas_dgemv(CblasColMajor, CblasTrans, n, (int)count, 1, space->vectors, n, x, 1, 1, products,
                1);
}

/* x += sign V coefficients */
static void add_combination(const energy_space *space, double sign, const double *coefficients,
                            double *x)
{
    const int n = (int)space->A->H->n;
    cblas_dgemv(CblasColMajor, CblasNoTrans, n, (int)space->count, sign, space->vectors, n,
                coefficients, 1, 1, x, 1);
}

typedef enum { ADDED, DROPPED, NOT_DEFINITE } addition;

/* Takes in the vector that stands in the first free column. If its energy is not positive,
 * *quotient receives its Rayleigh quotient. */
static addition orthonormalize(energy_space *space, double *quotient)
{
    shifted_matrix *A = space->A;
    const int64_t n = A->H->n, k = space->count;
    double *v = column(space, k), *energy = space->energy + k * space->capacity,
           *mass = space->mass + k * space->capacity, first = 0;
    for (int pass = 0; pass < MAX_PASSES && !shifted_failed(A); pass++) {
        shifted_product(A, space->shift, v, A->image);
        project(space, k + 1, A->image, energy);
        const double own = energy[k], shared = host_dot(k, energy, energy);
        first = pass == 0 ? own : first;
        if (!isfinite(own) || fabs(own) < DEPENDENT * DEPENDENT * first)
            return DROPPED;
        if (own <= 0) {
            *quotient = own / host_dot(n, v, A->weighted) - space->shift;
            return isfinite(*quotient) ? NOT_DEFINITE : DROPPED;
        }
        if (shared <= 1e-6 * own) {
            project(space, k + 1, A->weighted, mass);
            const double scale = 1 / sqrt(own);
            cblas_dscal((int)n, scale, v, 1);
            for (int64_t j = 0; j <= k; j++) {
                energy[j] *= j < k ? scale : scale * scale;
                mass[j] *= j < k ? scale : scale * scale;
            }
            space->count++;
            return ADDED;
        }
        add_combination(space, -1, energy, v);
    }
    return DROPPED;
}

/* Orthonormalizes the first `total` columns, from the first that is not yet in the basis. */
static void absorb(energy_space *space, int64_t total)
{
    const int64_t n = space->A->H->n;
    for (int raises = 0; space->count < total;) {
        double quotient = 0;
        const addition outcome = orthonormalize(space, &quotient);
        if (outcome == NOT_DEFINITE && raises++ < MAX_RAISES) {
            space->shift = fmax(2 * (fabs(space->shift) + fabs(quotient)), DBL_MIN / DBL_EPSILON);
            space->count = 0;
        } else if (outcome != ADDED) {
            copy_doubles(n, column(space, --total), column(space, space->count));
        }
    }
}

bool energy_space_add(energy_space *space, const double *x)
{
    const int64_t n = space->A->H->n, before = space->count;
    const double length = host_norm(n, x);
    if (before == min_index(space->capacity, n) || !isnormal(length))
        return false;
    double *v = column(space, before);
    for (int64_t i = 0; i < n; i++)
        v[i] = x[i] / length;
    space->shift = isnan(space->shift) ? 0 : space->shift;
    absorb(space, before + 1);
    return space->count > before;
}

void energy_space_set_shift(energy_space *space, double shift)
{
    const int64_t total = space->count;
    energy_space_truncate(space, total);
    space->shift = shift;
    space->count = 0;
    absorb(space, total);
}

spectral_model energy_space_model(energy_space *space, const double *g, regularization regularizer)
{
    const int k = (int)space->count, stride = (int)space->capacity;
    double *theta = space->values, *U = space->rotation;
    /* With the sign changed, LAPACK's ascending order is that of the Ritz values. */
    for (int at = 0; at < k * stride; at++)
        U[at] = -space->mass[at];
    copy_doubles(space->count * stride, space->energy, space->factor);
    if (k == 0 || shifted_failed(space->A) ||
        LAPACKE_dsygv_work(LAPACK_COL_MAJOR, 1, 'V', 'U', k, U, stride, space->factor, stride,
                           theta, space->work, 3 * stride) != 0 ||
        !isnormal(theta[0])) {
        error_set(&space->A->error, ERROR_NUMERICAL, "products with H overflowed");
        return (spectral_model){0};
    }
    const double least = -theta[0] * DBL_EPSILON * DBL_EPSILON;
    for (int64_t j = 0; j < k; j++) {
        const double positive = fmax(-theta[j], least);
        cblas_dscal(k, 1 / sqrt(positive), U + j * stride, 1);
        space->values[j] = 1 / positive - space->shift;
    }
    energy_space_coordinates(space, g, space->components);
    if (first_not_finite(k, space->values) >= 0 || first_not_finite(k, space->components) >= 0)
        error_set(&space->A->error, ERROR_NUMERICAL, "products with H overflowed");
    return (spectral_model){k, space->values, space->components, regularizer, 0, 0};
}

void energy_space_coordinates(energy_space *space, const double *x, double *coordinates)
{
    project(space, space->count, x, space->coefficients);
    for (int64_t j = 0; j < space->count; j++)
        coordinates[j] =
            host_dot(space->count, space->rotation + j * space->capacity, space->coefficients);
}

void energy_space_lift(energy_space *space, const double *coordinates, double *x)
{
    zero_doubles(space->count, space->coefficients);
    for (int64_t j = 0; j < space->count; j++)
        host_add_multiple(space->count, coordinates[j], space->rotation + j * space->capacity,
                          space->coefficients);
    zero_doubles(space->A->H->n, x);
    add_combination(space, 1, space->coefficients, x);
}

/* V becomes V U in place, a block of rows at a time. Both Gram matrices are then diagonal. */
void energy_space_truncate(energy_space *space, int64_t count)
{
    const int64_t n = space->A->H->n, stride = space->capacity;
    zero_doubles(stride * stride, space->energy);
    zero_doubles(stride * stride, space->mass);
    for (int64_t j = 0; j < count; j++) {
        const double theta = 1 / (space->values[j] + space->shift);
        cblas_dscal((int)space->count, sqrt(theta), space->rotation + j * stride, 1);
        space->energy[j * (stride + 1)] = 1;
        space->mass[j * (stride + 1)] = theta;
    }
    for (int64_t top = 0; top < n; top += stride) {
        const int rows = (int)min_index(stride, n - top);
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, rows, (int)count, (int)space->count,
                    1, space->vectors + top, (int)n, space->rotation, (int)stride, 0, space->factor,
                    rows);
        for (int64_t j = 0; j < count; j++)
            copy_doubles(rows, space->factor + j * rows, column(space, j) + top);
    }
    space->count = count;
}
