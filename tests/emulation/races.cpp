// The kernels are compiled with -fsanitize=thread, which makes them call __tsan_readN and
// __tsan_writeN on each access. Those functions are defined here, in place of the sanitizer's.
//
// An interval is the part of one block's run between two barriers. Intervals are numbered as they
// run. Two accesses to a word in one launch race if one is a store, and they come from different
// blocks, or from different threads in one interval. So it is enough to keep, for each word, the
// last store and one load: the first from an earlier block, or else the last.
#include "tests/emulation/races.hpp"

#include <cstring>

// The names that kernels use, and the linker's bounds on constants and globals.
// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
alignas(16) double block_memory[emulated::MAX_SHARED_BYTES / 8];
extern "C" const char __ehdr_start, _end;

using namespace emulated;

namespace
{

struct stamp {
    uint64_t interval : 52, thread : 12;
};

struct word_history {
    stamp store, load;
};

constexpr size_t WORD = sizeof(word_history) / SHADOW_PER_BYTE;
constexpr unsigned SEVERAL_THREADS = 4095;

struct watcher {
    const region *global, *global_end, *own, *own_end;
    size_t shared_bytes;
    uint64_t launch, block, interval; // the first intervals of the two, and the current one
    unsigned thread;
    const char *fault;
    int64_t loads, bytes;
    word_history shared[MAX_SHARED_BYTES / WORD];
} watch;

bool conflicts(stamp earlier, uint64_t since)
{
    return (earlier.interval >= since && earlier.interval < watch.block) ||
           (earlier.interval == watch.interval && earlier.thread != watch.thread);
}

// Accesses before the interval `since` are over and done with.
void check_word(word_history &word, bool is_store, uint64_t since, const char *race)
{
    if (conflicts(word.store, since) || (is_store && conflicts(word.load, since)))
        report_fault(race);
    if (is_store)
        word.store = {watch.interval, watch.thread};
    else if (!conflicts(word.load, since))
        word.load = {watch.interval, watch.thread};
    else if (word.load.interval == watch.interval)
        word.load.thread = SEVERAL_THREADS;
}

// One check for each 8 bytes: no kernel touches one array both as doubles and as integers.
void check_words(void *shadow, size_t offset, size_t bytes, bool is_store, uint64_t since,
                 const char *race)
{
    for (size_t at = offset; at < offset + bytes; at += 8)
        check_word(static_cast<word_history *>(shadow)[at / WORD], is_store, since, race);
}

size_t offset_in(const void *first, const void *address)
{
    return reinterpret_cast<uintptr_t>(address) - reinterpret_cast<uintptr_t>(first);
}

inline __attribute__((always_inline)) void access(const void *address, size_t bytes, bool is_store)
{
    if (!watch.own)
        return;
    if (const size_t offset = offset_in(block_memory, address); offset < MAX_SHARED_BYTES) {
        if (offset + bytes > watch.shared_bytes)
            report_fault("a kernel ran past its shared memory");
        watch.loads += !is_store;
        if (emulation.checks_races)
            check_words(watch.shared, offset, bytes, is_store, watch.block,
                        "a race on shared memory");
        return;
    }
    for (const region *array = watch.global; array < watch.global_end; array++) {
        if (const size_t offset = offset_in(array->first, address); offset < array->bytes) {
            watch.loads += !is_store;
            watch.bytes += static_cast<int64_t>(bytes);
            if (emulation.checks_races)
                check_words(array->shadow, offset, bytes, is_store, watch.launch,
                            "a race on global memory");
            return;
        }
    }
    for (const region *memory = watch.own; memory < watch.own_end; memory++)
        if (offset_in(memory->first, address) < memory->bytes)
            return;
    if (offset_in(&__ehdr_start, address) >= offset_in(&__ehdr_start, &_end))
        report_fault("a kernel touched memory outside its arrays");
}

} // namespace

void emulated::watch_launch(const std::vector<region> &global, size_t shared_bytes,
                            const std::vector<region> &own)
{
    watch.global = global.data();
    watch.global_end = global.data() + global.size();
    watch.own = own.data();
    watch.own_end = own.data() + own.size();
    watch.shared_bytes = shared_bytes;
    watch.launch = ++watch.interval;
    watch.fault = nullptr;
    watch.loads = watch.bytes = 0;
}

const char *emulated::end_watch()
{
    watch.own = nullptr;
    emulation.flops += static_cast<double>(watch.loads);
    emulation.traffic += static_cast<double>(watch.bytes);
    return watch.fault;
}

void emulated::watch_block()
{
    watch.block = ++watch.interval;
    poison(block_memory, watch.shared_bytes);
}

void emulated::watch_interval()
{
    watch.interval++;
}

void emulated::watch_thread(unsigned thread)
{
    watch.thread = thread;
}

void emulated::report_fault(const char *fault)
{
    watch.fault = watch.fault ? watch.fault : fault;
}

#define HOOKS(suffix, bytes)                            \
    extern "C" void __tsan_read##suffix(void *address)  \
    {                                                   \
        access(address, bytes, false);                  \
    }                                                   \
    extern "C" void __tsan_write##suffix(void *address) \
    {                                                   \
        access(address, bytes, true);                   \
    }

HOOKS(1, 1)
HOOKS(2, 2)
HOOKS(4, 4)
HOOKS(8, 8)
HOOKS(16, 16)

extern "C" void __tsan_read_range(void *address, size_t bytes)
{
    access(address, bytes, false);
}

extern "C" void __tsan_write_range(void *address, size_t bytes)
{
    access(address, bytes, true);
}

extern "C" void __tsan_init()
{
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
