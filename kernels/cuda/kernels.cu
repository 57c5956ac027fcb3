// The elementwise steps, each fused into one pass over memory. Neighbouring threads touch
// neighbouring addresses, and no sum depends on the order of threads, so results are repeatable.
#include <cfloat>
#include <cmath>

#include "kernels/base/sphere_step.h"
#include "kernels/cuda/launch.cuh"
#include "kernels/sketch.h"

namespace
{

__global__ void check_entries(int64_t count, const double *A, int64_t step, double least, int *flag)
{
    for (int64_t i = first_row(); i < count; i += row_step())
        if (!(A[i * step] > least && A[i * step] <= DBL_MAX))
            atomicOr(flag, 1);
}

__device__ double combination(double a, const double *x, double b, const double *z, double c,
                              const double *y)
{
    return (a != 0 ? a * *x : 0) + (b != 0 ? b * *z : 0) + (c != 0 ? c * *y : 0);
}

__device__ double quotient(const device_quotient &q)
{
    return q.factor * (q.numerator ? *q.numerator : 1) / (q.denominator ? *q.denominator : 1);
}

__global__ void combine_if(int64_t count, const double *condition, device_quotient first,
                           const double *x, device_quotient second, const double *z,
                           device_quotient third, double *y)
{
    if (condition && !(*condition > 0))
        return;
    const double a = quotient(first), b = quotient(second), c = quotient(third);
    for (int64_t i = first_row(); i < count; i += row_step())
        y[i] = combination(a, x + i, b, z + i, c, y + i);
}

__global__ void add_rectangle(int64_t rows, int64_t cols, double a, const double *X,
                              int64_t x_stride, double c, double *Y, int64_t y_stride)
{
    for (int64_t at = first_row(); at < rows * cols; at += row_step()) {
        const int64_t j = at / rows, i = at - j * rows;
        double *y = Y + i + j * y_stride;
        *y = combination(a, X + i + j * x_stride, 0, X, c, y);
    }
}

__global__ void fill_normals(uint64_t state, int64_t count, double *x)
{
    for (int64_t pair = first_row(); 2 * pair < count; pair += row_step())
        random_normal_pair({state}, 2 * pair, count, x);
}

__global__ void combine_lower(int64_t n, double a, const double *X, int64_t x_stride, double c,
                              double shift, double *Y, int64_t y_stride)
{
    for (int64_t j = blockIdx.y; j < n; j += gridDim.y)
        for (int64_t i = j + first_row(); i < n; i += row_step())
            Y[i + j * y_stride] = (a != 0 ? a * X[i + j * x_stride] : 0) +
                                  (c != 0 ? c * Y[i + j * y_stride] : 0) + (i == j ? shift : 0);
}

__global__ void scale_columns(int64_t rows, int64_t cols, const double *factors, double *V,
                              int64_t stride)
{
    for (int64_t j = blockIdx.y; j < cols; j += gridDim.y)
        for (int64_t i = first_row(); i < rows; i += row_step())
            V[i + j * stride] *= factors[j];
}

__global__ void scatter(int64_t count, const int64_t *positions, const double *values, int64_t end,
                        bool add, double *A)
{
    for (int64_t k = first_row(); k < count; k += row_step())
        if (positions[k] < end)
            A[positions[k]] = add ? A[positions[k]] + values[k] : values[k];
}

__global__ void gather(int64_t count, const int64_t *positions, const double *A, double *values)
{
    for (int64_t k = first_row(); k < count; k += row_step())
        values[k] = A[positions[k]];
}

__global__ void inner_terms(int64_t n, const double *A, int64_t a_stride, const double *B,
                            int64_t b_stride, double *terms)
{
    for (int64_t i = first_row(); i < n; i += row_step()) {
        double sum = 0;
        for (int64_t j = 0; j < i; j++)
            sum += A[i + j * a_stride] * B[i + j * b_stride];
        terms[i] = 2 * sum + A[i + i * a_stride] * B[i + i * b_stride];
    }
}

// One thread per bucket. It tracks row and column as it goes, because 64-bit division is slow.
__global__ void sketch(int64_t n, const double *A, int64_t size, double *buckets, double *squares)
{
    const int64_t row_increment = size % n, column_increment = size / n;
    for (int64_t bucket = first_row(); bucket < size; bucket += row_step()) {
        double sum = 0, sum_of_squares = 0;
        for (int64_t i = bucket % n, j = bucket / n; j < n;) {
            if (i >= j) {
                const double entry = (i == j ? 1 : SKETCH_OFF_DIAGONAL) * A[i + j * n];
                sum += sketch_sign(i + j * n) * entry;
                sum_of_squares += entry * entry;
            }
            i += row_increment;
            j += column_increment + (i >= n);
            i -= i >= n ? n : 0;
        }
        buckets[bucket] = sum;
        squares[bucket] = sum_of_squares;
    }
}

__global__ void add_transpose(int64_t n, double a, double b, double *A, int64_t stride)
{
    for (int64_t j = blockIdx.y; j < n; j += gridDim.y) {
        for (int64_t i = j + first_row(); i < n; i += row_step()) {
            const double below = A[i + j * stride], above = A[j + i * stride];
            A[i + j * stride] = a * below + b * above;
            A[j + i * stride] = a * above + b * below;
        }
    }
}

__global__ void project_columns(int64_t rows, int64_t cols, const double *radii, const double *R,
                                double *G, double *multiples)
{
    for (int64_t j = first_row(); j < cols; j += row_step()) {
        const double *r = R + j * rows, radius = radii[j];
        double *g = G + j * rows, product = 0;
        for (int64_t i = 0; i < rows; i++)
            product += r[i] * g[i];
        if (multiples)
            multiples[j] = radius > 0 ? product / (radius * radius) : 0;
        const double factor = radius > 0 && !multiples ? radius / sqrt(product) : 1;
        for (int64_t i = 0; i < rows; i++)
            g[i] = multiples ? g[i] - multiples[j] * r[i] : factor * g[i];
    }
}

// G = R S'. Neighbouring threads read neighbouring entries of R.
__global__ void multiply_rows(int64_t rows, int64_t count, const int32_t *start,
                              const int32_t *index, const double *values, const double *R,
                              double *G)
{
    for (int64_t at = first_row(); at < rows * count; at += row_step()) {
        const int64_t j = at / rows, i = at % rows;
        double sum = 0;
        for (int32_t k = start[j], end = start[j + 1]; k < end; k++)
            sum += values[k] * R[i + index[k] * rows];
        G[at] = sum;
    }
}

__global__ void relax_listed(int64_t rows, int64_t count, const int64_t *columns,
                             const double *radii, double omega, const double *G, double *R)
{
    for (int64_t k = first_row(); k < count; k += row_step()) {
        const double *g = G + k * rows;
        double *r = R + columns[k] * rows, rr = 0, rg = 0, gg = 0;
        for (int64_t i = 0; i < rows; i++) {
            rr += r[i] * r[i];
            rg += r[i] * g[i];
            gg += g[i] * g[i];
        }
        const sphere_step step = step_on_sphere(radii[columns[k]], omega, rr, rg, gg);
        for (int64_t i = 0; i < rows; i++)
            r[i] = step.r_weight * r[i] + step.g_weight * g[i];
    }
}

__device__ double larger_or_infinite(double largest, double entry)
{
    return fabs(entry) <= DBL_MAX ? fmax(largest, fabs(entry)) : HUGE_VAL;
}

__global__ void largest_in_rows(int64_t n, int64_t batch, const double *A, double *largest)
{
    for (int64_t row = first_row(); row < n * batch; row += row_step()) {
        const double *entry = A + row / n * n * n + row % n;
        double found = 0;
        for (int64_t j = 0; j <= row % n; j++)
            found = larger_or_infinite(found, entry[j * n]);
        largest[row] = found;
    }
}

__global__ void choose_scales(int64_t n, int64_t batch, const double *largest, double *scales)
{
    for (int64_t k = first_row(); k < batch; k += row_step()) {
        double found = DBL_MIN;
        for (int64_t i = 0; i < n; i++)
            found = fmax(found, largest[k * n + i]);
        scales[k] = found <= DBL_MAX ? ldexp(1.0, ilogb(found)) : nan("");
    }
}

__global__ void divide_by_scales(int64_t n, int64_t batch, const double *scales, double *A)
{
    for (int64_t k = blockIdx.y; k < batch; k += gridDim.y)
        for (int64_t at = first_row(); at < n * n; at += row_step())
            A[k * n * n + at] =
                scales[k] > 0 && at % n >= at / n ? A[k * n * n + at] / scales[k] : 0;
}

__global__ void restore_values(int64_t n, int64_t batch, const double *scales, const int *info,
                               double *values)
{
    for (int64_t at = first_row(); at < n * batch; at += row_step())
        values[at] = info[at / n] == 0 ? values[at] * scales[at / n] : nan("");
}

__global__ void check_factors(int64_t n, int64_t batch, const double *A, const int *info,
                              double *definite)
{
    for (int64_t k = first_row(); k < batch; k += row_step()) {
        bool sound = info[k] == 0;
        for (int64_t i = 0; i < n && sound; i++)
            sound = A[k * n * n + i * (n + 1)] > 0 && A[k * n * n + i * (n + 1)] <= DBL_MAX;
        definite[k] = sound;
    }
}

} // namespace

