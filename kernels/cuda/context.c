/* Opens and closes a back end, and guards its calls. */
#include "kernels/cuda/context.h"

#include <pthread.h>
#include <string.h>

enum { BATCH_LIMIT = 16384 }; /* XsyevBatched has refused larger batches */

static bool accept(cuda_backend *gpu, const char *call, int status)
{
    if (status == 0)
        return true;
    const bool from_runtime = strncmp(call, "cuda", 4) == 0 || strncmp(call, "launch", 6) == 0;
    error_set(&gpu->base.error, ERROR_DEVICE, "the GPU failed in %s with status %d%s%s", call,
              status, from_runtime ? ": " : "",
              from_runtime ? cudaGetErrorString((cudaError_t)status) : "");
    cudaGetLastError(); /* so that the caller's own CUDA code does not inherit it */
    return false;
}

/* Asking for the process's id before each call would cost as much as a launch. */
static int forks; // NOLINT(*-avoid-non-const-global-variables): only a new child writes it

static void count_fork(void)
{
    forks++;
}

__attribute__((constructor)) static void watch_forks(void)
{
    pthread_atfork(NULL, NULL, count_fork);
}

bool cuda_enter(cuda_backend *gpu)
{
    if (forks != gpu->forks) {
        cuda_refuse_forked_child(&gpu->base.error);
        return false;
    }
    gpu->busy = true;
    return accept(gpu, "cudaGetDevice", cudaGetDevice(&gpu->callers_gpu)) &&
           (gpu->callers_gpu == gpu->base.gpu ||
            accept(gpu, "cudaSetDevice", cudaSetDevice(gpu->base.gpu)));
}

bool cuda_leave(cuda_backend *gpu, const char *call, int status)
{
    const bool succeeded = accept(gpu, call, status);
    if (gpu->callers_gpu != gpu->base.gpu)
        cudaSetDevice(gpu->callers_gpu);
    return succeeded;
}

bool cuda_synchronize(cuda_backend *gpu)
{
    if (gpu->busy && gpu->stream)
        (void)CALL_REGARDLESS(gpu, cudaStreamSynchronize, gpu->stream);
    gpu->busy = false;
    return forks == gpu->forks;
}

void *cuda_host_object(cuda_backend *gpu, arena *owner, size_t bytes)
{
    void *object = backend_failed(&gpu->base) ? NULL : arena_allocate(owner, 1, bytes);
    arena_check(owner, &gpu->base.error);
    return object;
}

typedef struct {
    cuda_backend *gpu;
    void *memory;
} device_allocation;

static void free_allocation(void *resource)
{
    const device_allocation *allocation = resource;
    cuda_backend *gpu = allocation->gpu;
    if (cuda_synchronize(gpu))
        (void)CALL_REGARDLESS(gpu, cudaFree, allocation->memory);
    gpu->busy = false;
}

void *cuda_allocate(cuda_backend *gpu, arena *owner, size_t bytes)
{
    device_allocation *allocation = cuda_host_object(gpu, owner, sizeof *allocation);
    if (!allocation ||
        !CALL(gpu, cudaMalloc, &allocation->memory, bytes > 0 ? bytes : sizeof(double)))
        return NULL;
    allocation->gpu = gpu;
    arena_defer(owner, free_allocation, allocation);
    return arena_check(owner, &gpu->base.error) == OK ? allocation->memory : NULL;
}

void *cuda_share(backend *self, arena *owner, const void *host, size_t bytes)
{
    void *device = cuda_allocate(cuda_of(self), owner, bytes);
    cuda_upload(cuda_of(self), host, device, bytes);
    return device;
}

bool cuda_ensure_blas(cuda_backend *gpu)
{
    return gpu->has_blas = gpu->has_blas ||
                           ((gpu->blas || CALL(gpu, cublasCreate, &gpu->blas)) &&
                            CALL(gpu, cublasSetStream, gpu->blas, gpu->stream) &&
                            CALL(gpu, cublasSetPointerMode, gpu->blas, CUBLAS_POINTER_MODE_HOST) &&
                            CALL(gpu, cublasSetAtomicsMode, gpu->blas, CUBLAS_ATOMICS_NOT_ALLOWED));
}

