/* Chebyshev-filtered subspace iteration, started from the previous matrix's eigenvectors.
 *
 * The filter is small on the unwanted part of the spectrum and grows fast beyond it. It is applied
 * by matrix products alone, which run several times faster than a tridiagonalization. Inside this
 * file the wanted end is the top: for the bottom, the matrix is negated. */
#include "kernels/cpu/chebyshev_subspace.h"

#include <cblas.h>
#include <float.h>
#include <lapacke.h>
#include <math.h>

#include "kernels/base/dense.h"
#include "kernels/base/random.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum {
    MIN_ORDER = 64,
    ORDER_PER_VECTOR = 5, /* wider blocks are left to LAPACK */
    NARROW_BLOCK = 6,     /* up to here, a symmetric product beats mirroring for gemm */
    BOUND_STEPS = 8,
    MAX_DEGREE = 16,
    /* An eigenvalue that enters from far outside the block is caught by a periodic exact solve. */
    REFRESH_PERIOD = 100,
};

/* The filter may stretch the block's columns apart by this much before they lose digits. */
static const double MAX_GROWTH = 1e6;

struct chebyshev_subspace {
    double *product; /* of the matrix with a narrow block */
    int n, capacity;
    int width;    /* columns in use, by ascending Ritz value */
    double sign;  /* +1 for the top of the spectrum, -1 for the bottom */
    int age;      /* matrices since the last exact solve */
    int failures; /* in a row */
    int rest;     /* matrices to leave to LAPACK before trying again */
    double *block, *image, *scratch, *small, *ritz, *work;
    int work_size;
    random_stream random;
};

chebyshev_subspace *chebyshev_create(arena *owner, int64_t order)
{
    chebyshev_subspace *iteration = order < MIN_ORDER ? NULL : NEW(owner, chebyshev_subspace, 1);
    if (!iteration)
        return NULL;
    const int64_t capacity = order / ORDER_PER_VECTOR;
    *iteration = (chebyshev_subspace){
        .n = (int)order,
        .capacity = (int)capacity,
        .product = NEW(owner, double, (order * NARROW_BLOCK)),
        .block = NEW(owner, double, order *capacity),
        .image = NEW(owner, double, order *capacity),
        .scratch = NEW(owner, double, order *capacity),
        .small = NEW(owner, double, capacity *capacity),
        .ritz = NEW(owner, double, capacity),
        .work = NEW(owner, double, 64 * capacity),
        .work_size = (int)(64 * capacity),
    };
    return iteration;
}

bool chebyshev_accepts(const chebyshev_subspace *iteration, eigen_request request)
{
    return iteration && request.accuracy > 0 && request.wanted.count <= iteration->capacity;
}

static double *column(const chebyshev_subspace *iteration, double *block, int64_t j)
{
    return block + j * iteration->n;
}

static int64_t column_of_index(const chebyshev_subspace *iteration, int64_t index)
{
    return iteration->sign > 0 ? index - (iteration->n - iteration->width)
                               : iteration->width - 1 - index;
}

const double *chebyshev_vector(const chebyshev_subspace *iteration, int64_t index)
{
    return column(iteration, iteration->block, column_of_index(iteration, index));
}

void chebyshev_reset(chebyshev_subspace *iteration, index_range range, const double *vectors)
{
    iteration->width = (int)range.count;
    iteration->sign = range.first > 0 ? 1 : -1;
    iteration->age = 0;
    for (int64_t j = 0; j < range.count; j++)
        copy_doubles(
            iteration->n, vectors + j * iteration->n,
            column(iteration, iteration->block, column_of_index(iteration, range.first + j)));
}

enum { MIRROR_TILE = 32 };

static void mirror_rows(void *context, int64_t begin, int64_t end)
{
    const dense_matrix A = *(const dense_matrix *)context;
    for (int64_t first = begin; first < end; first += MIRROR_TILE)
        for (int64_t i = first + 1; i < A.rows; i++)
            for (int64_t j = first; j < min_index(first + MIRROR_TILE, i); j++)
                *dense_at(A, j, i) = *dense_at(A, i, j);
}

static void mirror(int64_t n,
                   double *A) // NOLINT(readability-non-const-parameter): the job writes to A
{
    dense_matrix matrix = dense_of(A, n, n);
    parallel_for(n, MIRROR_TILE * (1 + 4 * (int64_t)VECTOR_CHUNK / (MIRROR_TILE * n)), mirror_rows,
                 &matrix);
}

