/* Shared by the files of the CUDA back end. Everything runs on one stream of its own, with handles
 * of its own, so that back ends in different threads do not meet. */
#ifndef KERNELS_CUDA_CONTEXT_H
#define KERNELS_CUDA_CONTEXT_H

#include <cublas_v2.h>
#include <cuda_runtime_api.h>
#include <cusolverDn.h>
#include <cusparse.h>

#include "kernels/device.h"

typedef struct {
    backend base;
    cudaStream_t stream;
    cublasHandle_t blas;
    cusolverDnHandle_t solver;
    cusolverDnParams_t solver_parameters;
    cusparseHandle_t sparse;
    /* Small uploads are copied here, so that the host need not wait for them. Waiting frees it. */
    char *pinned;
    size_t pinned_used;
} cuda_backend;

static inline cuda_backend *cuda_of(backend *self)
{
    return (cuda_backend *)self;
}

/* An array handle is the device address of its first element. */
static inline double *device_data(view A)
{
    return (double *)A.array + A.offset;
}

/* Records a failure, and returns whether there was none. */
bool cuda_accept(cuda_backend *gpu, const char *call, int status);

/* Makes a call unless the back end has failed. In all four libraries, success is 0. */
#define CALL(gpu, function, ...) \
    (!backend_failed(&(gpu)->base) && cuda_accept((gpu), #function, (int)function(__VA_ARGS__)))

void *cuda_allocate(cuda_backend *gpu, arena *owner, size_t bytes);
void *cuda_share(cuda_backend *gpu, arena *owner, const void *host, size_t bytes);
void cuda_upload(cuda_backend *gpu, const void *host, void *device, size_t bytes);

/* The data arrives by the next cuda_wait(), which must follow even if the back end fails. */
void cuda_fetch(cuda_backend *gpu, const void *device, void *host, size_t bytes);
bool cuda_wait(cuda_backend *gpu);

/* A zeroed host object, or NULL with the error recorded. */
void *cuda_host_object(cuda_backend *gpu, arena *owner, size_t bytes);

extern const backend_operations CUDA_OPERATIONS;

backend_sparse *cuda_share_sparse(backend *self, arena *owner, const csr_matrix *A);
void cuda_sparse_product(backend *self, backend_sparse *A, view x, view y);

double cuda_eigen_bytes(backend *self, int64_t order, int64_t batch);
backend_eigen *cuda_create_eigen(backend *self, arena *owner, int64_t order, int64_t batch);
index_range cuda_eigenvalues(backend *self, backend_eigen *solver, view A, eigen_request request,
                             double *values);
view cuda_eigenvectors(backend *self, backend_eigen *solver, view A, index_range wanted);
void cuda_eigen_batch(backend *self, backend_eigen *solver, view A, double *values);

double cuda_cholesky_bytes(backend *self, int64_t order);
backend_cholesky *cuda_create_cholesky(backend *self, arena *owner, int64_t order);
bool cuda_factor(backend *self, backend_cholesky *workspace, view A);
void cuda_solve(backend *self, backend_cholesky *workspace, view L, view x);

#endif
