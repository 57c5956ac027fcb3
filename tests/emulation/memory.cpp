// Device memory. Each allocation is mapped twice: at the address that the program sees, where any
// access errors, and at one for the emulation, which ends at a guard page to catch overruns.
#include <algorithm>
#include <cstring>
#include <map>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/emulation/internal.hpp"

using namespace emulated;

namespace
{

struct allocation {
    size_t bytes, mapped;
    char *forbidden, *usable; // the starts of the two mappings
    size_t offset() const
    {
        return mapped - page() - (bytes + 7) / 8 * 8;
    }
    static size_t page()
    {
        return static_cast<size_t>(sysconf(_SC_PAGESIZE));
    }
};

std::map<const char *, allocation> &allocations()
{
    static std::map<const char *, allocation> all;
    return all;
}

const std::pair<const char *const, allocation> *containing(const void *address)
{
    auto after = allocations().upper_bound(static_cast<const char *>(address));
    if (after == allocations().begin())
        return nullptr;
    --after;
    return static_cast<const char *>(address) <= after->first + after->second.bytes ? &*after
                                                                                    : nullptr;
}

} // namespace

void *emulated::device_bytes(const void *address, size_t bytes)
{
    const auto *found = containing(address);
    require(found != nullptr, "a host pointer was given where device memory is needed");
    const auto offset = static_cast<size_t>(static_cast<const char *>(address) - found->first);
    require(bytes <= found->second.bytes - offset, "an array runs past the end of its allocation");
    return found->second.usable + found->second.offset() + offset;
}

void emulated::require_host(const void *address)
{
    require(address != nullptr && containing(address) == nullptr,
            "a device pointer was given where host memory is needed");
}

void emulated::poison(void *address, size_t bytes)
{
    std::memset(address, 0xFF, bytes); // NaN as a double, and -1 as an integer
}

cudaError_t cudaMalloc(void **devPtr, size_t size)
{
    if (emulation.live_bytes + static_cast<int64_t>(size) > emulation.capacity)
        return cudaErrorMemoryAllocation;
    return call(__func__, cudaErrorMemoryAllocation, [&] {
        const size_t page = allocation::page(), mapped = (size + page - 1) / page * page + page;
        const auto map = [&](int protection) {
            void *start = mmap(nullptr, mapped, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
            require(start != MAP_FAILED, "the host is out of memory");
            return static_cast<char *>(start);
        };
        const allocation made = {size, mapped, map(PROT_NONE), map(PROT_READ | PROT_WRITE)};
        poison(made.usable, mapped - page);
        mprotect(made.usable + mapped - page, page, PROT_NONE);
        allocations()[made.forbidden] = made;
        *devPtr = made.forbidden;
        emulation.allocations++;
        emulation.live_objects++;
        emulation.live_bytes += static_cast<int64_t>(size);
        emulation.peak_bytes = std::max(emulation.peak_bytes, emulation.live_bytes);
    });
}

cudaError_t cudaFree(void *devPtr)
{
    return checked(__func__, cudaErrorInvalidValue, [&] {
        const auto found = allocations().find(static_cast<char *>(devPtr));
        require(found != allocations().end(), "the pointer is not that of a live allocation");
        emulation.live_objects--;
        emulation.live_bytes -= static_cast<int64_t>(found->second.bytes);
        munmap(found->second.forbidden, found->second.mapped);
        munmap(found->second.usable, found->second.mapped);
        allocations().erase(found);
    });
}

cudaError_t cudaMallocHost(void **ptr, size_t size)
{
    return call(__func__, cudaErrorMemoryAllocation, [&] { adopt(*ptr = new char[size]); });
}

cudaError_t cudaFreeHost(void *ptr)
{
    return checked(__func__, cudaErrorInvalidValue, [&] {
        forget(ptr);
        delete[] static_cast<char *>(ptr);
    });
}

cudaError_t cudaMemGetInfo(size_t *free, size_t *total)
{
    return call(__func__, cudaErrorUnknown, [&] {
        *total = static_cast<size_t>(emulation.capacity);
        *free = static_cast<size_t>(emulation.capacity - emulation.live_bytes);
    });
}

cudaError_t cudaMemsetAsync(void *devPtr, int value, size_t count, cudaStream_t stream)
{
    return call(__func__, cudaErrorInvalidValue, [&] {
        require_stream(stream);
        std::memset(device_bytes(devPtr, count), value, count);
    });
}
