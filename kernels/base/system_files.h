/* What Linux says of this process in /proc and in its control groups, of version 1 or 2.
 *
 * Every path is read below a `root`, which is "" but for tests on made-up trees of files. */
#ifndef KERNELS_BASE_SYSTEM_FILES_H
#define KERNELS_BASE_SYSTEM_FILES_H

#include <stdint.h>

typedef struct {
    double amount;  /* or infinity */
    uint64_t group; /* the inode of the group that sets it, so equal for processes that share it */
} group_limit;

/* The bytes that can be touched without swapping or being killed: the least of the machine's
 * available memory and of the room in the process's group and in each group above it. Cached
 * files count as room, since the kernel drops them first. */
double system_free_memory(const char *root);

/* Its two parts, for processes that share them. */
double system_machine_memory(const char *root);
group_limit system_group_memory(const char *root);

/* The bytes that can still be mapped under `ulimit -v`, `ulimit -d` and strict accounting of
 * overcommitted memory, or infinity. */
double system_free_address_space(const char *root);

/* The names of the `ulimit` settings among those that are in force, or NULL if neither is. */
const char *system_address_ulimits(void);

/* The least CPU quota of those groups, in cores, or infinity. */
double system_cpu_quota(const char *root);

#endif
