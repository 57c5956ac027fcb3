#include "kernels/cpu/lanes.h"

#include <math.h>

#include "kernels/cpu/cpu.h"

typedef int64_t lane_bits __attribute__((vector_size(sizeof(lanes))));

/* Macros, because a function would pass its vectors by an ABI that depends on the processor. */
#define ZERO ((lanes){0})
#define ABSOLUTE(x) ((lanes)((lane_bits)(x)&INT64_MAX))

/* Where column j would start if it had all its rows, so that entry (i, j) is at this + i. */
static inline int64_t column_origin(int64_t n, int64_t j)
{
    return j * n - j * (j + 1) / 2;
}

#define GATHER(full, at)                                                                \
    ((lanes){(full)[0][at], (full)[1][at], (full)[2][at], (full)[3][at], (full)[4][at], \
             (full)[5][at], (full)[6][at], (full)[7][at]})

/* The sources are read in their own order: a row's left part meets its mirror image, packed
 * earlier, and its right part starts a new column. */
VECTORIZED void lanes_pack(int64_t n, const double *const full[LANES], lanes *A, lanes *row_sums,
                           lanes *asymmetry)
{
    for (int64_t i = 0; i < n; i++) {
        lanes sum = ZERO, difference = ZERO;
        for (int64_t j = 0; j < i; j++) {
            const lanes entry = GATHER(full, i * n + j);
            lanes *mirror = A + column_origin(n, j) + i;
            sum += ABSOLUTE(entry);
            difference += ABSOLUTE(entry - *mirror);
            *mirror = 0.5 * entry + 0.5 * *mirror;
        }
        lanes *column = A + column_origin(n, i);
        for (int64_t j = i; j < n; j++) {
            column[j] = GATHER(full, i * n + j);
            sum += ABSOLUTE(column[j]);
        }
        row_sums[i] = sum;
        asymmetry[i] = difference;
    }
}

VECTORIZED void lanes_product(int64_t n, const lanes *A, const lanes *x, lanes *y)
{
    for (int64_t i = 0; i < n; i++)
        y[i] = ZERO;
    for (int64_t j = 0; j < n; j++) {
        const lanes *column = A + column_origin(n, j);
        lanes sum = column[j] * x[j];
        for (int64_t i = j + 1; i < n; i++) {
            y[i] += column[i] * x[j];
            sum += column[i] * x[i];
        }
        y[j] += sum;
    }
}

