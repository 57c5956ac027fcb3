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

enum { PARTS = LANES / WIDTH };

static const slice ZERO = {0};

static inline slice absolute(slice x)
{
    return (slice)((slice_bits)x & INT64_MAX);
}

/* With two sums, because each addition waits for the one before. */
static inline slice dot(int64_t count, const slice *x, const slice *y, int64_t y_stride)
{
    slice even = ZERO, odd = ZERO;
    if (count % 2)
        odd = x[count - 1] * y[(count - 1) * y_stride];
    for (int64_t i = 0; i + 1 < count; i += 2) {
        even += x[i] * y[i * y_stride];
        odd += x[i + 1] * y[(i + 1) * y_stride];
    }
    return even + odd;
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
    const slice squares = dot(count, x, x, 1);
    slice scale = ZERO;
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
 * reflector's update A -= u w' + w u', and forms p = A v for the current one. Columns go in pairs,
 * which share their loads, and whose sums do not wait for each other. */
static void update_and_multiply(int64_t n, int64_t first, slice *A, const slice *u, const slice *w,
                                const slice *v, slice *p)
{
    for (int64_t i = first; i < n; i++)
        p[i] = ZERO;
    int64_t j = first;
    for (; j + 1 < n; j += 2) {
        slice *a = A + column_origin(n, j), *b = A + column_origin(n, j + 1);
        const slice u_a = u[j], w_a = w[j], v_a = v[j], u_b = u[j + 1], w_b = w[j + 1],
                    v_b = v[j + 1];
        a[j] -= 2 * u_a * w_a;
        a[j + 1] -= u_b * w_a + w_b * u_a;
        b[j + 1] -= 2 * u_b * w_b;
        slice sum_a = a[j] * v_a + a[j + 1] * v_b, sum_b = a[j + 1] * v_a + b[j + 1] * v_b;
        for (int64_t i = j + 2; i < n; i++) {
            const slice u_i = u[i], w_i = w[i], v_i = v[i];
            const slice in_a = a[i] - u_i * w_a - w_i * u_a, in_b = b[i] - u_i * w_b - w_i * u_b;
            a[i] = in_a;
            b[i] = in_b;
            p[i] = p[i] + in_a * v_a + in_b * v_b;
            sum_a += in_a * v_i;
            sum_b += in_b * v_i;
        }
        p[j] += sum_a;
        p[j + 1] += sum_b;
    }
    if (j < n) {
        slice *corner = A + column_origin(n, j) + j;
        *corner -= 2 * u[j] * w[j];
        p[j] += *corner * v[j];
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
        const slice along = dot(n - k - 1, p + k + 1, v + k + 1, 1);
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
        const slice along = dot(n - k - 1, v + k + 1, &PART(x[k + 1]), PARTS);
        for (int64_t i = k + 1; i < n; i++)
            PART(x[i]) -= along * v[i];
    }
}

/* Subtracts from column j the contribution of the finished column k. */
static inline void eliminate(int64_t n, slice *A, int64_t k, int64_t j)
{
    slice *column = A + column_origin(n, j);
    const slice *a = A + column_origin(n, k), a_j = a[j];
    for (int64_t i = j; i < n; i++)
        column[i] -= a[i] * a_j;
}

/* Subtracts from columns j and j + 1, for an even j, the contributions of those before them. They
 * are taken four at a time, which spares loads and stores. */
static void eliminate_pair(int64_t n, slice *A, int64_t j)
{
    slice *left = A + column_origin(n, j), *right = A + column_origin(n, j + 1);
    int64_t k = 0;
    for (; k + 4 <= j; k += 4) {
        const slice *a = A + column_origin(n, k), *b = A + column_origin(n, k + 1);
        const slice *c = A + column_origin(n, k + 2), *d = A + column_origin(n, k + 3);
        const slice a_l = a[j], b_l = b[j], c_l = c[j], d_l = d[j];
        const slice a_r = a[j + 1], b_r = b[j + 1], c_r = c[j + 1], d_r = d[j + 1];
        left[j] -= a_l * a_l + b_l * b_l + c_l * c_l + d_l * d_l;
        for (int64_t i = j + 1; i < n; i++) {
            const slice a_i = a[i], b_i = b[i], c_i = c[i], d_i = d[i];
            left[i] = left[i] - a_i * a_l - b_i * b_l - c_i * c_l - d_i * d_l;
            right[i] = right[i] - a_i * a_r - b_i * b_r - c_i * c_r - d_i * d_r;
        }
    }
    for (; k < j; k++) {
        eliminate(n, A, k, j);
        eliminate(n, A, k, j + 1);
    }
}

static void cholesky(int part, int64_t n, lanes *packed, const lanes *shift,
                     bool all_definite[LANES])
{
    slice *A = matrix_slice(part, n, packed);
    bool *definite = all_definite + (ptrdiff_t)part * WIDTH;
    for (int lane = 0; lane < WIDTH; lane++)
        definite[lane] = true;
    for (int64_t j = 0; j < n; j++)
        A[column_origin(n, j) + j] += PART(*shift);
    for (int64_t j = 0; j < n; j++) {
        slice *column = A + column_origin(n, j), scale = ZERO;
        if (j % 2 == 0 && j + 1 < n)
            eliminate_pair(n, A, j);
        else
            for (int64_t k = j % 2 ? j - 1 : 0; k < j; k++)
                eliminate(n, A, k, j);
        for (int lane = 0; lane < WIDTH; lane++) {
            definite[lane] &= column[j][lane] > 0;
            scale[lane] = definite[lane] ? 1 / sqrt(column[j][lane]) : 0;
        }
        for (int64_t i = j; i < n; i++)
            column[i] *= scale;
    }
}

/* T + shift I = L D L'. Each recurrence waits for its last step, so the parts take turns. */
static void solve_tridiagonal(int64_t n, const lanes *diagonal, const lanes *off_diagonal,
                              const lanes *shift, const lanes *b, lanes *y, lanes *work,
                              tridiagonal_report *report)
{
    lanes *inverse_pivot = work, *factor = work + n;
    slice carried[PARTS] = {0}, forward[PARTS] = {0}, below[PARTS] = {0}, above[PARTS] = {0};
    slice squares[PARTS] = {0}, curvature[PARTS] = {0}, smallest[PARTS];
    for (int part = 0; part < PARTS; part++)
        smallest[part] = PART(diagonal[0]) + PART(*shift);
    for (int64_t i = 0; i < n; i++)
        for (int part = 0; part < PARTS; part++) {
            const slice pivot = PART(diagonal[i]) + PART(*shift) - carried[part];
            const slice inverse = 1 / pivot, off = PART(off_diagonal[i]), ratio = off * inverse;
            const slice entry = PART(b[i]) - forward[part];
            const slice_bits smaller = pivot < smallest[part];
            smallest[part] =
                (slice)(((slice_bits)pivot & smaller) | ((slice_bits)smallest[part] & ~smaller));
            carried[part] = ratio * off;
            forward[part] = ratio * entry;
            PART(inverse_pivot[i]) = inverse;
            PART(factor[i]) = ratio;
            PART(y[i]) = entry;
        }
    for (int64_t i = n; i-- > 0;)
        for (int part = 0; part < PARTS; part++) {
            below[part] = PART(y[i]) * PART(inverse_pivot[i]) - PART(factor[i]) * below[part];
            PART(y[i]) = below[part];
            squares[part] += below[part] * below[part];
        }
    for (int64_t i = 0; i < n; i++)
        for (int part = 0; part < PARTS; part++) {
            const slice entry = PART(y[i]) - above[part];
            curvature[part] += entry * entry * PART(inverse_pivot[i]);
            above[part] = PART(factor[i]) * entry;
        }
    for (int part = 0; part < PARTS; part++) {
        PART(report->smallest_pivot) = smallest[part];
        PART(report->squared_norm) = squares[part];
        PART(report->curvature) = curvature[part];
    }
}

const lanes_kernels KERNELS = {PARTS,   pack,     product,          tridiagonalize,
                               reflect, cholesky, solve_tridiagonal};
