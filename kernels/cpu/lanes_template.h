/* The kernels behind lanes.h, for a file that defines WIDTH, the doubles in one register, and
 * KERNELS, the name of their table. A call works on one slice of the lanes, of that width: GCC
 * would move a vector that is wider than a register through the stack, at a quarter of the speed.
 */
#include <math.h>
#include <stddef.h>

#include "kernels/cpu/lanes_kernels.h"

typedef double slice __attribute__((vector_size(WIDTH * sizeof(double)), may_alias));
typedef int64_t slice_bits __attribute__((vector_size(sizeof(slice))));

/* The slice number `part` of one entry of a vector. */
#define PART(entry) (((slice *)&(entry))[part])

static const slice ZERO = {0};

static inline slice absolute(slice x)
{
    return (slice)((slice_bits)x & INT64_MAX);
}

/* A matrix is packed by columns, one slice after another, which spares the cache. */
static inline slice *matrix_slice(int part, int64_t n, const lanes *A)
{
    return (slice *)A + part * lanes_packed_size(n);
}

/* Where column j would start if it had all its rows, so that entry (i, j) is at this + i. */
static inline int64_t column_origin(int64_t n, int64_t j)
{
    return j * n - j * (j + 1) / 2;
}

static inline slice gather(const double *const full[WIDTH], int64_t at)
{
    slice entries = ZERO;
    for (int lane = 0; lane < WIDTH; lane++)
        entries[lane] = full[lane][at];
    return entries;
}

/* The sources are read in their own order: a row's left part meets its mirror image, packed
 * earlier, and its right part starts a new column. */
static void pack(int part, int64_t n, const double *const full[LANES], lanes *packed,
                 lanes *row_sums, lanes *asymmetry)
{
    slice *A = matrix_slice(part, n, packed);
    const double *sources[WIDTH];
    for (int lane = 0; lane < WIDTH; lane++)
        sources[lane] = full[part * WIDTH + lane];
    for (int64_t i = 0; i < n; i++) {
        slice sum = ZERO, difference = ZERO;
        for (int64_t j = 0; j < i; j++) {
            const slice entry = gather(sources, i * n + j);
            slice *mirror = A + column_origin(n, j) + i;
            sum += absolute(entry);
            difference += absolute(entry - *mirror);
            *mirror = 0.5 * entry + 0.5 * *mirror;
        }
        slice *column = A + column_origin(n, i);
        for (int64_t j = i; j < n; j++) {
            column[j] = gather(sources, i * n + j);
            sum += absolute(column[j]);
        }
        PART(row_sums[i]) = sum;
        PART(asymmetry[i]) = difference;
    }
}

static void product(int part, int64_t n, const lanes *packed, const lanes *x, lanes *y)
{
    const slice *A = matrix_slice(part, n, packed);
    for (int64_t i = 0; i < n; i++)
        PART(y[i]) = ZERO;
    for (int64_t j = 0; j < n; j++) {
        const slice *column = A + column_origin(n, j);
        slice sum = column[j] * PART(x[j]);
        for (int64_t i = j + 1; i < n; i++) {
            PART(y[i]) += column[i] * PART(x[j]);
            sum += column[i] * PART(x[i]);
        }
        PART(y[j]) += sum;
    }
}

/* Replaces x by the v for which (I - v v') x is a multiple of the first unit vector. */
static void make_reflector(int64_t count, slice *x, slice *multiple)
{
    slice squares = ZERO, scale = ZERO;
    for (int64_t i = 0; i < count; i++)
        squares += x[i] * x[i];
    for (int lane = 0; lane < WIDTH; lane++) {
        const double norm = copysign(sqrt(squares[lane]), x[0][lane]);
        (*multiple)[lane] = -norm;
        x[0][lane] += norm;
        scale[lane] = squares[lane] > 1e-290 ? 1 / sqrt(norm * x[0][lane]) : 0;
    }
    for (int64_t i = 0; i < count; i++)
        x[i] *= scale;
}

/* One pass over the columns from `first` on does both halves of the work: it applies the previous
 * reflector's update A -= u w' + w u', and forms p = A v for the current one. */
static void update_and_multiply(int64_t n, int64_t first, slice *A, const slice *u, const slice *w,
                                const slice *v, slice *p)
{
    for (int64_t i = first; i < n; i++)
        p[i] = ZERO;
    for (int64_t j = first; j < n; j++) {
        slice *column = A + column_origin(n, j);
        const slice u_j = u[j], w_j = w[j], v_j = v[j];
        column[j] -= 2 * u_j * w_j;
        slice sum = column[j] * v_j;
        for (int64_t i = j + 1; i < n; i++) {
            const slice entry = column[i] - u[i] * w_j - w[i] * u_j;
            column[i] = entry;
            p[i] += entry * v_j;
            sum += entry * v[i];
        }
        p[j] += sum;
    }
}

