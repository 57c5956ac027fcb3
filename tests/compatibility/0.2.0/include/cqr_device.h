/* GPUs that stay open between calls, and data that is already on one.
 *
 * A device pointer is one from cudaMalloc(), cudaMallocManaged() or a pool over them. The work runs
 * on the GPU that holds the data. If the option `device` names another, or a pointer is the host's,
 * the call fails with CQR_ERROR_INPUT. Every call has finished on the GPU when it returns, and
 * leaves the calling thread's current GPU as it was. */
#ifndef CQR_DEVICE_H
#define CQR_DEVICE_H

#include "cqr_batch.h"

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Contexts and streams ---- */

/* Keeps the streams, library handles and pinned memory of the calls that are given it, for later
 * calls. Creating one does not start CUDA. Threads may share it, and it may be freed before the
 * matrices and problems that have used it. */
typedef struct cqr_context cqr_context;

CQR_API cqr_code cqr_context_create(cqr_context **context, cqr_error *error);
CQR_API void cqr_context_free(cqr_context *context);

/* The context must outlive the calls that are made with these options. NULL takes it away. */
CQR_API void cqr_options_set_context(cqr_options *options, cqr_context *context);

/* The cudaStream_t on which the caller's device data is being written. The functions below wait for
 * what is queued there, without blocking the host. The default is CUDA's legacy stream. */
CQR_API void cqr_options_set_stream(cqr_options *options, void *stream);

/* ---- Matrices. Their arrays are not copied, and must stay unchanged until they are freed. ---- */

/* As cqr_matrix_dense(), which checks on the CPU what this checks on the GPU. */
CQR_API cqr_code cqr_matrix_dense_on_device(int64_t n, const double *values, int flags,
                                            const cqr_options *options, cqr_matrix **matrix,
                                            cqr_error *error);

/* Compressed rows: n + 1 offsets, and a column and a value for each entry. The indices count from
 * 0, and have 4 or 8 bytes. A matrix that is not exactly symmetric, or has columns out of order,
 * is brought to the host and treated as cqr_matrix_sparse() would treat it. */
CQR_API cqr_code cqr_matrix_csr_on_device(int64_t n, int64_t entries, int index_bytes,
                                          const void *offsets, const void *columns,
                                          const double *values, int flags,
                                          const cqr_options *options, cqr_matrix **matrix,
                                          cqr_error *error);

/* Queues y = H x on the cudaStream_t, and returns 0. Both vectors are in the memory of the GPU that
 * the options named, or else the one that was current. The function sees the caller's current GPU.
 */
typedef int (*cqr_device_product)(const double *x, double *y, void *stream, void *context);

CQR_API cqr_code cqr_matrix_operator_on_device(int64_t n, cqr_device_product product, void *context,
                                               const cqr_options *options, cqr_matrix **matrix,
                                               cqr_error *error);

/* ---- Vectors ---- */

/* As cqr_problem_create() and cqr_problem_set_gradient(), with g on a GPU. */
CQR_API cqr_code cqr_problem_create_on_device(const cqr_matrix *H, const cqr_matrix *W,
                                              const double *g, double beta, double sigma,
                                              const cqr_options *options, cqr_problem **problem,
                                              cqr_error *error);
CQR_API cqr_code cqr_problem_set_gradient_on_device(cqr_problem *problem, const double *g,
                                                    const cqr_options *options, cqr_error *error);

/* Writes the minimizer to device memory. */
CQR_API cqr_code cqr_result_minimizer_to_device(const cqr_result *result, double *s,
                                                const cqr_options *options, cqr_error *error);

/* ---- Batches ---- */

/* As cqr_solve_batch_with_radius(), with H and g on a GPU. beta, sigma and the radius are on the
 * host. The count * n minimizers go to device memory alone: the batch has none on the host. */
CQR_API cqr_code cqr_solve_batch_on_device(int64_t count, int64_t n, const double *H,
                                           const double *g, const double *beta, const double *sigma,
                                           const double *radius, int flags, double *minimizers,
                                           const cqr_options *options, cqr_batch **batch,
                                           cqr_error *error);

/* ---- For callers that do not link CUDA themselves ---- */

/* On the GPU that the options name, or else the current one. */
CQR_API cqr_code cqr_device_allocate(int64_t count, const cqr_options *options, double **memory,
                                     cqr_error *error);
CQR_API void cqr_device_free(double *memory);

/* One of the two may be on the host. A count of 0 only waits for the stream. */
CQR_API cqr_code cqr_device_copy(int64_t count, const double *from, double *to,
                                 const cqr_options *options, cqr_error *error);

/* The index of the GPU that holds an address. */
CQR_API cqr_code cqr_device_of(const void *address, int *index, cqr_error *error);

#ifdef __cplusplus
}
#endif

#endif
