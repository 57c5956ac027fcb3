/* Our own kernels. Each function queues its work on the stream; all pointers are to device memory.
 * What they compute is said in backend.h. */
#ifndef KERNELS_CUDA_KERNELS_H
#define KERNELS_CUDA_KERNELS_H

#include <cuda_runtime_api.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

cudaError_t launch_combine(cudaStream_t stream, int64_t count, double a, const double *x, double b,
                           const double *z, double c, double *y);
cudaError_t launch_combine_lower(cudaStream_t stream, int64_t n, double a, const double *X,
                                 int64_t x_stride, double c, double shift, double *Y,
                                 int64_t y_stride);
cudaError_t launch_scale_columns(cudaStream_t stream, int64_t rows, int64_t cols,
                                 const double *factors, double *V, int64_t stride);
cudaError_t launch_scatter_add(cudaStream_t stream, int64_t count, const int64_t *positions,
                               const double *values, double *A);
cudaError_t launch_gather(cudaStream_t stream, int64_t count, const int64_t *positions,
                          const double *A, double *values);
cudaError_t launch_inner_terms(cudaStream_t stream, int64_t n, const double *A, int64_t a_stride,
                               const double *B, int64_t b_stride, double *terms);
cudaError_t launch_sketch(cudaStream_t stream, int64_t n, const double *A, int64_t size,
                          double *buckets, double *squares);
cudaError_t launch_add_transpose(cudaStream_t stream, int64_t n, double a, double b, double *A,
                                 int64_t stride);
cudaError_t launch_sparse_multiply(cudaStream_t stream, int64_t rows, int64_t cols,
                                   const int64_t *start, const int64_t *row, const int64_t *entry,
                                   const double *values, const double *V, double c, double *Y);
cudaError_t launch_sampled_product(cudaStream_t stream, int64_t rows, int64_t cols, int64_t count,
                                   const int64_t *positions, const double *U, const double *V,
                                   double *values);
cudaError_t launch_normalize_columns(cudaStream_t stream, int64_t rows, int64_t cols,
                                     const double *radii, double *R);
cudaError_t launch_orthogonalize_columns(cudaStream_t stream, int64_t rows, int64_t cols,
                                         const double *radii, const double *R, double *G,
                                         double *multiples);

/* Sets *flag to 1 unless every A[i * step], for i < count, is finite and above `least`. */
cudaError_t launch_check_entries(cudaStream_t stream, int64_t count, const double *A, int64_t step,
                                 double least, int *flag);

/* Divides each matrix of a batch by a power of two near its largest entry, because cuSOLVER has
 * failed on huge ones. A matrix that is not finite becomes zero, and its scale NaN. Needs n doubles
 * of work a matrix. */
cudaError_t launch_normalize_batch(cudaStream_t stream, int64_t n, int64_t batch, double *A,
                                   double *work, double *scales);

/* Scales the eigenvalues back, and makes them NaN where info reports a failure. */
cudaError_t launch_restore_batch(cudaStream_t stream, int64_t n, int64_t batch,
                                 const double *scales, const int *info, double *values);

#ifdef __cplusplus
}
#endif

#endif