static void tridiagonalize(int part, int64_t n, lanes *packed, lanes *diagonal, lanes *off_diagonal,
                           lanes *work)
{
    slice *A = matrix_slice(part, n, packed), *w = (slice *)work, *p = w + n;
    for (int64_t i = 0; i < n; i++)
        w[i] = ZERO;
    const slice *u = w;
    for (int64_t k = 0; k < n; k++) {
        slice *v = A + column_origin(n, k);
        for (int64_t i = k; i < n; i++)
            v[i] -= u[i] * w[k] + w[i] * u[k];
        PART(diagonal[k]) = v[k];
        PART(off_diagonal[k]) = ZERO;
        if (k + 1 == n)
            break;
        make_reflector(n - k - 1, v + k + 1, &PART(off_diagonal[k]));
        update_and_multiply(n, k + 1, A, u, w, v, p);
        slice along = ZERO;
        for (int64_t i = k + 1; i < n; i++)
            along += p[i] * v[i];
        for (int64_t i = k + 1; i < n; i++)
            w[i] = p[i] - 0.5 * along * v[i];
        u = v;
    }
}

static void reflect(int part, int64_t n, const lanes *packed, bool transposed, lanes *x)
{
    const slice *reflectors = matrix_slice(part, n, packed);
    for (int64_t step = 0; step + 1 < n; step++) {
        const int64_t k = transposed ? step : n - 2 - step;
        const slice *v = reflectors + column_origin(n, k);
        slice along = ZERO;
        for (int64_t i = k + 1; i < n; i++)
            along += v[i] * PART(x[i]);
        for (int64_t i = k + 1; i < n; i++)
            PART(x[i]) -= along * v[i];
    }
}

/* Subtracts from column j the contributions of those before it, four at a time to spare stores. */
static void eliminate(int64_t n, slice *A, int64_t j)
{
    slice *column = A + column_origin(n, j);
    int64_t k = 0;
    for (; k + 4 <= j; k += 4) {
        const slice *a = A + column_origin(n, k), *b = A + column_origin(n, k + 1);
        const slice *c = A + column_origin(n, k + 2), *d = A + column_origin(n, k + 3);
        const slice a_j = a[j], b_j = b[j], c_j = c[j], d_j = d[j];
        for (int64_t i = j; i < n; i++)
            column[i] -= a[i] * a_j + b[i] * b_j + c[i] * c_j + d[i] * d_j;
    }
    for (; k < j; k++) {
        const slice *a = A + column_origin(n, k);
        for (int64_t i = j; i < n; i++)
            column[i] -= a[i] * a[j];
    }
}

static void cholesky(int part, int64_t n, lanes *packed, const lanes *shift,
                     bool all_definite[LANES])
{
    slice *A = matrix_slice(part, n, packed);
    bool *definite = all_definite + (ptrdiff_t)part * WIDTH;
    for (int lane = 0; lane < WIDTH; lane++)
        definite[lane] = true;
    for (int64_t j = 0; j < n; j++) {
        slice *column = A + column_origin(n, j), scale = ZERO;
        column[j] += PART(*shift);
        eliminate(n, A, j);
        for (int lane = 0; lane < WIDTH; lane++) {
            definite[lane] &= column[j][lane] > 0;
            scale[lane] = definite[lane] ? 1 / sqrt(column[j][lane]) : 0;
        }
        for (int64_t i = j; i < n; i++)
            column[i] *= scale;
    }
}

static void solve_tridiagonal(int part, int64_t n, const lanes *diagonal, const lanes *off_diagonal,
                              const lanes *shift, const lanes *b, lanes *y, lanes *work,
                              tridiagonal_report *report)
{
    slice *inverse_pivot = (slice *)work, *factor = inverse_pivot + n; /* T + shift I = L D L' */
    slice carried = ZERO, forward = ZERO, squares = ZERO, curvature = ZERO;
    slice smallest = PART(diagonal[0]) + PART(*shift);
    for (int64_t i = 0; i < n; i++) {
        const slice pivot = PART(diagonal[i]) + PART(*shift) - carried;
        const slice_bits smaller = pivot < smallest;
        smallest = (slice)(((slice_bits)pivot & smaller) | ((slice_bits)smallest & ~smaller));
        inverse_pivot[i] = 1 / pivot;
        factor[i] = PART(off_diagonal[i]) * inverse_pivot[i];
        carried = factor[i] * PART(off_diagonal[i]);
        PART(y[i]) = PART(b[i]) - forward;
        forward = factor[i] * PART(y[i]);
    }
    slice below = ZERO;
    for (int64_t i = n; i-- > 0;) {
        below = PART(y[i]) = PART(y[i]) * inverse_pivot[i] - factor[i] * below;
        squares += below * below;
    }
    forward = ZERO;
    for (int64_t i = 0; i < n; i++) {
        const slice entry = PART(y[i]) - forward;
        curvature += entry * entry * inverse_pivot[i];
        forward = factor[i] * entry;
    }
    PART(report->smallest_pivot) = smallest;
    PART(report->squared_norm) = squares;
    PART(report->curvature) = curvature;
}

const lanes_kernels KERNELS = {LANES / WIDTH, pack,     product,          tridiagonalize,
                               reflect,       cholesky, solve_tridiagonal};