cudaError_t launch_combine_lower(cudaStream_t stream, int64_t n, double a, const double *X,
                                 int64_t x_stride, double c, double shift, double *Y,
                                 int64_t y_stride)
{
    return launch(stream, n, n, combine_lower, n, a, X, x_stride, c, shift, Y, y_stride);
}

cudaError_t launch_scale_columns(cudaStream_t stream, int64_t rows, int64_t cols,
                                 const double *factors, double *V, int64_t stride)
{
    return launch(stream, rows, cols, scale_columns, rows, cols, factors, V, stride);
}

cudaError_t launch_gather(cudaStream_t stream, int64_t count, const int64_t *positions,
                          const double *A, double *values)
{
    return launch(stream, count, 1, gather, count, positions, A, values);
}

cudaError_t launch_inner_terms(cudaStream_t stream, int64_t n, const double *A, int64_t a_stride,
                               const double *B, int64_t b_stride, double *terms)
{
    return launch(stream, n, 1, inner_terms, n, A, a_stride, B, b_stride, terms);
}

cudaError_t launch_sketch(cudaStream_t stream, int64_t n, const double *A, int64_t size,
                          double *buckets, double *squares)
{
    return launch(stream, size, 1, sketch, n, A, size, buckets, squares);
}

cudaError_t launch_check_entries(cudaStream_t stream, int64_t count, const double *A, int64_t step,
                                 double least, int *flag)
{
    return launch(stream, count, 1, check_entries, count, A, step, least, flag);
}

