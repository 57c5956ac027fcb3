// The emulation's state, its record of live objects, and device queries.
#include <chrono>
#include <cstdio>
#include <cusparse.h>
#include <map>
#include <set>
#include <unistd.h>

#include "tests/emulation/internal.hpp"

using namespace emulated;

namespace
{

constexpr int64_t SM_75_SHARED_MEMORY = 64 << 10, SHARED_MEMORY_WITHOUT_OPTING_IN = 48 << 10;

constexpr emulation_state DEFAULTS = [] {
    emulation_state state{};
    state.driver_version = CUDART_VERSION;
    state.architecture = 80;
    state.devices = 2;
    state.sparse_version = 100 * CUSPARSE_VER_MAJOR + CUSPARSE_VER_MINOR;
    state.checks_races = 1;
    state.capacity = int64_t{8} << 30;
    state.shared_memory = SM_75_SHARED_MEMORY;
    return state;
}();

struct runtime_state {
    std::set<const void *> objects;
    std::map<std::pair<int, const void *>, int64_t> shared_memory; // by device and kernel
    int device = 0, timers = 0;
    pid_t process = 0; // that made the first call
    std::chrono::steady_clock::time_point started;
};

runtime_state &runtime()
{
    static runtime_state state;
    return state;
}

bool exists(int device)
{
    return device >= 0 && device < emulation.devices;
}

} // namespace

emulation_state emulation = DEFAULTS;

void emulation_reset(void)
{
    const emulation_state before = emulation;
    emulation = DEFAULTS;
    emulation.live_objects = before.live_objects;
    emulation.peak_bytes = emulation.live_bytes = before.live_bytes;
}

stopwatch::stopwatch()
{
    if (runtime().timers++ == 0)
        runtime().started = std::chrono::steady_clock::now();
}

stopwatch::~stopwatch()
{
    const auto passed = std::chrono::steady_clock::now() - runtime().started;
    if (--runtime().timers == 0)
        emulation.seconds += std::chrono::duration<double>(passed).count();
}

bool emulated::in_forked_child()
{
    runtime().process = runtime().process ? runtime().process : getpid();
    return getpid() != runtime().process;
}

int emulated::current_device()
{
    return runtime().device;
}

void emulated::record(const char *call, const violation &broken)
{
    if (emulation.violations++ == 0)
        std::snprintf(emulation.violation, sizeof emulation.violation, "%s: %s", call,
                      broken.what());
}

void emulated::adopt(const void *object)
{
    runtime().objects.insert(object);
    emulation.live_objects++;
}

void emulated::require_live(const void *object)
{
    require(runtime().objects.count(object) == 1,
            "a handle was never created, or is already destroyed");
}

void emulated::forget(const void *object)
{
    require_live(object);
    runtime().objects.erase(object);
    emulation.live_objects--;
}

void emulated::check_launch(const cudaLaunchConfig_t *config, const void *kernel)
{
    const dim3 grid = config->gridDim, block = config->blockDim;
    require_stream(config->stream);
    require(grid.x >= 1 && grid.x <= INT32_MAX && grid.y >= 1 && grid.y <= 65535 && grid.z == 1,
            "the grid's size is invalid");
    require(block.x >= 1 && block.x <= 1024 && block.y == 1 && block.z == 1,
            "the block's size is invalid");
    require(static_cast<int64_t>(config->dynamicSmemBytes) <=
                std::max(SHARED_MEMORY_WITHOUT_OPTING_IN,
                         runtime().shared_memory[{current_device(), kernel}]),
            "the block wants more shared memory than its kernel has opted in to");
    emulation.launches++;
}

cudaError_t cudaFuncSetAttribute(const void *func, cudaFuncAttribute attr, int value)
{
    return call(__func__, cudaErrorInvalidValue, [&] {
        require(attr == cudaFuncAttributeMaxDynamicSharedMemorySize &&
                    value <= emulation.shared_memory,
                "the device does not have that much shared memory");
        runtime().shared_memory[{current_device(), func}] = value;
    });
}

cudaError_t cudaGetDeviceCount(int *count)
{
    if (emulation.device_count_status != 0)
        return static_cast<cudaError_t>(emulation.device_count_status);
    if (in_forked_child())
        return cudaErrorInitializationError;
    return call(__func__, cudaErrorInitializationError, [&] { *count = emulation.devices; });
}

cudaError_t cudaGetDevice(int *device)
{
    *device = runtime().device;
    return cudaSuccess;
}

cudaError_t cudaSetDevice(int device)
{
    if (!exists(device))
        return cudaErrorInvalidDevice;
    runtime().device = device;
    return cudaSuccess;
}

cudaError_t cudaDriverGetVersion(int *driverVersion)
{
    *driverVersion = emulation.driver_version;
    return cudaSuccess;
}

cudaError_t cudaRuntimeGetVersion(int *runtimeVersion)
{
    *runtimeVersion = CUDART_VERSION;
    return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp *prop, int device)
{
    if (!exists(device))
        return cudaErrorInvalidDevice;
    return call(__func__, cudaErrorUnknown, [&] {
        *prop = {};
        std::snprintf(prop->name, sizeof prop->name, "CUDA emulation %d, not a GPU", device);
        prop->major = emulation.architecture / 10;
        prop->minor = emulation.architecture % 10;
        prop->totalGlobalMem = static_cast<size_t>(emulation.capacity);
        prop->sharedMemPerBlockOptin = static_cast<size_t>(emulation.shared_memory);
    });
}

// The figures of an A100 with 40 GB.
cudaError_t cudaDeviceGetAttribute(int *value, cudaDeviceAttr attr, int device)
{
    const std::map<cudaDeviceAttr, int> figures = {{cudaDevAttrMultiProcessorCount, 108},
                                                   {cudaDevAttrClockRate, 1410000},
                                                   {cudaDevAttrSingleToDoublePrecisionPerfRatio, 2},
                                                   {cudaDevAttrMemoryClockRate, 1215000},
                                                   {cudaDevAttrGlobalMemoryBusWidth, 5120}};
    return call(__func__, cudaErrorInvalidValue, [&] {
        require(exists(device) && figures.count(attr) == 1, "this attribute is not emulated");
        *value = figures.at(attr);
    });
}

cudaError_t cudaGetLastError(void)
{
    return cudaSuccess;
}

const char *cudaGetErrorString(cudaError_t error)
{
    return error == cudaErrorMemoryAllocation ? "out of memory" : "an emulated error";
}