/* Y = a A X + c Y, for a narrow block. */
static void multiply_narrow(const chebyshev_subspace *iteration, const double *A, int width,
                            double a, const double *X, double c, double *Y)
{
    const int n = iteration->n;
    dense_symmetric_multiply(dense_of(A, n, n), dense_of(X, n, width),
                             dense_of(iteration->product, n, width));
    for (int i = 0; i < n * width; i++)
        Y[i] = a * iteration->product[i] + (c == 0 ? 0 : c * Y[i]);
}

/* Y = a (sign A) X + c Y */
static void multiply(const chebyshev_subspace *iteration, const double *A, double a, double *X,
                     double c, double *Y)
{
    const int n = iteration->n;
    if (iteration->width > NARROW_BLOCK) {
        dense_multiply(false, false, a * iteration->sign, dense_of(A, n, n),
                       dense_of(X, n, iteration->width), c, dense_of(Y, n, iteration->width));
        return;
    }
    multiply_narrow(iteration, A, iteration->width, a * iteration->sign, X, c, Y);
}

/* The smallest Ritz value of a few Lanczos steps, less a margin for what they have not seen. */
static double spectrum_bottom(chebyshev_subspace *iteration, const double *A)
{
    const int n = iteration->n;
    double diagonal[BOUND_STEPS], off[BOUND_STEPS];
    double *vector = iteration->scratch, *previous = iteration->image;
    for (int i = 0; i < n; i++)
        vector[i] = random_uniform(&iteration->random) - 0.5;
    cblas_dscal(n, 1 / host_norm(n, vector), vector, 1);
    for (int k = 0; k < BOUND_STEPS; k++) {
        multiply_narrow(iteration, A, 1, iteration->sign, vector, k > 0 ? -off[k - 1] : 0,
                        previous);
        diagonal[k] = host_dot(n, vector, previous);
        cblas_daxpy(n, -diagonal[k], vector, 1, previous, 1);
        off[k] = host_norm(n, previous);
        cblas_dscal(n, 1 / fmax(off[k], DBL_MIN), previous, 1);
        double *next = previous;
        previous = vector;
        vector = next;
    }
    const double margin = 0.5 * off[BOUND_STEPS - 1];
    return LAPACKE_dsterf_work(BOUND_STEPS, diagonal, off) == 0 ? diagonal[0] - margin : NAN;
}

static void swap_blocks(double **a, double **b)
{
    double *kept = *a;
    *a = *b;
    *b = kept;
}

/* Cholesky QR. The growth limit keeps the normalized columns well conditioned. */
static bool orthonormalize(chebyshev_subspace *iteration)
{
    const int n = iteration->n, k = iteration->width;
    for (int pass = 0; pass < 2; pass++) {
        cblas_dsyrk(CblasColMajor, CblasUpper, CblasTrans, k, n, 1, iteration->block, n, 0,
                    iteration->small, k);
        for (int j = 0; j < k; j++)
            iteration->ritz[j] = sqrt(iteration->small[j + (int64_t)j * k]);
        if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', k, iteration->small, k) != 0)
            return false;
        cblas_dtrsm(CblasColMajor, CblasRight, CblasUpper, CblasNoTrans, CblasNonUnit, n, k, 1,
                    iteration->small, k, iteration->block, n);
        bool independent = true;
        for (int j = 0; j < k; j++)
            independent &= iteration->small[j + (int64_t)j * k] > 0.1 * iteration->ritz[j];
        if (independent)
            return true;
    }
    return false;
}

static void rotate(chebyshev_subspace *iteration, double **block)
{
    const int n = iteration->n, k = iteration->width;
    dense_multiply(false, false, 1, dense_of(*block, n, k), dense_of(iteration->small, k, k), 0,
                   dense_of(iteration->scratch, n, k));
    swap_blocks(block, &iteration->scratch);
}

/* Makes the orthonormal block Ritz vectors, and the image their products. */
static bool rayleigh_ritz(chebyshev_subspace *iteration, const double *A)
{
    const int n = iteration->n, k = iteration->width;
    multiply(iteration, A, 1, iteration->block, 0, iteration->image);
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, k, k, n, 1, iteration->block, n,
                iteration->image, n, 0, iteration->small, k);
    if (LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'V', 'L', k, iteration->small, k, iteration->ritz,
                           iteration->work, iteration->work_size) != 0)
        return false;
    rotate(iteration, &iteration->block);
    rotate(iteration, &iteration->image);
    return true;
}

