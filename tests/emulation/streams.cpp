// Streams, events and transfers. Work is done at once, but its results reach the host only at a
// synchronization, an upload's source must not change before then, and another stream may touch its
// memory only after waiting for it.
#include <cstring>
#include <deque>
#include <map>
#include <vector>

#include "tests/emulation/internal.hpp"

using namespace emulated;

namespace
{

struct transfer {
    int64_t operation;
    bool is_upload;
    void *host;
    std::vector<char> data;
};

} // namespace

struct CUstream_st {
    int64_t number, operations;
    int device;
    std::deque<transfer> transfers;
    std::map<int64_t, int64_t> awaited; // of other streams, the last operation
};

struct CUevent_st {
    int device;
    cudaStream_t stream; // NULL for a default stream, on which no work is emulated
    moment recorded;
};

namespace
{

struct schedule {
    std::vector<int64_t> finished = {0}; // of each stream, the last operation known to be over
    cudaStream_t active = nullptr;
};

schedule &all()
{
    static schedule state;
    return state;
}

void enqueue(cudaStream_t stream, bool is_upload, const void *host, const void *data, size_t bytes)
{
    const auto *first = static_cast<const char *>(data);
    stream->transfers.push_back(
        {stream->operations, is_upload, const_cast<void *>(host), {first, first + bytes}});
}

void finish(cudaStream_t stream, int64_t operation)
{
    emulation.synchronizations++;
    int64_t &finished = all().finished[static_cast<size_t>(stream->number)];
    finished = std::max(finished, operation);
    for (const auto &[other, last] : stream->awaited) // what it waited for is over too
        if (int64_t &known = all().finished[static_cast<size_t>(other)];
            operation == stream->operations)
            known = std::max(known, last);
    while (!stream->transfers.empty() && stream->transfers.front().operation <= operation) {
        const transfer done = std::move(stream->transfers.front());
        stream->transfers.pop_front();
        if (done.is_upload)
            require(std::memcmp(done.host, done.data.data(), done.data.size()) == 0,
                    "an upload's source changed before a synchronization");
        else
            std::memcpy(done.host, done.data.data(), done.data.size());
    }
}

// A copy with pageable memory would block, and the driver's staging would hide from the count.
void copy(void *to, const void *from, size_t bytes, cudaMemcpyKind kind, cudaStream_t stream)
{
    if (kind == cudaMemcpyDeviceToDevice) {
        std::memcpy(device_bytes(to, bytes), device_bytes(from, bytes), bytes);
        return;
    }
    const void *host = kind == cudaMemcpyHostToDevice ? from : to;
    require_host(host);
    require(is_pinned(host), "an asynchronous copy needs pinned memory");
    if (kind == cudaMemcpyDeviceToHost) {
        deliver_later(stream, to, device_bytes(from, bytes), bytes);
        emulation.downloaded += static_cast<int64_t>(bytes);
        return;
    }
    std::memcpy(device_bytes(to, bytes), from, bytes);
    enqueue(stream, true, from, from, bytes);
    emulation.uploaded += static_cast<int64_t>(bytes);
}

// As on a GPU, a failure of a wait reports on work that is over.
template <typename Body> cudaError_t wait_call(const char *name, Body body)
{
    const cudaError_t status = checked(name, cudaErrorInvalidValue, body);
    return status != cudaSuccess ? status : call(name, cudaErrorLaunchFailure, [] {});
}

} // namespace

moment emulated::now()
{
    return {all().active->number, all().active->operations};
}

bool emulated::has_finished(moment earlier)
{
    return earlier.operation <= all().finished[static_cast<size_t>(earlier.stream)];
}

bool emulated::is_ordered_after(moment earlier)
{
    return earlier.stream == all().active->number || has_finished(earlier) ||
           earlier.operation <= all().active->awaited[earlier.stream];
}

void emulated::require_stream(cudaStream_t stream)
{
    require(stream != nullptr, "the default stream does not wait for a non-blocking one");
    require_live(stream);
    require(stream->device == current_device(), "the stream belongs to another device");
    stream->operations++;
    all().active = stream;
}

void emulated::deliver_later(cudaStream_t stream, void *host, const void *data, size_t bytes)
{
    require_host(host);
    enqueue(stream, false, host, data, bytes);
    poison(host, bytes);
}

void emulated::synchronize(cudaStream_t stream)
{
    require_live(stream);
    finish(stream, stream->operations);
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t *pStream, unsigned int /*flags*/)
{
    return call(__func__, cudaErrorUnknown, [&] {
        const auto number = static_cast<int64_t>(all().finished.size());
        *pStream = create<CUstream_st>({number, 0, current_device(), {}, {}});
        all().finished.push_back(0);
        emulation.streams++;
    });
}

cudaError_t cudaStreamDestroy(cudaStream_t stream)
{
    return checked(__func__, cudaErrorInvalidValue, [&] {
        require_live(stream);
        require(stream->transfers.empty(), "a transfer was never waited for");
        destroy(stream);
    });
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream)
{
    return wait_call(__func__, [&] { synchronize(stream); });
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t *event, unsigned int /*flags*/)
{
    return call(__func__, cudaErrorUnknown, [&] {
        *event = create<CUevent_st>({current_device(), nullptr, {}});
    });
}

cudaError_t cudaEventDestroy(cudaEvent_t event)
{
    return checked(__func__, cudaErrorInvalidValue, [&] { destroy(event); });
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream)
{
    return call(__func__, cudaErrorInvalidResourceHandle, [&] {
        require_live(event);
        require(event->device == current_device(), "the event belongs to another device");
        *event = {event->device, nullptr, {}};
        if (stream == nullptr || stream == cudaStreamLegacy || stream == cudaStreamPerThread)
            return;
        require_stream(stream);
        *event = {event->device, stream, now()};
    });
}

cudaError_t cudaEventSynchronize(cudaEvent_t event)
{
    return wait_call(__func__, [&] {
        require_live(event);
        require_live(event->stream);
        finish(event->stream, event->recorded.operation);
    });
}

cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned int /*flags*/)
{
    return call(__func__, cudaErrorInvalidValue, [&] {
        require_stream(stream);
        require_live(event);
        stream->awaited[event->recorded.stream] = event->recorded.operation;
    });
}

cudaError_t cudaMemcpyAsync(void *dst, const void *src, size_t count, cudaMemcpyKind kind,
                            cudaStream_t stream)
{
    return cudaMemcpy2DAsync(dst, count, src, count, count, 1, kind, stream);
}

cudaError_t cudaMemcpy2DAsync(void *dst, size_t dpitch, const void *src, size_t spitch,
                              size_t width, size_t height, cudaMemcpyKind kind, cudaStream_t stream)
{
    return call(__func__, cudaErrorInvalidValue, [&] {
        require_stream(stream);
        require(width <= dpitch && width <= spitch, "a pitch is less than the width");
        for (size_t k = 0; k < height; k++)
            copy(static_cast<char *>(dst) + k * dpitch, static_cast<const char *>(src) + k * spitch,
                 width, kind, stream);
    });
}
