/* Ownership. An arena holds memory and other resources, and releases them in reverse order.
 *
 * A failed allocation returns NULL and is remembered, so a group of allocations needs one check. */
#ifndef KERNELS_BASE_ARENA_H
#define KERNELS_BASE_ARENA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "kernels/base/error.h"
#include "kernels/base/memory.h"

typedef struct arena_entry arena_entry;

/* Zero-initialized, an arena is empty. */
typedef struct {
    arena_entry *last;
    double refused_bytes; /* of the first allocation that failed, or 0 */
} arena;

/* Zeroed memory, aligned for any vector instruction. */
void *arena_allocate(arena *owner, int64_t count, size_t size);

/* The arena will call release(resource). On failure it is called at once, and false returned. */
bool arena_defer(arena *owner, void (*release)(void *), void *resource);

/* Moves all that `other` holds to `owner`. */
void arena_merge(arena *owner, arena *other);

error_code arena_check(const arena *owner, error_record *error);
void arena_release(arena *owner);

/* Declares a pointer to an empty arena, which is released wherever the block is left. */
#define SCRATCH(name) \
    arena name##_memory __attribute__((cleanup(arena_release))) = {0}, *const name = &name##_memory

#define NEW(owner, type, count) ((type *)arena_allocate((owner), (count), sizeof(type)))

/* While a pool is open, what its thread's arenas release is kept for their next allocations. So a
 * loop over like problems goes to the heap only in its first rounds. Memory from a pool is ordinary
 * memory: it may outlive the pool, and be released by any thread. */
enum { POOL_CLASSES = 72 };

typedef struct arena_pool {
    struct arena_pool *outer;
    arena_entry *spare[POOL_CLASSES]; /* by size */
    int64_t heap_allocations;
} arena_pool;

void arena_pool_open(arena_pool *pool);
void arena_pool_close(arena_pool *pool);

/* Large blocks get huge pages, which are quicker to touch but take memory for their unused parts.
 */
void advise_page_size(void *block, size_t bytes, bool huge);

#endif
