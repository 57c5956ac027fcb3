// Device memory. Each allocation is mapped twice: at the address that the program sees, where any
// access faults, and at one for the emulation, which ends at a guard page to catch overruns.
#include <algorithm>
#include <cstring>
#include <map>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/emulation/races.hpp"

using namespace emulated;

namespace
{

struct allocation {
    size_t bytes, mapped;
    char *forbidden, *usable; // the starts of the two mappings
    int device;
    moment last_use;
    void *shadow;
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

std::map<const char *, size_t> &pinned()
{
    static std::map<const char *, size_t> all;
    return all;
}

char *map_pages(size_t bytes, int protection)
{
    void *start =
        mmap(nullptr, bytes, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    require(start != MAP_FAILED, "the host is out of memory");
    return static_cast<char *>(start);
}

std::pair<const char *const, allocation> *containing(const void *address)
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
    auto *found = containing(address);
    require(found != nullptr, "a host pointer was given where device memory is needed");
    require(found->second.device == current_device(), "the memory belongs to another device");
    require(is_ordered_after(found->second.last_use),
            "the memory is still in use by another stream");
    found->second.last_use = now();
    const auto offset = static_cast<size_t>(static_cast<const char *>(address) - found->first);
    require(bytes <= found->second.bytes - offset, "an array runs past the end of its allocation");
    return found->second.usable + found->second.offset() + offset;
}

region emulated::region_of(const void *address)
{
    allocation &found = containing(address)->second;
    if (emulation.checks_races && !found.shadow)
        found.shadow = map_pages(SHADOW_PER_BYTE * found.mapped, PROT_READ | PROT_WRITE);
    return {found.usable + found.offset(), found.bytes, found.shadow};
}

bool emulated::is_device(const void *address)
{
    return containing(address) != nullptr;
}

bool emulated::is_pinned(const void *address)
{
    const auto *at = static_cast<const char *>(address);
    auto after = pinned().upper_bound(at);
    return after != pinned().begin() && (--after, at < after->first + after->second);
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
        const allocation made = {size,
                                 mapped,
                                 map_pages(mapped, PROT_NONE),
                                 map_pages(mapped, PROT_READ | PROT_WRITE),
                                 current_device(),
                                 {},
                                 nullptr};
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
        require(has_finished(found->second.last_use), "the memory is still in use by a stream");
        emulation.live_objects--;
        emulation.live_bytes -= static_cast<int64_t>(found->second.bytes);
        munmap(found->second.forbidden, found->second.mapped);
        munmap(found->second.usable, found->second.mapped);
        if (found->second.shadow)
            munmap(found->second.shadow, SHADOW_PER_BYTE * found->second.mapped);
        allocations().erase(found);
    });
}

cudaError_t cudaMallocHost(void **ptr, size_t size)
{
    return call(__func__, cudaErrorMemoryAllocation, [&] {
        char *pages = map_pages(size, PROT_READ | PROT_WRITE);
        if (!emulation.checks_races) // for timing: pinned pages are present from the start
            std::memset(pages, 0, size);
        pinned()[pages] = size;
        adopt(*ptr = pages);
    });
}

cudaError_t cudaFreeHost(void *ptr)
{
    return checked(__func__, cudaErrorInvalidValue, [&] {
        forget(ptr);
        munmap(ptr, pinned()[static_cast<char *>(ptr)]);
        pinned().erase(static_cast<char *>(ptr));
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
        count_work(0, static_cast<double>(count) / 8);
    });
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes *attributes, const void *ptr)
{
    return call(__func__, cudaErrorInvalidValue, [&] {
        const auto *found = containing(ptr);
        *attributes = {};
        attributes->type = found            ? cudaMemoryTypeDevice
                           : is_pinned(ptr) ? cudaMemoryTypeHost
                                            : cudaMemoryTypeUnregistered;
        attributes->device = found ? found->second.device : cudaInvalidDeviceId;
    });
}