/* Replaces x by the v for which (I - v v') x is a multiple of the first unit vector. */
VECTORIZED static void make_reflector(int64_t count, lanes *x, lanes *multiple)
{
    lanes squares = ZERO, scale = ZERO;
    for (int64_t i = 0; i < count; i++)
        squares += x[i] * x[i];
    for (int lane = 0; lane < LANES; lane++) {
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
VECTORIZED static void update_and_multiply(int64_t n, int64_t first, lanes *A, const lanes *u,
                                           const lanes *w, const lanes *v, lanes *p)
{
    for (int64_t i = first; i < n; i++)
        p[i] = ZERO;
    for (int64_t j = first; j < n; j++) {
        lanes *column = A + column_origin(n, j);
        const lanes u_j = u[j], w_j = w[j], v_j = v[j];
        column[j] -= 2 * u_j * w_j;
        lanes sum = column[j] * v_j;
        for (int64_t i = j + 1; i < n; i++) {
            const lanes entry = column[i] - u[i] * w_j - w[i] * u_j;
            column[i] = entry;
            p[i] += entry * v_j;
            sum += entry * v[i];
        }
        p[j] += sum;
    }
}

VECTORIZED void lanes_tridiagonalize(int64_t n, lanes *A, lanes *diagonal, lanes *off_diagonal,
                                     lanes *work)
{
    lanes *w = work, *p = work + n;
    for (int64_t i = 0; i < n; i++)
        w[i] = ZERO;
    const lanes *u = w;
    for (int64_t k = 0; k < n; k++) {
        lanes *v = A + column_origin(n, k);
        for (int64_t i = k; i < n; i++)
            v[i] -= u[i] * w[k] + w[i] * u[k];
        diagonal[k] = v[k];
        off_diagonal[k] = ZERO;
        if (k + 1 == n)
            break;
        make_reflector(n - k - 1, v + k + 1, off_diagonal + k);
        update_and_multiply(n, k + 1, A, u, w, v, p);
        lanes along = ZERO;
        for (int64_t i = k + 1; i < n; i++)
            along += p[i] * v[i];
        for (int64_t i = k + 1; i < n; i++)
            w[i] = p[i] - 0.5 * along * v[i];
        u = v;
    }
}

VECTORIZED void lanes_reflect(int64_t n, const lanes *reflectors, bool transposed, lanes *x)
{
    for (int64_t step = 0; step + 1 < n; step++) {
        const int64_t k = transposed ? step : n - 2 - step;
        const lanes *v = reflectors + column_origin(n, k);
        lanes along = ZERO;
        for (int64_t i = k + 1; i < n; i++)
            along += v[i] * x[i];
        for (int64_t i = k + 1; i < n; i++)
            x[i] -= along * v[i];
    }
}

/* Subtracts from column j the contributions of those before it, four at a time to spare stores. */
VECTORIZED static void eliminate(int64_t n, lanes *A, int64_t j)
{
    lanes *column = A + column_origin(n, j);
    int64_t k = 0;
    for (; k + 4 <= j; k += 4) {
        const lanes *a = A + column_origin(n, k), *b = A + column_origin(n, k + 1);
        const lanes *c = A + column_origin(n, k + 2), *d = A + column_origin(n, k + 3);
        const lanes a_j = a[j], b_j = b[j], c_j = c[j], d_j = d[j];
        for (int64_t i = j; i < n; i++)
            column[i] -= a[i] * a_j + b[i] * b_j + c[i] * c_j + d[i] * d_j;
    }
    for (; k < j; k++) {
        const lanes *a = A + column_origin(n, k);
        for (int64_t i = j; i < n; i++)
            column[i] -= a[i] * a[j];
    }
}

VECTORIZED void lanes_cholesky(int64_t n, lanes *A, const lanes *shift, bool definite[LANES])
{
    for (int lane = 0; lane < LANES; lane++)
        definite[lane] = true;
    for (int64_t j = 0; j < n; j++) {
        lanes *column = A + column_origin(n, j), scale = ZERO;
        column[j] += *shift;
        eliminate(n, A, j);
        for (int lane = 0; lane < LANES; lane++) {
            definite[lane] &= column[j][lane] > 0;
            scale[lane] = definite[lane] ? 1 / sqrt(column[j][lane]) : 0;
        }
        for (int64_t i = j; i < n; i++)
            column[i] *= scale;
    }
}

VECTORIZED void lanes_tridiagonal_solve(int64_t n, const lanes *diagonal, const lanes *off_diagonal,
                                        const lanes *shift, const lanes *b, lanes *y, lanes *work,
                                        tridiagonal_report *report)
{
    lanes *inverse_pivot = work, *factor = work + n; /* T + shift I = L D L' */
    lanes carried = ZERO, forward = ZERO, squares = ZERO, curvature = ZERO;
    lanes smallest = diagonal[0] + *shift;
    for (int64_t i = 0; i < n; i++) {
        const lanes pivot = diagonal[i] + *shift - carried;
        const lane_bits smaller = pivot < smallest;
        smallest = (lanes)(((lane_bits)pivot & smaller) | ((lane_bits)smallest & ~smaller));
        inverse_pivot[i] = 1 / pivot;
        factor[i] = off_diagonal[i] * inverse_pivot[i];
        carried = factor[i] * off_diagonal[i];
        y[i] = b[i] - forward;
        forward = factor[i] * y[i];
    }
    lanes below = ZERO;
    for (int64_t i = n; i-- > 0;) {
        below = y[i] = y[i] * inverse_pivot[i] - factor[i] * below;
        squares += below * below;
    }
    forward = ZERO;
    for (int64_t i = 0; i < n; i++) {
        const lanes entry = y[i] - forward;
        curvature += entry * entry * inverse_pivot[i];
        forward = factor[i] * entry;
    }
    *report = (tridiagonal_report){smallest, squares, curvature};
}
