/* How much more memory this process may use, and sizes as people read them. */
#ifndef KERNELS_BASE_MEMORY_H
#define KERNELS_BASE_MEMORY_H

#include <stdbool.h>

#include "kernels/base/error.h"

/* The bytes that may still be allocated and used: the least that the machine, the process's control
 * groups and its `ulimit` leave. This reads a dozen files, so prefer the two functions below. */
double memory_available(void);

/* Whether so many more bytes are available. A small size is granted without asking the system. */
bool memory_fits(double bytes);

/* Unless they fit, fails with "<subject> needs 3.2 GB of memory, and 950 MB is available". */
error_code memory_require(double bytes, error_record *error, const char *subject_format, ...)
    __attribute__((format(printf, 3, 4)));

/* For processes that draw on the same memory. They need `on_machine` bytes in all, of which
 * `in_group` are under this process's system_group_memory(), and `own` are its own. */
error_code memory_require_shared(double own, double in_group, double on_machine,
                                 error_record *error);

typedef struct {
    char text[24];
} size_text;

/* "88 bytes", "1.5 MB" or "320 TB". Use it as readable_size(bytes).text, within one expression. */
size_text readable_size(double bytes);

#endif
