// What the emulated libraries share.
#ifndef TESTS_EMULATION_INTERNAL_HPP
#define TESTS_EMULATION_INTERNAL_HPP

#include <cstddef>
#include <cstdint>
#include <cuda_runtime_api.h>
#include <stdexcept>
#include <string>

#include "tests/emulation/emulation.h"

namespace emulated
{

struct violation : std::runtime_error {
    using std::runtime_error::runtime_error;
};

inline void require(bool holds, const char *otherwise)
{
    if (!holds)
        throw violation(otherwise);
}

void record(const char *call, const violation &broken);

// While one lives, time counts as the emulation's.
struct stopwatch {
    stopwatch();
    ~stopwatch();
};

// As in CUDA, nothing works in a child that was forked after the first call.
bool in_forked_child();

// Runs the body of a call that is never made to fail, such as a destructor.
template <typename Status, typename Body>
Status checked(const char *name, Status failure, Body body)
{
    const stopwatch timed;
    try {
        require(!in_forked_child(), "a forked child made a call");
        body();
        return Status{};
    } catch (const violation &broken) {
        record(name, broken);
        return failure;
    }
}

// Runs the body of a call, unless this is the one that is to fail.
template <typename Status, typename Body> Status call(const char *name, Status failure, Body body)
{
    return ++emulation.calls == emulation.failing_call ? failure : checked(name, failure, body);
}

// Counts one launch of a library's.
inline void count_work(double flops, double doubles)
{
    emulation.launches++;
    emulation.flops += flops;
    emulation.traffic += 8 * doubles;
}

int current_device();

// A point in the work of a stream.
struct moment {
    int64_t stream, operation;
};

// That of the call in progress, and whether it is ordered after an earlier one.
moment now();
bool is_ordered_after(moment earlier);
bool has_finished(moment earlier);

// The address at which the emulation itself can reach device memory. It checks the whole extent.
void *device_bytes(const void *address, size_t bytes);
void require_host(const void *address);
bool is_device(const void *address);
bool is_pinned(const void *address);

// What a kernel may touch: an allocation, at the emulation's address, and its record of accesses.
struct region {
    const char *first;
    size_t bytes;
    void *shadow;
};
region region_of(const void *address);

template <typename T> T *device(T *address, int64_t count)
{
    require(reinterpret_cast<uintptr_t>(address) % alignof(T) == 0, "a pointer is misaligned");
    return static_cast<T *>(device_bytes(address, sizeof(T) * static_cast<size_t>(count)));
}

template <typename T> T *device_matrix(T *address, int64_t rows, int64_t cols, int64_t stride)
{
    require(rows >= 0 && cols >= 0, "a size is negative");
    require(stride >= rows && stride >= 1, "the leading dimension is too small");
    return device(address, cols == 0 ? 0 : (cols - 1) * stride + rows);
}

inline double host_scalar(const double *address)
{
    require_host(address);
    return *address;
}

void poison(void *address, size_t bytes);

// The host sees garbage there until the stream is synchronized.
void deliver_later(cudaStream_t stream, void *host, const void *data, size_t bytes);
void synchronize(cudaStream_t stream);

// Begins an operation on a stream, which must be of the current device.
void require_stream(cudaStream_t stream);

// Handles and descriptors, tracked so that leaks and stale uses show.
void adopt(const void *object);
void require_live(const void *object);
void forget(const void *object);

template <typename T> T *create(T value = {})
{
    T *object = new T(value);
    adopt(object);
    return object;
}

template <typename T> void destroy(T *object)
{
    forget(object);
    delete object;
}

template <typename Handle> void require_handle(Handle *handle)
{
    require_live(handle);
    require_stream(handle->stream);
}

template <typename Handle> void bind_stream(Handle *handle, cudaStream_t stream)
{
    require_live(handle);
    require_stream(stream);
    handle->stream = stream;
}

void check_launch(const cudaLaunchConfig_t *config, const void *kernel);

} // namespace emulated

#endif
