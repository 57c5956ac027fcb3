/* The module's entry: finding GPUs, checking the libraries, and memory outside any back end. */
#include <stdio.h>

#include "kernels/cuda/context.h"

enum { OLDEST_ARCHITECTURE = 75 };

error_code cuda_refuse_forked_child(error_record *error)
{
    return FAIL(error, ERROR_DEVICE,
                "CUDA cannot start, as happens in a process that was forked after its parent "
                "used CUDA: start workers with exec, or with Python's spawn method");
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
        return cuda_refuse_forked_child(error);
    return FAIL(error, ERROR_DEVICE, "CUDA cannot start: %s", cudaGetErrorString(status));
}

/* CUDA 12 and 13 share the name libcusparse.so.12, so the loader may have bound the module to a
 * library that the host program had loaded. */
static error_code check_libraries(error_record *error)
{
    struct {
        const char *name;
        int major, minor, found[2];
    } libraries[] = {{"cuBLAS", CUBLAS_VER_MAJOR, 0, {0}},
                     {"cuSOLVER", CUSOLVER_VER_MAJOR, 0, {0}},
                     {"cuSPARSE", 12, 6, {0}}, /* the first of CUDA 13 */
                     {"the CUDA runtime", CUDART_VERSION / 1000, 0, {0}}};
    for (int part = 0; part < 2; part++) {
        const libraryPropertyType type = part == 0 ? MAJOR_VERSION : MINOR_VERSION;
        cublasGetProperty(type, &libraries[0].found[part]);
        cusolverGetProperty(type, &libraries[1].found[part]);
        cusparseGetProperty(type, &libraries[2].found[part]);
    }
    int runtime = 0;
    cudaRuntimeGetVersion(&runtime);
    libraries[3].found[0] = runtime / 1000;
    libraries[3].found[1] = runtime % 1000 / 10;
    for (int k = 0; k < 4; k++)
        if (libraries[k].found[0] != libraries[k].major ||
            libraries[k].found[1] < libraries[k].minor)
            return FAIL(error, ERROR_DEVICE,
                        "%s %d.%d is loaded, and this build needs %d.%d or a later %d.x: another "
                        "part of the program may use another CUDA toolkit",
                        libraries[k].name, libraries[k].found[0], libraries[k].found[1],
                        libraries[k].major, libraries[k].minor, libraries[k].major);
    return OK;
}

static error_code check_status(cudaError_t status, const char *failure, error_record *error)
{
    if (status == cudaSuccess)
        return OK;
    cudaGetLastError(); /* so that the caller's own CUDA code does not inherit it */
    return FAIL(error, ERROR_DEVICE, "%s: %s", failure, cudaGetErrorString(status));
}

static error_code count_usable(int *devices, error_record *error)
{
    TRY(count_devices(devices, error));
    const error_code code = check_libraries(error);
    *devices = code == OK ? *devices : 0;
    return code;
}

error_code cuda_resolve(int *index, error_record *error)
{
    int devices = 0;
    TRY(count_usable(&devices, error));
    if (*index == CURRENT_GPU)
        TRY(check_status(cudaGetDevice(index), "the current GPU is not known", error));
    if (*index >= 0 && *index < devices)
        return OK;
    return FAIL(error, ERROR_DEVICE, "there is no GPU cuda:%d: the last is cuda:%d", *index,
                devices - 1);
}

error_code cuda_properties(int index, struct cudaDeviceProp *properties,
                           char text[BACKEND_DESCRIPTION_SIZE], error_record *error)
{
    TRY(check_status(cudaGetDeviceProperties(properties, index), "the GPU cannot be queried",
                     error));
    const int architecture = 10 * properties->major + properties->minor;
    snprintf(text, BACKEND_DESCRIPTION_SIZE, "%.80s (sm_%d, %.1f GB)", properties->name,
             architecture, (double)properties->totalGlobalMem / 1e9);
    if (architecture >= OLDEST_ARCHITECTURE)
        return OK;
    return FAIL(error, ERROR_DEVICE, "%s is too old: CUDA 13 needs sm_%d or newer", text,
                OLDEST_ARCHITECTURE);
}

static error_code describe(int index, char text[BACKEND_DESCRIPTION_SIZE], error_record *error)
{
    struct cudaDeviceProp properties;
    TRY(cuda_resolve(&index, error));
    return cuda_properties(index, &properties, text, error);
}

/* A multiprocessor has 64 single-precision lanes on sm_75 and sm_80, and 128 on later ones. Each
 * does a multiply-add a cycle. Memory moves data on both edges of its clock. */
static error_code peak_figures(int index, device_figures *figures, error_record *error)
{
    static const enum cudaDeviceAttr attributes[] = {
        cudaDevAttrMultiProcessorCount, cudaDevAttrClockRate,
        cudaDevAttrSingleToDoublePrecisionPerfRatio, cudaDevAttrMemoryClockRate,
        cudaDevAttrGlobalMemoryBusWidth};
    enum { PROCESSORS, KILOHERTZ, SLOWDOWN, MEMORY_KILOHERTZ, BUS_BITS, ATTRIBUTES };
    int values[ATTRIBUTES];
    struct cudaDeviceProp properties;
    char text[BACKEND_DESCRIPTION_SIZE];
    TRY(cuda_resolve(&index, error));
    TRY(cuda_properties(index, &properties, text, error));
    for (int k = 0; k < ATTRIBUTES; k++)
        TRY(check_status(cudaDeviceGetAttribute(&values[k], attributes[k], index),
                         "the GPU cannot be queried", error));
    const double lanes = 10 * properties.major + properties.minor <= 80 ? 64 : 128;
    figures->flops = 2e3 * lanes * values[PROCESSORS] * values[KILOHERTZ] / values[SLOWDOWN];
    figures->bandwidth = 2e3 / 8 * values[MEMORY_KILOHERTZ] * values[BUS_BITS];
    return OK;
}

static error_code locate(const void *address, int *index, error_record *error)
{
    struct cudaPointerAttributes attributes;
    int devices = 0;
    TRY(count_devices(&devices, error));
    TRY(check_status(cudaPointerGetAttributes(&attributes, address), "an address is not known",
                     error));
    const bool on_device =
        attributes.type == cudaMemoryTypeDevice || attributes.type == cudaMemoryTypeManaged;
    *index = on_device ? attributes.device : -1;
    return OK;
}

static error_code allocate(int index, size_t bytes, void **memory, error_record *error)
{
    int callers = 0;
    TRY(cuda_resolve(&index, error));
    TRY(check_status(cudaGetDevice(&callers), "the current GPU is not known", error));
    cudaError_t status = cudaSetDevice(index);
    if (status == cudaSuccess)
        status = cudaMalloc(memory, bytes > 0 ? bytes : sizeof(double));
    if (callers != index)
        cudaSetDevice(callers);
    return check_status(status, "device memory cannot be allocated", error);
}

static void release(void *memory)
{
    error_record ignored = {0};
    int index = -1, callers = 0;
    if (locate(memory, &index, &ignored) != OK || index < 0 ||
        cudaGetDevice(&callers) != cudaSuccess)
        return;
    cudaSetDevice(index);
    cudaFree(memory);
    if (callers != index)
        cudaSetDevice(callers);
}

const device_module *cqr_cuda_module(void)
{
    static const device_module module = {DEVICE_MODULE_VERSION,
                                         count_usable,
                                         cuda_resolve,
                                         describe,
                                         peak_figures,
                                         cuda_open,
                                         locate,
                                         allocate,
                                         release};
    return &module;
}
