/* Chebyshev-filtered subspace iteration, started from the previous matrix's eigenvectors.
 *
 * The filter is small on the unwanted part of the spectrum and grows fast beyond it. It is applied
 * by matrix products alone, which run several times faster than a tridiagonalization. Inside this
 * file the wanted end is the top: for the bottom, the matrix is negated. */
#include "kernels/cpu/tracker.h"

#include <cblas.h>
#include <float.h>
#include <lapacke.h>
#include <math.h>

#include "kernels/support.h"

enum {
    MIN_ORDER = 64,
    ORDER_PER_VECTOR = 5, /* wider blocks are left to LAPACK */
    NARROW_BLOCK = 6,     /* up to here, one symv a column beats mirroring for gemm */
    BOUND_STEPS = 8,
    MAX_DEGREE = 16,
    /* An eigenvalue that enters from far outside the block is caught by a periodic exact solve. */
    REFRESH_PERIOD = 100,
};

/* The filter may stretch the block's columns apart by this much before they lose digits. */
static const double MAX_GROWTH = 1e6;

struct eigen_tracker {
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

eigen_tracker *tracker_create(arena *owner, int64_t order)
{
    eigen_tracker *tracker = order < MIN_ORDER ? NULL : NEW(owner, eigen_tracker, 1);
    if (!tracker)
        return NULL;
    const int64_t capacity = order / ORDER_PER_VECTOR;
    *tracker = (eigen_tracker){
        .n = (int)order,
        .capacity = (int)capacity,
        .block = NEW(owner, double, order *capacity),
        .image = NEW(owner, double, order *capacity),
        .scratch = NEW(owner, double, order *capacity),
        .small = NEW(owner, double, capacity *capacity),
        .ritz = NEW(owner, double, capacity),
        .work = NEW(owner, double, 64 * capacity),
        .work_size = (int)(64 * capacity),
    };
    return tracker;
}

bool tracker_accepts(const eigen_tracker *tracker, eigen_request request)
{
    return tracker && request.accuracy > 0 && request.wanted.count <= tracker->capacity;
}

static double *column(const eigen_tracker *tracker, double *block, int64_t j)
{
    return block + j * tracker->n;
}

static int64_t column_of_index(const eigen_tracker *tracker, int64_t index)
{
    return tracker->sign > 0 ? index - (tracker->n - tracker->width) : tracker->width - 1 - index;
}

const double *tracker_vector(const eigen_tracker *tracker, int64_t index)
{
    return column(tracker, tracker->block, column_of_index(tracker, index));
}

void tracker_reset(eigen_tracker *tracker, index_range range, const double *vectors)
{
    tracker->width = (int)range.count;
    tracker->sign = range.first > 0 ? 1 : -1;
    tracker->age = 0;
    for (int64_t j = 0; j < range.count; j++)
        copy_doubles(tracker->n, vectors + j * tracker->n,
                     column(tracker, tracker->block, column_of_index(tracker, range.first + j)));
}

static void mirror(int64_t n, double *A)
{
    enum { TILE = 32 };
#pragma omp parallel for schedule(static, 1) if (n >= THREADED_ORDER)
    for (int64_t first = 0; first < n; first += TILE)
        for (int64_t i = first + 1; i < n; i++)
            for (int64_t j = first; j < min_index(first + TILE, i); j++)
                A[j + i * n] = A[i + j * n];
}

/* Y = a (sign A) X + c Y */
static void multiply(const eigen_tracker *tracker, const double *A, double a, double *X, double c,
                     double *Y)
{
    const int n = tracker->n;
    if (tracker->width > NARROW_BLOCK) {
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, tracker->width, n,
                    a * tracker->sign, A, n, X, n, c, Y, n);
        return;
    }
    for (int j = 0; j < tracker->width; j++)
        cblas_dsymv(CblasColMajor, CblasLower, n, a * tracker->sign, A, n, column(tracker, X, j), 1,
                    c, column(tracker, Y, j), 1);
}

/* The smallest Ritz value of a few Lanczos steps, less a margin for what they have not seen. */
static double spectrum_floor(eigen_tracker *tracker, const double *A)
{
    const int n = tracker->n;
    double diagonal[BOUND_STEPS], off[BOUND_STEPS];
    double *vector = tracker->scratch, *previous = tracker->image;
    for (int i = 0; i < n; i++)
        vector[i] = random_uniform(&tracker->random) - 0.5;
    cblas_dscal(n, 1 / host_norm(n, vector), vector, 1);
    for (int k = 0; k < BOUND_STEPS; k++) {
        cblas_dsymv(CblasColMajor, CblasLower, n, tracker->sign, A, n, vector, 1,
                    k > 0 ? -off[k - 1] : 0, previous, 1);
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
static bool orthonormalize(eigen_tracker *tracker)
{
    const int n = tracker->n, k = tracker->width;
    for (int pass = 0; pass < 2; pass++) {
        cblas_dsyrk(CblasColMajor, CblasUpper, CblasTrans, k, n, 1, tracker->block, n, 0,
                    tracker->small, k);
        for (int j = 0; j < k; j++)
            tracker->ritz[j] = sqrt(tracker->small[j + (int64_t)j * k]);
        if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', k, tracker->small, k) != 0)
            return false;
        cblas_dtrsm(CblasColMajor, CblasRight, CblasUpper, CblasNoTrans, CblasNonUnit, n, k, 1,
                    tracker->small, k, tracker->block, n);
        bool independent = true;
        for (int j = 0; j < k; j++)
            independent &= tracker->small[j + (int64_t)j * k] > 0.1 * tracker->ritz[j];
        if (independent)
            return true;
    }
    return false;
}

static void rotate(eigen_tracker *tracker, double **block)
{
    const int n = tracker->n, k = tracker->width;
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, k, k, 1, *block, n, tracker->small, k,
                0, tracker->scratch, n);
    swap_blocks(block, &tracker->scratch);
}

/* Makes the orthonormal block Ritz vectors, and the image their products. */
static bool rayleigh_ritz(eigen_tracker *tracker, const double *A)
{
    const int n = tracker->n, k = tracker->width;
    multiply(tracker, A, 1, tracker->block, 0, tracker->image);
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, k, k, n, 1, tracker->block, n,
                tracker->image, n, 0, tracker->small, k);
    if (LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'V', 'L', k, tracker->small, k, tracker->ritz,
                           tracker->work, tracker->work_size) != 0)
        return false;
    rotate(tracker, &tracker->block);
    rotate(tracker, &tracker->image);
    return true;
}

