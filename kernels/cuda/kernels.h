/* Our own kernels. Each function queues its work on the stream; all pointers are to device memory.
 * What they compute is said in backend.h and device.h. */
#ifndef KERNELS_CUDA_KERNELS_H
#define KERNELS_CUDA_KERNELS_H

#include <cuda_runtime_api.h>
#include <stdint.h>

#include "kernels/device.h"

/* A NULL stands for 1. */
typedef struct {
    double factor;
    const double *numerator, *denominator;
} device_quotient;

#ifdef __cplusplus
extern "C" {
#endif

cudaError_t launch_combine_lower(cudaStream_t stream, int64_t n, double a, const double *X,
                                 int64_t x_stride, double c, double shift, double *Y,
                                 int64_t y_stride);
cudaError_t launch_scale_columns(cudaStream_t stream, int64_t rows, int64_t cols,
                                 const double *factors, double *V, int64_t stride);
cudaError_t launch_gather(cudaStream_t stream, int64_t count, const int64_t *positions,
                          const double *A, double *values);
cudaError_t launch_inner_terms(cudaStream_t stream, int64_t n, const double *A, int64_t a_stride,
                               const double *B, int64_t b_stride, double *terms);
cudaError_t launch_sketch(cudaStream_t stream, int64_t n, const double *A, int64_t size,
                          double *buckets, double *squares);
cudaError_t launch_add_transpose(cudaStream_t stream, int64_t n, double a, double b, double *A,
                                 int64_t stride);
cudaError_t launch_combine_if(cudaStream_t stream, int64_t count, const double *condition,
                              device_quotient a, const double *x, device_quotient b,
                              const double *z, device_quotient c, double *y);
cudaError_t launch_add_rectangle(cudaStream_t stream, int64_t rows, int64_t cols, double a,
                                 const double *X, int64_t x_stride, double c, double *Y,
                                 int64_t y_stride);
cudaError_t launch_normals(cudaStream_t stream, uint64_t state, int64_t count, double *x);
cudaError_t launch_multiply_rows(cudaStream_t stream, int64_t rows, int64_t count,
                                 const int32_t *start, const int32_t *index, const double *values,
                                 const double *R, double *G);
cudaError_t launch_relax_listed(cudaStream_t stream, int64_t rows, int64_t count,
                                const int64_t *columns, const double *radii, double omega,
                                const double *G, double *R);

/* orthogonalize(), or with no multiples and G = R, normalize(). */
cudaError_t launch_project_columns(cudaStream_t stream, int64_t rows, int64_t cols,
                                   const double *radii, const double *R, double *G,
                                   double *multiples);

/* A[positions[k]] = values[k], or +=, for the positions before `end`. */
cudaError_t launch_scatter(cudaStream_t stream, int64_t count, const int64_t *positions,
                           const double *values, int64_t end, bool add, double *A);

/* Writes 1 where info is 0 and the diagonal is finite and positive, and otherwise 0. */
cudaError_t launch_check_factors(cudaStream_t stream, int64_t n, int64_t batch, const double *A,
                                 const int *info, double *definite);

/* Sets *flag to 1 unless every A[i * step], for i < count, is finite and above `least`. */
cudaError_t launch_check_entries(cudaStream_t stream, int64_t count, const double *A, int64_t step,
                                 double least, int *flag);

/* Divides each matrix of a batch by a power of two near its largest entry, because cuSOLVER has
 * failed on huge ones. A matrix that is not finite becomes zero, and its scale NaN. Needs n doubles
 * of work per matrix. */
cudaError_t launch_normalize_batch(cudaStream_t stream, int64_t n, int64_t batch, double *A,
                                   double *work, double *scales);

/* Scales the eigenvalues back, and makes them NaN where info reports a failure. */
cudaError_t launch_restore_batch(cudaStream_t stream, int64_t n, int64_t batch,
                                 const double *scales, const int *info, double *values);

/* In inspection.cu. A matrix without offsets is dense. */
cudaError_t launch_inspect(cudaStream_t stream, device_csr A, double *rows);
cudaError_t launch_absolute_product(cudaStream_t stream, device_csr A, const double *x, double *y);
cudaError_t launch_fold_maxima(cudaStream_t stream, int64_t rows, int64_t cols, const double *A,
                               int64_t kept, double *largest);
cudaError_t launch_merge_triangles(cudaStream_t stream, int64_t n, double share, const double *A,
                                   double *Y);
cudaError_t launch_narrow_indices(cudaStream_t stream, int64_t count, const int64_t *from,
                                  int32_t *to);

#ifdef __cplusplus
}
#endif

#endif
