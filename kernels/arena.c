#include "kernels/arena.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    ALIGNMENT = 64,
    /* From here on, first touching a block costs more in page faults than in writes. */
    HUGE_PAGE_BYTES = 1 << 21,
};

struct arena_entry {
    arena_entry *previous;
    void (*release)(void *);
    void *resource;
};

static double container_limit(void)
{
    FILE *file = fopen("/sys/fs/cgroup/memory.max", "re");
    if (!file)
        return 0;
    char text[32] = "";
    const bool found = fgets(text, sizeof text, file) != NULL;
    fclose(file);
    return found ? (double)strtoll(text, NULL, 10) : 0;
}

double host_memory_bytes(void)
{
    const double physical = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    const double limit = container_limit();
    return limit > 0 && limit < physical ? limit : physical;
}

static char *align_up(char *address, uintptr_t alignment)
{
    return address + (alignment - (uintptr_t)address % alignment) % alignment;
}

void advise_page_size(void *block, size_t bytes, bool huge)
{
#ifdef MADV_HUGEPAGE
    if (bytes >= 2 * (size_t)HUGE_PAGE_BYTES) {
        char *first = align_up(block, HUGE_PAGE_BYTES);
        madvise(first, bytes - (size_t)(first - (char *)block),
                huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
    }
#endif
}

static arena_entry *push_entry(arena *owner, double bytes)
{
    /* The kernel would promise more than it has, and kill the process later. */
    const bool hopeless = bytes < 0 || (bytes > 1e9 && bytes > host_memory_bytes());
    arena_entry *entry = hopeless ? NULL : calloc(1, sizeof *entry + (size_t)bytes);
    if (!entry) {
        if (owner->refused_bytes == 0)
            owner->refused_bytes = bytes > 0 ? bytes : sizeof *entry;
        return NULL;
    }
    entry->previous = owner->last;
    owner->last = entry;
    return entry;
}

void *arena_allocate(arena *owner, int64_t count, size_t size)
{
    arena_entry *entry =
        push_entry(owner, count < 0 ? -1 : (double)count * (double)size + ALIGNMENT);
    if (!entry)
        return NULL;
    char *block = align_up((char *)(entry + 1), ALIGNMENT);
    advise_page_size(block, (size_t)count * size, true);
    return block;
}

bool arena_defer(arena *owner, void (*release)(void *), void *resource)
{
    arena_entry *entry = push_entry(owner, 0);
    if (!entry) {
        release(resource);
        return false;
    }
    entry->release = release;
    entry->resource = resource;
    return true;
}

void arena_merge(arena *owner, arena *other)
{
    arena_entry **oldest = &other->last;
    while (*oldest)
        oldest = &(*oldest)->previous;
    *oldest = owner->last;
    owner->last = other->last;
    other->last = NULL;
}

fault_code arena_check(const arena *owner, fault *error)
{
    if (owner->refused_bytes == 0)
        return OK;
    return FAIL(error, FAULT_MEMORY, "out of memory: could not allocate %.3g GB",
                owner->refused_bytes / 1e9);
}

void arena_release(arena *owner)
{
    /* The arena may live inside its own memory, so it is emptied first. */
    arena_entry *entry = owner->last;
    *owner = (arena){0};
    while (entry) {
        arena_entry *previous = entry->previous;
        if (entry->release)
            entry->release(entry->resource);
        free(entry);
        entry = previous;
    }
}