cudaError_t launch_normalize_batch(cudaStream_t stream, int64_t n, int64_t batch, double *A,
                                   double *work, double *scales)
{
    cudaError_t status = launch(stream, n * batch, 1, largest_in_rows, n, batch, A, work);
    if (status == cudaSuccess)
        status = launch(stream, batch, 1, choose_scales, n, batch, work, scales);
    return status == cudaSuccess
               ? launch(stream, n * n, batch, divide_by_scales, n, batch, scales, A)
               : status;
}

cudaError_t launch_restore_batch(cudaStream_t stream, int64_t n, int64_t batch,
                                 const double *scales, const int *info, double *values)
{
    return launch(stream, n * batch, 1, restore_values, n, batch, scales, info, values);
}

cudaError_t launch_add_transpose(cudaStream_t stream, int64_t n, double a, double b, double *A,
                                 int64_t stride)
{
    return launch(stream, n, n, add_transpose, n, a, b, A, stride);
}

cudaError_t launch_project_columns(cudaStream_t stream, int64_t rows, int64_t cols,
                                   const double *radii, const double *R, double *G,
                                   double *multiples)
{
    return launch(stream, cols, 1, project_columns, rows, cols, radii, R, G, multiples);
}

cudaError_t launch_multiply_rows(cudaStream_t stream, int64_t rows, int64_t count,
                                 const int32_t *start, const int32_t *index, const double *values,
                                 const double *R, double *G)
{
    return launch(stream, rows * count, 1, multiply_rows, rows, count, start, index, values, R, G);
}

cudaError_t launch_relax_listed(cudaStream_t stream, int64_t rows, int64_t count,
                                const int64_t *columns, const double *radii, double omega,
                                const double *G, double *R)
{
    return launch(stream, count, 1, relax_listed, rows, count, columns, radii, omega, G, R);
}

cudaError_t launch_combine_if(cudaStream_t stream, int64_t count, const double *condition,
                              device_quotient a, const double *x, device_quotient b,
                              const double *z, device_quotient c, double *y)
{
    return launch(stream, count, 1, combine_if, count, condition, a, x, b, z, c, y);
}

cudaError_t launch_add_rectangle(cudaStream_t stream, int64_t rows, int64_t cols, double a,
                                 const double *X, int64_t x_stride, double c, double *Y,
                                 int64_t y_stride)
{
    return launch(stream, rows * cols, 1, add_rectangle, rows, cols, a, X, x_stride, c, Y,
                  y_stride);
}

cudaError_t launch_normals(cudaStream_t stream, uint64_t state, int64_t count, double *x)
{
    return launch(stream, (count + 1) / 2, 1, fill_normals, state, count, x);
}

cudaError_t launch_scatter(cudaStream_t stream, int64_t count, const int64_t *positions,
                           const double *values, int64_t end, bool add, double *A)
{
    return launch(stream, count, 1, scatter, count, positions, values, end, add, A);
}

cudaError_t launch_check_factors(cudaStream_t stream, int64_t n, int64_t batch, const double *A,
                                 const int *info, double *definite)
{
    return launch(stream, batch, 1, check_factors, n, batch, A, info, definite);
}
