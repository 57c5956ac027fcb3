// Streams, transfers, launches and device queries. Work is done at once, but its results reach the
// host only at a synchronization, and an upload's source must not change before then.
#include <cstdio>
#include <cstring>
#include <set>
#include <vector>

#include "tests/emulation/internal.hpp"

using namespace emulated;

namespace
{

struct transfer {
    void *host;
    std::vector<char> data;
};

constexpr emulation_state DEFAULTS = [] {
    emulation_state state{};
    state.driver_version = CUDART_VERSION;
    state.architecture = 80;
    state.capacity = int64_t{8} << 30;
    return state;
}();

std::set<const void *> &objects()
{
    static std::set<const void *> live;
    return live;
}

transfer snapshot(const void *host, const void *data, size_t bytes)
{
    return {const_cast<void *>(host),
            {static_cast<const char *>(data), static_cast<const char *>(data) + bytes}};
}

} // namespace

struct CUstream_st {
    std::vector<transfer> uploads, downloads;
};

emulation_state emulation = DEFAULTS;

void emulation_reset(void)
{
    const emulation_state before = emulation;
    emulation = DEFAULTS;
    emulation.live_objects = before.live_objects;
    emulation.peak_bytes = emulation.live_bytes = before.live_bytes;
}

void emulated::record(const char *call, const violation &broken)
{
    if (emulation.violations++ == 0)
        std::snprintf(emulation.violation, sizeof emulation.violation, "%s: %s", call,
                      broken.what());
}

void emulated::adopt(const void *object)
{
    objects().insert(object);
    emulation.live_objects++;
}

void emulated::require_live(const void *object)
{
    require(objects().count(object) == 1, "a handle was never created, or is already destroyed");
}

void emulated::forget(const void *object)
{
    require_live(object);
    objects().erase(object);
    emulation.live_objects--;
}

void emulated::require_stream(cudaStream_t stream)
{
    require(stream != nullptr, "the default stream does not wait for a non-blocking one");
    require_live(stream);
}

void emulated::deliver_later(cudaStream_t stream, void *host, const void *data, size_t bytes)
{
    require_host(host);
    stream->downloads.push_back(snapshot(host, data, bytes));
    poison(host, bytes);
}

void emulated::synchronize(cudaStream_t stream)
{
    require_stream(stream);
    const CUstream_st pending = std::move(*stream);
    *stream = {};
    emulation.synchronizations++;
    for (const transfer &upload : pending.uploads)
        require(std::memcmp(upload.host, upload.data.data(), upload.data.size()) == 0,
                "an upload's source changed before a synchronization");
    for (const transfer &download : pending.downloads)
        std::memcpy(download.host, download.data.data(), download.data.size());
}

void emulated::check_launch(const cudaLaunchConfig_t *config)
{
    const dim3 grid = config->gridDim, block = config->blockDim;
    require_stream(config->stream);
    require(grid.x >= 1 && grid.x <= INT32_MAX && grid.y >= 1 && grid.y <= 65535 && grid.z == 1,
            "the grid's size is invalid");
    require(block.x >= 1 && block.x <= 1024 && block.y == 1 && block.z == 1,
            "the block's size is invalid");
    emulation.launches++;
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t *pStream, unsigned int /*flags*/)
{
    return call(__func__, cudaErrorUnknown, [&] { *pStream = create<CUstream_st>(); });
}

cudaError_t cudaStreamDestroy(cudaStream_t stream)
{
    return checked(__func__, cudaErrorInvalidValue, [&] {
        require_stream(stream);
        require(stream->downloads.empty(), "a download was never waited for");
        destroy(stream);
    });
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream)
{
    // As on a GPU, a failure here reports on work that is over.
    const cudaError_t status =
        checked(__func__, cudaErrorInvalidValue, [&] { synchronize(stream); });
    return status != cudaSuccess ? status : call(__func__, cudaErrorLaunchFailure, [] {});
}

cudaError_t cudaMemcpyAsync(void *dst, const void *src, size_t count, cudaMemcpyKind kind,
                            cudaStream_t stream)
{
    return call(__func__, cudaErrorInvalidValue, [&] {
        require_stream(stream);
        if (kind == cudaMemcpyDeviceToHost) {
            deliver_later(stream, dst, device_bytes(src, count), count);
            emulation.downloaded += static_cast<int64_t>(count);
            return;
        }
        require(kind == cudaMemcpyHostToDevice, "this kind of copy is not emulated");
        require_host(src);
        std::memcpy(device_bytes(dst, count), src, count);
        stream->uploads.push_back(snapshot(src, src, count));
        emulation.uploaded += static_cast<int64_t>(count);
    });
}

cudaError_t cudaGetDeviceCount(int *count)
{
    if (emulation.device_count_status != 0)
        return static_cast<cudaError_t>(emulation.device_count_status);
    return call(__func__, cudaErrorInitializationError, [&] { *count = 1; });
}

cudaError_t cudaGetDevice(int *device)
{
    return call(__func__, cudaErrorUnknown, [&] { *device = 0; });
}

cudaError_t cudaDriverGetVersion(int *driverVersion)
{
    *driverVersion = emulation.driver_version;
    return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp *prop, int device)
{
    if (device != 0)
        return cudaErrorInvalidDevice;
    return call(__func__, cudaErrorUnknown, [&] {
        *prop = {};
        std::snprintf(prop->name, sizeof prop->name, "CUDA emulation, not a GPU");
        prop->major = emulation.architecture / 10;
        prop->minor = emulation.architecture % 10;
        prop->totalGlobalMem = static_cast<size_t>(emulation.capacity);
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