bool cuda_ensure_solver(cuda_backend *gpu)
{
    return gpu->solver_parameters || ((gpu->solver || CALL(gpu, cusolverDnCreate, &gpu->solver)) &&
                                      CALL(gpu, cusolverDnSetStream, gpu->solver, gpu->stream) &&
                                      CALL(gpu, cusolverDnSetDeterministicMode, gpu->solver,
                                           CUSOLVER_DETERMINISTIC_RESULTS) &&
                                      CALL(gpu, cusolverDnCreateParams, &gpu->solver_parameters));
}

bool cuda_ensure_sparse(cuda_backend *gpu)
{
    return gpu->has_sparse =
               gpu->has_sparse || ((gpu->sparse || CALL(gpu, cusparseCreate, &gpu->sparse)) &&
                                   CALL(gpu, cusparseSetStream, gpu->sparse, gpu->stream));
}

static void close_device(void *resource)
{
    cuda_backend *gpu = resource;
    if (!cuda_synchronize(gpu) || !cuda_enter(gpu))
        return;
    if (gpu->sparse)
        cusparseDestroy(gpu->sparse);
    if (gpu->solver_parameters)
        cusolverDnDestroyParams(gpu->solver_parameters);
    if (gpu->solver)
        cusolverDnDestroy(gpu->solver);
    if (gpu->blas)
        cublasDestroy(gpu->blas);
    for (staging_buffer *buffer = gpu->staging; buffer < gpu->staging + 2; buffer++) {
        if (buffer->bytes)
            cudaFreeHost(buffer->bytes);
        if (buffer->copied)
            cudaEventDestroy(buffer->copied);
    }
    if (gpu->followed)
        cudaEventDestroy(gpu->followed);
    if (gpu->stream)
        cudaStreamDestroy(gpu->stream);
    cuda_leave(gpu, "", 0);
}

error_code cuda_open(arena *owner, int index, parallel_loop loop, backend **opened,
                     error_record *error)
{
    struct cudaDeviceProp properties;
    TRY(cuda_resolve(&index, error)); /* first, because cuSPARSE prints if there is no driver */
    cuda_backend *gpu = NEW(owner, cuda_backend, 1);
    TRY(arena_check(owner, error));
    gpu->base = (backend){.memory = &CUDA_MEMORY,
                          .vector = &CUDA_VECTOR,
                          .dense = &CUDA_DENSE,
                          .sparse = &CUDA_SPARSE,
                          .spheres = &CUDA_SPHERES,
                          .eigen = &CUDA_EIGEN,
                          .cholesky = &CUDA_CHOLESKY,
                          .device_op = &CUDA_DEVICE_OPERATIONS,
                          .name = "cuda",
                          .gpu = index,
                          .prefers_batches = true,
                          .batch_limit = BATCH_LIMIT,
                          .steps_per_sync = MAX_STEPS_PER_SYNC};
    gpu->forks = forks;
    gpu->loop = loop;
    TRY(cuda_properties(index, &properties, gpu->base.description, error));
    gpu->base.shared_bytes = (int64_t)properties.sharedMemPerBlockOptin;
    arena_defer(owner, close_device, gpu);
    TRY(arena_check(owner, error));
    (void)CALL(gpu, cudaStreamCreateWithFlags, &gpu->stream, cudaStreamNonBlocking);
    (void)CALL(gpu, cudaEventCreateWithFlags, &gpu->followed, cudaEventDisableTiming);
    for (staging_buffer *buffer = gpu->staging; buffer < gpu->staging + 2; buffer++) {
        (void)CALL(gpu, cudaMallocHost, (void **)&buffer->bytes, STAGING_BYTES);
        (void)CALL(gpu, cudaEventCreateWithFlags, &buffer->copied, cudaEventDisableTiming);
    }
    TRY(backend_check(&gpu->base, error));
    *opened = &gpu->base;
    return OK;
}
