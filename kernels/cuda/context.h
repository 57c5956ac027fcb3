/* Shared by the files of the CUDA back end. Everything runs on one stream of its own, with handles
 * of its own, so that back ends in different threads do not meet. */
#ifndef KERNELS_CUDA_CONTEXT_H
#define KERNELS_CUDA_CONTEXT_H

#include <cublas_v2.h>
#include <cuda_runtime_api.h>
#include <cusolverDn.h>
#include <cusparse.h>

#include "kernels/device.h"

enum { STAGING_BYTES = 1 << 23, MAX_PENDING_FETCHES = 512 };
static const double ONE = 1; /* the libraries take scalars by address */

/* Data on its way to the host. */
typedef struct {
    void *host;
    size_t offset, bytes;
} pending_fetch;

/* Pinned memory. The host fills or empties one of two while the GPU copies the other. */
typedef struct {
    char *bytes;
    size_t used;
    cudaEvent_t copied;
    int fetch_count;
    pending_fetch fetches[MAX_PENDING_FETCHES];
} staging_buffer;

typedef struct {
    backend base;
    int forks;       /* the count of forks when it was opened; a child's is higher */
    int callers_gpu; /* to restore after the call in progress */
    bool busy;       /* whether the stream may have work */
    parallel_loop loop;
    cudaStream_t stream;
    cudaEvent_t followed;
    /* These are created when they are first needed. */
    cublasHandle_t blas;
    cusolverDnHandle_t solver;
    cusolverDnParams_t solver_parameters;
    cusparseHandle_t sparse;
    bool has_blas, has_sparse; /* and are set up */
    staging_buffer staging[2];
    int filling;
} cuda_backend;

static inline cuda_backend *cuda_of(backend *self)
{
    return (cuda_backend *)self;
}

/* Makes the back end's GPU current. False, with the error recorded, if no call may be made. */
bool cuda_enter(cuda_backend *gpu);

/* Restores the caller's GPU, records a failure, and returns whether there was none. */
bool cuda_leave(cuda_backend *gpu, const char *call, int status);

/* In all four libraries, success is 0. */
#define CALL_REGARDLESS(gpu, function, ...) \
    (cuda_enter(gpu) && cuda_leave((gpu), #function, (int)function(__VA_ARGS__)))

/* Makes a call unless the back end has failed. */
#define CALL(gpu, function, ...)                         \
    (!backend_failed(&(gpu)->base) && cuda_enter(gpu) && \
     cuda_leave((gpu), #function, (int)function(__VA_ARGS__)))

#define LAUNCH(self, kernel, ...) \
    (void)CALL(cuda_of(self), kernel, cuda_of(self)->stream, __VA_ARGS__)

#define BLAS(self, routine, ...)              \
    (void)(cuda_ensure_blas(cuda_of(self)) && \
           CALL(cuda_of(self), routine, cuda_of(self)->blas, __VA_ARGS__))

/* Each creates a library's handle, unless it exists. False on failure. */
bool cuda_ensure_blas(cuda_backend *gpu);
bool cuda_ensure_solver(cuda_backend *gpu);
bool cuda_ensure_sparse(cuda_backend *gpu);

/* Waits for the stream if it has work; fetches stay pending. False in a forked child. */
bool cuda_synchronize(cuda_backend *gpu);

error_code cuda_open(arena *owner, int index, parallel_loop loop, backend **opened,
                     error_record *error);
error_code cuda_resolve(int *index, error_record *error);
error_code cuda_properties(int index, struct cudaDeviceProp *properties,
                           char text[BACKEND_DESCRIPTION_SIZE], error_record *error);
error_code cuda_refuse_forked_child(error_record *error);

void *cuda_allocate(cuda_backend *gpu, arena *owner, size_t bytes);
void *cuda_share(backend *self, arena *owner, const void *host, size_t bytes);

/* A zeroed host object, or NULL with the error recorded. */
void *cuda_host_object(cuda_backend *gpu, arena *owner, size_t bytes);

void cuda_upload(cuda_backend *gpu, const void *host, void *device, size_t bytes);
void cuda_upload_lower(cuda_backend *gpu, int64_t order, const double *host, double *device);

/* The data arrives by the next cuda_wait(), unless the back end fails. */
void cuda_fetch(cuda_backend *gpu, const void *device, void *host, size_t bytes);
bool cuda_wait(cuda_backend *gpu);
void cuda_drop_fetches(cuda_backend *gpu);

extern const memory_operations CUDA_MEMORY;
extern const vector_operations CUDA_VECTOR;
extern const dense_operations CUDA_DENSE;
extern const sparse_operations CUDA_SPARSE;
extern const sphere_operations CUDA_SPHERES;
extern const eigen_operations CUDA_EIGEN;
extern const cholesky_operations CUDA_CHOLESKY;
extern const device_operations CUDA_DEVICE_OPERATIONS;

/* Entries of those tables that live in another file. */
backend_sparse *cuda_wrap_sparse(backend *self, arena *owner, const device_csr *A);
backend_symmetric *cuda_share_symmetric(backend *self, arena *owner, const symmetric_pattern *S);
void cuda_sparse_multiply(backend *self, backend_symmetric *S, view values, view V, double c,
                          view Y);
void cuda_sampled_product(backend *self, backend_symmetric *S, view U, view V, view values);
void cuda_factor_batch(backend *self, view A, view work, view definite);

#endif
