/* Finding and opening a GPU, its memory, and transfers. */
#include "kernels/cuda/context.h"

#include <stdio.h>
#include <string.h>

enum {
    PINNED_BYTES = 1 << 23,
    BATCH_LIMIT = 16384, /* XsyevBatched has refused larger batches */
    OLDEST_ARCHITECTURE = 75,
};

bool cuda_accept(cuda_backend *gpu, const char *call, int status)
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

void *cuda_host_object(cuda_backend *gpu, arena *owner, size_t bytes)
{
    void *object = backend_failed(&gpu->base) ? NULL : arena_allocate(owner, 1, bytes);
    arena_check(owner, &gpu->base.error);
    return object;
}

/* cudaFree waits for the work that may still use the memory. */
static void free_device_memory(void *memory)
{
    cudaFree(memory);
}

void *cuda_allocate(cuda_backend *gpu, arena *owner, size_t bytes)
{
    void *memory = NULL;
    if (!CALL(gpu, cudaMalloc, &memory, bytes > 0 ? bytes : sizeof(double)))
        return NULL;
    arena_defer(owner, free_device_memory, memory);
    return arena_check(owner, &gpu->base.error) == OK ? memory : NULL;
}

bool cuda_wait(cuda_backend *gpu)
{
    gpu->pinned_used = 0;
    return cuda_accept(gpu, "cudaStreamSynchronize", cudaStreamSynchronize(gpu->stream)) &&
           !backend_failed(&gpu->base);
}

void cuda_upload(cuda_backend *gpu, const void *host, void *device, size_t bytes)
{
    if (bytes == 0 || backend_failed(&gpu->base))
        return;
    if (bytes > PINNED_BYTES - gpu->pinned_used) {
        if (CALL(gpu, cudaMemcpyAsync, device, host, bytes, cudaMemcpyHostToDevice, gpu->stream))
            cuda_wait(gpu);
        return;
    }
    const void *staged = memcpy(gpu->pinned + gpu->pinned_used, host, bytes);
    if (CALL(gpu, cudaMemcpyAsync, device, staged, bytes, cudaMemcpyHostToDevice, gpu->stream))
        gpu->pinned_used += bytes;
}

void cuda_fetch(cuda_backend *gpu, const void *device, void *host, size_t bytes)
{
    if (bytes > 0)
        (void)CALL(gpu, cudaMemcpyAsync, host, device, bytes, cudaMemcpyDeviceToHost, gpu->stream);
}

void *cuda_share(cuda_backend *gpu, arena *owner, const void *host, size_t bytes)
{
    void *device = cuda_allocate(gpu, owner, bytes);
    cuda_upload(gpu, host, device, bytes);
    return device;
}

static error_code count_devices(int *devices, error_record *error)
{
    int driver = 0;
    *devices = 0; /* a failing call leaves it unwritten */
    const cudaError_t status = cudaGetDeviceCount(devices);
    if (status == cudaSuccess && *devices > 0)
        return OK;
    *devices = 0;
    cudaDriverGetVersion(&driver);
    if (status == cudaErrorStubLibrary || (status == cudaErrorInsufficientDriver && driver == 0))
        return FAIL(error, ERROR_DEVICE, "no NVIDIA driver is installed");
    if (status == cudaErrorInsufficientDriver)
        return FAIL(
            error, ERROR_DEVICE,
            "the NVIDIA driver is too old: it supports CUDA %d.%d, and this build needs %d.0",
            driver / 1000, driver % 1000 / 10, CUDART_VERSION / 1000);
    if (status == cudaSuccess || status == cudaErrorNoDevice)
        return FAIL(error, ERROR_DEVICE, "no CUDA device was found");
    if (status == cudaErrorInitializationError)
        return FAIL(error, ERROR_DEVICE,
                    "CUDA cannot start, as happens in a process that was forked after its parent "
                    "used CUDA: start workers with exec, or with Python's spawn method");
    return FAIL(error, ERROR_DEVICE, "CUDA cannot start: %s", cudaGetErrorString(status));
}

static error_code describe_device(int index, char text[BACKEND_DESCRIPTION_SIZE],
                                  error_record *error)
{
    struct cudaDeviceProp properties;
    const cudaError_t status = cudaGetDeviceProperties(&properties, index);
    if (status != cudaSuccess)
        return FAIL(error, ERROR_DEVICE, "GPU %d cannot be queried: %s", index,
                    cudaGetErrorString(status));
    const int architecture = 10 * properties.major + properties.minor;
    snprintf(text, BACKEND_DESCRIPTION_SIZE, "%.80s (sm_%d, %.1f GB)", properties.name,
             architecture, (double)properties.totalGlobalMem / 1e9);
    if (architecture >= OLDEST_ARCHITECTURE)
        return OK;
    return FAIL(error, ERROR_DEVICE, "%s is too old: CUDA 13 needs sm_%d or newer", text,
                OLDEST_ARCHITECTURE);
}

static void close_device(void *resource)
{
    cuda_backend *gpu = resource;
    if (gpu->stream)
        cudaStreamSynchronize(gpu->stream);
    if (gpu->sparse)
        cusparseDestroy(gpu->sparse);
    if (gpu->solver_parameters)
        cusolverDnDestroyParams(gpu->solver_parameters);
    if (gpu->solver)
        cusolverDnDestroy(gpu->solver);
    if (gpu->blas)
        cublasDestroy(gpu->blas);
    if (gpu->pinned)
        cudaFreeHost(gpu->pinned);
    if (gpu->stream)
        cudaStreamDestroy(gpu->stream);
}

static bool create_handles(cuda_backend *gpu)
{
    return CALL(gpu, cudaStreamCreateWithFlags, &gpu->stream, cudaStreamNonBlocking) &&
           CALL(gpu, cudaMallocHost, (void **)&gpu->pinned, PINNED_BYTES) &&
           CALL(gpu, cublasCreate, &gpu->blas) &&
           CALL(gpu, cublasSetStream, gpu->blas, gpu->stream) &&
           CALL(gpu, cublasSetAtomicsMode, gpu->blas, CUBLAS_ATOMICS_NOT_ALLOWED) &&
           CALL(gpu, cusolverDnCreate, &gpu->solver) &&
           CALL(gpu, cusolverDnSetStream, gpu->solver, gpu->stream) &&
           CALL(gpu, cusolverDnSetDeterministicMode, gpu->solver, CUSOLVER_DETERMINISTIC_RESULTS) &&
           CALL(gpu, cusolverDnCreateParams, &gpu->solver_parameters);
}

static error_code open_device(arena *owner, backend **opened, error_record *error)
{
    int devices = 0, current = 0;
    TRY(count_devices(&devices, error)); /* first, because cuSPARSE prints if there is no driver */
    cuda_backend *gpu = NEW(owner, cuda_backend, 1);
    TRY(arena_check(owner, error));
    gpu->base = (backend){.op = &CUDA_OPERATIONS, .name = "cuda", .batch_limit = BATCH_LIMIT};
    arena_defer(owner, close_device, gpu);
    TRY(arena_check(owner, error));
    if (CALL(gpu, cudaGetDevice, &current))
        TRY(describe_device(current, gpu->base.description, error));
    if (create_handles(gpu))
        *opened = &gpu->base;
    return backend_check(&gpu->base, error);
}

const device_module *cqr_cuda_module(void)
{
    static const device_module module = {DEVICE_MODULE_VERSION, count_devices, describe_device,
                                         open_device};
    return &module;
}