static double residual_above(const eigen_tracker *tracker, double cutoff)
{
    double squares = 0;
    for (int j = tracker->width - 1; j >= 0 && tracker->ritz[j] > cutoff; j--) {
        copy_doubles(tracker->n, column(tracker, tracker->image, j), tracker->scratch);
        cblas_daxpy(tracker->n, -tracker->ritz[j], column(tracker, tracker->block, j), 1,
                    tracker->scratch, 1);
        squares += host_dot(tracker->n, tracker->scratch, tracker->scratch);
    }
    return sqrt(squares);
}

/* block = T_degree((A - center) / half) block, given image = A block. */
static void filter(eigen_tracker *tracker, const double *A, double center, double half, int degree)
{
    const int size = tracker->n * tracker->width;
    cblas_daxpy(size, -center, tracker->block, 1, tracker->image, 1);
    cblas_dscal(size, 1 / half, tracker->image, 1);
    for (int k = 1; k < degree; k++) {
        multiply(tracker, A, 2 / half, tracker->image, -1, tracker->block);
        cblas_daxpy(size, -2 * center / half, tracker->image, 1, tracker->block, 1);
        swap_blocks(&tracker->block, &tracker->image);
    }
    swap_blocks(&tracker->block, &tracker->image);
}

/* Keeps the leading columns, and fills new ones at random. */
static void resize(eigen_tracker *tracker, int width)
{
    const int64_t n = tracker->n, kept = min_index(width, tracker->width);
    copy_doubles(n * kept, column(tracker, tracker->block, tracker->width - kept),
                 column(tracker, tracker->block, width - kept));
    random_normals(&tracker->random, n * (width - kept), tracker->block);
    tracker->width = width;
}

/* The degree that should shrink the residual by the given factor, within the growth limit. */
static int choose_degree(const eigen_tracker *tracker, double center, double half, double cutoff,
                         double shrink)
{
    int slowest = 0;
    while (slowest + 1 < tracker->width && tracker->ritz[slowest] <= cutoff)
        slowest++;
    const double slow_rate = acosh(fmax(1, (tracker->ritz[slowest] - center) / half));
    const double fast_rate = acosh(fmax(1, (tracker->ritz[tracker->width - 1] - center) / half));
    const double needed = ceil(acosh(fmax(2, shrink)) / slow_rate);
    return (int)fmax(2, fmin(fmin(needed, MAX_DEGREE), log(MAX_GROWTH) / fast_rate));
}

static bool converge(eigen_tracker *tracker, const double *A, double accuracy, double cutoff)
{
    const double lowest = spectrum_floor(tracker, A);
    if (!rayleigh_ritz(tracker, A))
        return false;
    /* A tridiagonalization costs about as much as this many block products. */
    int budget = 3 * tracker->n / tracker->width;
    double residual = residual_above(tracker, cutoff);
    do { /* at least once, so that the columns beyond the cutoff keep up */
        const double center = (tracker->ritz[0] + lowest) / 2, half = tracker->ritz[0] - center;
        if (!(half > 0) || budget <= 0)
            return false;
        const int degree = choose_degree(tracker, center, half, cutoff, residual / accuracy);
        filter(tracker, A, center, half, degree);
        if (!orthonormalize(tracker) || !rayleigh_ritz(tracker, A))
            return false;
        residual = residual_above(tracker, cutoff);
        budget -= degree + 4;
    } while (!(residual <= accuracy));
    return true;
}

bool tracker_advance(eigen_tracker *tracker, double *A, eigen_request request, double *values)
{
    const index_range range = request.wanted;
    const bool same_end = tracker->width > 0 && (range.first > 0) == (tracker->sign > 0);
    if (!same_end || ++tracker->age > REFRESH_PERIOD || tracker->rest-- > 0)
        return false;
    const bool widened = range.count > tracker->width;
    resize(tracker, (int)range.count);
    if (tracker->width > NARROW_BLOCK)
        mirror(tracker->n, A);
    if ((widened && !orthonormalize(tracker)) ||
        !converge(tracker, A, request.accuracy, tracker->sign * request.cutoff)) {
        tracker->rest = (1 << min_index(tracker->failures++, 6)) - 1;
        return false;
    }
    tracker->failures = tracker->rest = 0;
    for (int64_t i = range.first; i < range.first + range.count; i++)
        values[i] = tracker->sign * tracker->ritz[column_of_index(tracker, i)];
    return true;
}
