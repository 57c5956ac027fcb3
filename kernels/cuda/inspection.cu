// Kernels that check and prepare a matrix that the caller keeps on the device. One thread takes one
// row. In a dense matrix it walks along a row of the column-major array, so that neighbouring
// threads read neighbouring addresses.
#include "kernels/base/row_measure.h"
#include "kernels/cuda/launch.cuh"
#include "kernels/device.h"

namespace
{

struct row_range {
    int64_t begin, end;
};

// Offsets that make no sense give a range that ends before it begins.
__device__ row_range range_of(const device_csr &A, int64_t i)
{
    if (!A.start)
        return {0, A.order};
    const int64_t begin = A.start[i], end = A.start[i + 1];
    const bool sound = begin >= 0 && end <= A.entries && (i > 0 || begin == 0) &&
                       (i + 1 < A.order || end == A.entries);
    return sound ? row_range{begin, end} : row_range{0, -1};
}

__device__ int64_t column_at(const device_csr &A, int64_t k)
{
    return A.start ? A.column[k] : k;
}

__device__ double value_at(const device_csr &A, int64_t i, int64_t k)
{
    return A.value[A.start ? k : i + k * A.order];
}

__device__ double entry_of(const device_csr &A, int64_t i, int64_t j)
{
    if (!A.start)
        return value_at(A, i, j);
    for (row_range left = range_of(A, i); left.begin < left.end;) {
        const int64_t middle = left.begin + (left.end - left.begin) / 2;
        if (A.column[middle] == j)
            return A.value[middle];
        left =
            A.column[middle] < j ? row_range{middle + 1, left.end} : row_range{left.begin, middle};
    }
    return 0;
}

__global__ void inspect_rows(device_csr A, double *rows)
{
    const int64_t n = A.order;
    for (int64_t i = first_row(); i < n; i += row_step()) {
        const row_range range = range_of(A, i);
        double sum = 0, squares = 0, diagonal = 0, difference = 0;
        bool sound = range.begin <= range.end;
        for (int64_t k = range.begin, previous = -1; k < range.end; k++) {
            const int64_t j = column_at(A, k);
            if (j <= previous || j >= n) {
                sound = false;
                break;
            }
            const double value = value_at(A, i, k);
            sum += fabs(value);
            squares += value * value;
            diagonal = j == i ? value : diagonal;
            difference = fmax(difference, fabs(value - entry_of(A, j, i)));
            previous = j;
        }
        const int64_t count = range.end - range.begin;
        rows[i + ROW_SUM * n] = sum;
        rows[i + ROW_DIAGONAL * n] = diagonal;
        rows[i + ROW_LENGTH * n] = row_length(squares, sum, count);
        rows[i + ROW_MINUS_BOUND * n] = -row_gershgorin_bound(diagonal, sum, count);
        rows[i + ROW_ASYMMETRY * n] = !(sound && sum <= DBL_MAX) ? HUGE_VAL
                                      : difference > 0           ? fmax(difference / sum, DBL_MIN)
                                                                 : 0;
    }
}

__global__ void absolute_product(device_csr A, const double *x, double *y)
{
    for (int64_t i = first_row(); i < A.order; i += row_step()) {
        const row_range range = range_of(A, i);
        double sum = 0;
        for (int64_t k = range.begin; k < range.end; k++)
            sum += fabs(value_at(A, i, k) * x[column_at(A, k)]);
        y[i] = sum;
    }
}

__global__ void fold_maxima(int64_t rows, int64_t cols, const double *A, int64_t kept,
                            double *largest)
{
    for (int64_t j = blockIdx.y; j < cols; j += gridDim.y) {
        for (int64_t first = first_row(); first < kept; first += row_step()) {
            double found = -HUGE_VAL;
            for (int64_t i = first; i < rows; i += kept)
                found = fmax(found, A[i + j * rows]);
            largest[first + j * kept] = found;
        }
    }
}

__global__ void merge_triangles(int64_t n, double share, const double *A, double *Y)
{
    for (int64_t j = blockIdx.y; j < n; j += gridDim.y) {
        for (int64_t i = j + first_row(); i < n; i += row_step()) {
            const double lower = A[share > 0 ? i + j * n : j + i * n],
                         upper = A[share < 1 ? j + i * n : i + j * n];
            Y[i + j * n] = Y[j + i * n] = share == 0 || share == 1 || lower == upper
                                              ? lower
                                              : share * lower + (1 - share) * upper;
        }
    }
}

__global__ void narrow_indices(int64_t count, const int64_t *from, int32_t *to)
{
    for (int64_t k = first_row(); k < count; k += row_step())
        to[k] = from[k] >= 0 && from[k] <= INT32_MAX ? static_cast<int32_t>(from[k]) : -1;
}

} // namespace

cudaError_t launch_inspect(cudaStream_t stream, device_csr A, double *rows)
{
    return launch(stream, A.order, 1, inspect_rows, A, rows);
}

cudaError_t launch_absolute_product(cudaStream_t stream, device_csr A, const double *x, double *y)
{
    return launch(stream, A.order, 1, absolute_product, A, x, y);
}

cudaError_t launch_fold_maxima(cudaStream_t stream, int64_t rows, int64_t cols, const double *A,
                               int64_t kept, double *largest)
{
    return launch(stream, kept, cols, fold_maxima, rows, cols, A, kept, largest);
}

cudaError_t launch_merge_triangles(cudaStream_t stream, int64_t n, double share, const double *A,
                                   double *Y)
{
    return launch(stream, n, n, merge_triangles, n, share, A, Y);
}

cudaError_t launch_narrow_indices(cudaStream_t stream, int64_t count, const int64_t *from,
                                  int32_t *to)
{
    return launch(stream, count, 1, narrow_indices, count, from, to);
}
