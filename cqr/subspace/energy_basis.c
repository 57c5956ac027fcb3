/* The basis is kept orthonormal in the energy inner product by Gram-Schmidt with
 * reorthogonalization. */
#include "cqr/subspace/energy_basis.h"

#include "kernels/base/blas.h"
#include "kernels/base/vector.h"

enum { MAX_PASSES = 4, MAX_RAISES = 64 };

/* A vector is dropped if orthogonalization leaves less than this share of its length. */
static const double DEPENDENT = 64 * DBL_EPSILON;

error_code energy_basis_create(shifted_matrix *A, int64_t capacity, energy_basis *basis,
                               error_record *error)
{
    arena *owner = A->H->owner;
    const int64_t square = capacity * capacity;
    *basis = (energy_basis){.A = A,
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

static double *column(const energy_basis *basis, int64_t j)
{
    return basis->vectors + j * basis->A->H->n;
}

/* products = the first `count` vectors' inner products with x */
static void project(const energy_basis *basis, int64_t count, const double *x, double *products)
{
    const int n = (int)basis->A->H->n;
    zero_doubles(count, products);
    cblas_dgemv(CblasColMajor, CblasTrans, n, (int)count, 1, basis->vectors, n, x, 1, 1, products,
                1);
}

/* x += sign V coefficients */
static void add_combination(const energy_basis *basis, double sign, const double *coefficients,
                            double *x)
{
    const int n = (int)basis->A->H->n;
    cblas_dgemv(CblasColMajor, CblasNoTrans, n, (int)basis->count, sign, basis->vectors, n,
                coefficients, 1, 1, x, 1);
}

typedef enum { ADDED, DROPPED, NOT_DEFINITE } addition;

/* Takes in the vector that stands in the first free column. If its energy is not positive,
 * *quotient receives its Rayleigh quotient. */
static addition orthonormalize(energy_basis *basis, double *quotient)
{
    shifted_matrix *A = basis->A;
    const int64_t n = A->H->n, k = basis->count;
    double *v = column(basis, k), *energy = basis->energy + k * basis->capacity,
           *mass = basis->mass + k * basis->capacity, first = 0;
    for (int pass = 0; pass < MAX_PASSES && !shifted_failed(A); pass++) {
        shifted_product(A, basis->shift, v, A->image);
        project(basis, k + 1, A->image, energy);
        const double own = energy[k], shared = host_dot(k, energy, energy);
        first = pass == 0 ? own : first;
        if (!isfinite(own) || fabs(own) < DEPENDENT * DEPENDENT * first)
            return DROPPED;
        if (own <= 0) {
            *quotient = own / host_dot(n, v, A->weighted) - basis->shift;
            return isfinite(*quotient) ? NOT_DEFINITE : DROPPED;
        }
        if (shared <= 1e-6 * own) {
            project(basis, k + 1, A->weighted, mass);
            const double scale = 1 / sqrt(own);
            cblas_dscal((int)n, scale, v, 1);
            for (int64_t j = 0; j <= k; j++) {
                energy[j] *= j < k ? scale : scale * scale;
                mass[j] *= j < k ? scale : scale * scale;
            }
            basis->count++;
            return ADDED;
        }
        add_combination(basis, -1, energy, v);
    }
    return DROPPED;
}

/* Orthonormalizes the first `total` columns, from the first that is not yet in the basis. */
static void absorb(energy_basis *basis, int64_t total)
{
    const int64_t n = basis->A->H->n;
    for (int raises = 0; basis->count < total;) {
        double quotient = 0;
        const addition outcome = orthonormalize(basis, &quotient);
        if (outcome == NOT_DEFINITE && raises++ < MAX_RAISES) {
            basis->shift = fmax(2 * (fabs(basis->shift) + fabs(quotient)), DBL_MIN / DBL_EPSILON);
            basis->count = 0;
        } else if (outcome != ADDED) {
            copy_doubles(n, column(basis, --total), column(basis, basis->count));
        }
    }
}

bool energy_basis_add(energy_basis *basis, const double *x)
{
    const int64_t n = basis->A->H->n, before = basis->count;
    const double length = host_norm(n, x);
    if (before == min_index(basis->capacity, n) || !isnormal(length))
        return false;
    double *v = column(basis, before);
    for (int64_t i = 0; i < n; i++)
        v[i] = x[i] / length;
    basis->shift = isnan(basis->shift) ? 0 : basis->shift;
    absorb(basis, before + 1);
    return basis->count > before;
}

void energy_basis_set_shift(energy_basis *basis, double shift)
{
    const int64_t total = basis->count;
    energy_basis_truncate(basis, total);
    basis->shift = shift;
    basis->count = 0;
    absorb(basis, total);
}

spectral_model energy_basis_model(energy_basis *basis, const double *g, regularization regularizer)
{
    const int k = (int)basis->count, stride = (int)basis->capacity;
    double *theta = basis->values, *U = basis->rotation;
    /* With the sign changed, LAPACK's ascending order is that of the Ritz values. */
    for (int at = 0; at < k * stride; at++)
        U[at] = -basis->mass[at];
    copy_doubles(basis->count * stride, basis->energy, basis->factor);
    if (k == 0 || shifted_failed(basis->A) ||
        LAPACKE_dsygv_work(LAPACK_COL_MAJOR, 1, 'V', 'U', k, U, stride, basis->factor, stride,
                           theta, basis->work, 3 * stride) != 0 ||
        !isnormal(theta[0])) {
        error_set(&basis->A->error, ERROR_NUMERICAL, "products with H overflowed");
        return (spectral_model){0};
    }
    const double least = -theta[0] * DBL_EPSILON * DBL_EPSILON;
    for (int64_t j = 0; j < k; j++) {
        const double positive = fmax(-theta[j], least);
        cblas_dscal(k, 1 / sqrt(positive), U + j * stride, 1);
        basis->values[j] = 1 / positive - basis->shift;
    }
    energy_basis_coordinates(basis, g, basis->components);
    if (first_not_finite(k, basis->values) >= 0 || first_not_finite(k, basis->components) >= 0)
        error_set(&basis->A->error, ERROR_NUMERICAL, "products with H overflowed");
    return (spectral_model){k, basis->values, basis->components, regularizer, 0, 0};
}

void energy_basis_coordinates(energy_basis *basis, const double *x, double *coordinates)
{
    project(basis, basis->count, x, basis->coefficients);
    for (int64_t j = 0; j < basis->count; j++)
        coordinates[j] =
            host_dot(basis->count, basis->rotation + j * basis->capacity, basis->coefficients);
}

void energy_basis_lift(energy_basis *basis, const double *coordinates, double *x)
{
    zero_doubles(basis->count, basis->coefficients);
    for (int64_t j = 0; j < basis->count; j++)
        host_add_multiple(basis->count, coordinates[j], basis->rotation + j * basis->capacity,
                          basis->coefficients);
    zero_doubles(basis->A->H->n, x);
    add_combination(basis, 1, basis->coefficients, x);
}

/* V becomes V U in place, a block of rows at a time. Both Gram matrices are then diagonal. */
void energy_basis_truncate(energy_basis *basis, int64_t count)
{
    const int64_t n = basis->A->H->n, stride = basis->capacity;
    zero_doubles(stride * stride, basis->energy);
    zero_doubles(stride * stride, basis->mass);
    for (int64_t j = 0; j < count; j++) {
        const double theta = 1 / (basis->values[j] + basis->shift);
        cblas_dscal((int)basis->count, sqrt(theta), basis->rotation + j * stride, 1);
        basis->energy[j * (stride + 1)] = 1;
        basis->mass[j * (stride + 1)] = theta;
    }
    for (int64_t top = 0; top < n; top += stride) {
        const int rows = (int)min_index(stride, n - top);
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, rows, (int)count, (int)basis->count,
                    1, basis->vectors + top, (int)n, basis->rotation, (int)stride, 0, basis->factor,
                    rows);
        for (int64_t j = 0; j < count; j++)
            copy_doubles(rows, basis->factor + j * rows, column(basis, j) + top);
    }
    basis->count = count;
}
