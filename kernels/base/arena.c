/* Arenas as linked lists of blocks, and the pools that recycle those blocks. */
#include "kernels/base/arena.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum {
    ALIGNMENT = 64,
    /* From here on, first touching a block costs more in page faults than in writes. */
    HUGE_PAGE_BYTES = 1 << 21,
    /* A pool's sizes rise from this in steps of at most a quarter, to 28 MB. */
    SMALLEST_CLASS_BYTES = 128,
};

struct arena_entry {
    arena_entry *previous;
    void (*release)(void *);
    void *resource;
    int size_class; /* 1 + its class, if it has the size of one */
};

/* Per thread, like the heap's own caches, so that every arena below a loop takes part. */
static _Thread_local arena_pool *open_pool; // NOLINT(*-avoid-non-const-global-variables)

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

void arena_pool_open(arena_pool *pool)
{
    *pool = (arena_pool){.outer = open_pool};
    open_pool = pool;
}

void arena_pool_close(arena_pool *pool)
{
    open_pool = pool->outer;
    for (int size_class = 0; size_class < POOL_CLASSES; size_class++) {
        while (pool->spare[size_class]) {
            arena_entry *entry = pool->spare[size_class];
            pool->spare[size_class] = entry->previous;
            free(entry);
        }
    }
}

static size_t class_bytes(int size_class)
{
    return (size_t)SMALLEST_CLASS_BYTES / 4 * (size_t)(4 + size_class % 4) << size_class / 4;
}

static arena_entry *obtain(size_t bytes)
{
    arena_pool *pool = open_pool;
    if (!pool || bytes > class_bytes(POOL_CLASSES - 1))
        return calloc(1, bytes);
    int size_class = 0;
    while (class_bytes(size_class) < bytes)
        size_class++;
    arena_entry *entry = pool->spare[size_class];
    if (entry) {
        pool->spare[size_class] = entry->previous;
        memset(entry, 0, bytes);
    } else {
        pool->heap_allocations++;
        entry = calloc(1, class_bytes(size_class));
    }
    if (entry)
        entry->size_class = size_class + 1;
    return entry;
}

static void give_back(arena_entry *entry)
{
    if (!open_pool || entry->size_class == 0) {
        free(entry);
        return;
    }
    entry->previous = open_pool->spare[entry->size_class - 1];
    open_pool->spare[entry->size_class - 1] = entry;
}

static arena_entry *push_entry(arena *owner, double bytes)
{
    /* The kernel would promise more than it has, and kill the process later. */
    const bool hopeless = bytes < 0 || !memory_fits(bytes);
    arena_entry *entry = hopeless ? NULL : obtain(sizeof *entry + (size_t)bytes);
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

error_code arena_check(const arena *owner, error_record *error)
{
    if (owner->refused_bytes == 0)
        return OK;
    return FAIL(error, ERROR_MEMORY, "out of memory: could not allocate %s",
                readable_size(owner->refused_bytes).text);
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
        give_back(entry);
        entry = previous;
    }
}
