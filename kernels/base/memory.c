/* The one test of whether something fits in the host's memory. */
#include "kernels/base/memory.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#include "kernels/base/system_files.h"

/* Asking takes about 0.2 ms, which is a few percent of the time to touch this much. */
static const double SMALL_BYTES = 32e6;

double memory_available(void)
{
    return fmin(system_free_memory(""), system_free_address_space(""));
}

bool memory_fits(double bytes)
{
    return bytes <= SMALL_BYTES || bytes <= memory_available();
}

static error_code refuse(const char *subject, double bytes, double available, error_record *error)
{
    return FAIL(error, ERROR_MEMORY, "%s needs %s of memory, and %s is available", subject,
                readable_size(bytes).text, readable_size(available).text);
}

error_code memory_require_shared(double own, double in_group, double on_machine,
                                 error_record *error)
{
    const double machine = system_machine_memory(""), group = system_group_memory("").amount;
    if (on_machine > fmax(machine, SMALL_BYTES))
        return refuse("the share of the ranks of one machine", on_machine, machine, error);
    if (in_group > fmax(group, SMALL_BYTES))
        return refuse("the share of the ranks of one control group", in_group, group, error);
    return memory_require(own, error, "one rank's share");
}

error_code memory_require(double bytes, error_record *error, const char *subject_format, ...)
{
    if (memory_fits(bytes))
        return OK;
    char subject[ERROR_MESSAGE_SIZE - 100]; /* the sizes are never cut off */
    va_list arguments;
    va_start(arguments, subject_format);
    vsnprintf(subject, sizeof subject, subject_format, arguments);
    va_end(arguments);
    return refuse(subject, bytes, memory_available(), error);
}

size_text readable_size(double bytes)
{
    static const char *const UNITS[] = {"bytes", "kB", "MB", "GB", "TB", "PB", "EB"};
    size_t unit = 0;
    for (; bytes >= 999.5 && unit + 1 < sizeof UNITS / sizeof *UNITS; unit++)
        bytes /= 1000;
    size_text size;
    snprintf(size.text, sizeof size.text, "%.3g %s", bytes, UNITS[unit]);
    return size;
}