static double residual_above(const chebyshev_subspace *iteration, double cutoff)
{
    double squares = 0;
    for (int j = iteration->width - 1; j >= 0 && iteration->ritz[j] > cutoff; j--) {
        copy_doubles(iteration->n, column(iteration, iteration->image, j), iteration->scratch);
        cblas_daxpy(iteration->n, -iteration->ritz[j], column(iteration, iteration->block, j), 1,
                    iteration->scratch, 1);
        squares += host_dot(iteration->n, iteration->scratch, iteration->scratch);
    }
    return sqrt(squares);
}

/* block = T_degree((A - center) / half) block, given image = A block. */
static void filter(chebyshev_subspace *iteration, const double *A, double center, double half,
                   int degree)
{
    const int size = iteration->n * iteration->width;
    cblas_daxpy(size, -center, iteration->block, 1, iteration->image, 1);
    cblas_dscal(size, 1 / half, iteration->image, 1);
    for (int k = 1; k < degree; k++) {
        multiply(iteration, A, 2 / half, iteration->image, -1, iteration->block);
        cblas_daxpy(size, -2 * center / half, iteration->image, 1, iteration->block, 1);
        swap_blocks(&iteration->block, &iteration->image);
    }
    swap_blocks(&iteration->block, &iteration->image);
}

/* Keeps the leading columns, and fills new ones at random. */
static void resize(chebyshev_subspace *iteration, int width)
{
    const int64_t n = iteration->n, kept = min_index(width, iteration->width);
    copy_doubles(n * kept, column(iteration, iteration->block, iteration->width - kept),
                 column(iteration, iteration->block, width - kept));
    random_normals(&iteration->random, n * (width - kept), iteration->block);
    iteration->width = width;
}

/* The degree that should shrink the residual by the given factor, within the growth limit. */
static int choose_degree(const chebyshev_subspace *iteration, double center, double half,
                         double cutoff, double shrink)
{
    int slowest = 0;
    while (slowest + 1 < iteration->width && iteration->ritz[slowest] <= cutoff)
        slowest++;
    const double slow_rate = acosh(fmax(1, (iteration->ritz[slowest] - center) / half));
    const double fast_rate =
        acosh(fmax(1, (iteration->ritz[iteration->width - 1] - center) / half));
    const double needed = ceil(acosh(fmax(2, shrink)) / slow_rate);
    return (int)fmax(2, fmin(fmin(needed, MAX_DEGREE), log(MAX_GROWTH) / fast_rate));
}

static bool converge(chebyshev_subspace *iteration, const double *A, double accuracy, double cutoff)
{
    const double lowest = spectrum_bottom(iteration, A);
    if (!rayleigh_ritz(iteration, A))
        return false;
    /* A tridiagonalization costs about as much as this many block products. */
    int budget = 3 * iteration->n / iteration->width;
    double residual = residual_above(iteration, cutoff);
    do { /* at least once, so that the columns beyond the cutoff keep up */
        const double center = (iteration->ritz[0] + lowest) / 2, half = iteration->ritz[0] - center;
        if (!(half > 0) || budget <= 0)
            return false;
        const int degree = choose_degree(iteration, center, half, cutoff, residual / accuracy);
        filter(iteration, A, center, half, degree);
        if (!orthonormalize(iteration) || !rayleigh_ritz(iteration, A))
            return false;
        residual = residual_above(iteration, cutoff);
        budget -= degree + 4;
    } while (!(residual <= accuracy));
    return true;
}

bool chebyshev_advance(chebyshev_subspace *iteration, double *A, eigen_request request,
                       double *values)
{
    const index_range range = request.wanted;
    const bool same_end = iteration->width > 0 && (range.first > 0) == (iteration->sign > 0);
    if (!same_end || ++iteration->age > REFRESH_PERIOD || iteration->rest-- > 0)
        return false;
    const bool widened = range.count > iteration->width;
    resize(iteration, (int)range.count);
    if (iteration->width > NARROW_BLOCK)
        mirror(iteration->n, A);
    if ((widened && !orthonormalize(iteration)) ||
        !converge(iteration, A, request.accuracy, iteration->sign * request.cutoff)) {
        iteration->rest = (1 << min_index(iteration->failures++, 6)) - 1;
        return false;
    }
    iteration->failures = iteration->rest = 0;
    for (int64_t i = range.first; i < range.first + range.count; i++)
        values[i] = iteration->sign * iteration->ritz[column_of_index(iteration, i)];
    return true;
}
