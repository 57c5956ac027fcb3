/* Linked into cqr-mpi with the emulation. A rank sees two GPUs that have GPU_BYTES beyond the back
 * end's reserve, of which call FAILING_CALL fails. At its exit it prints what went up to them. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/emulation/emulation.h"

enum { RESERVE = 128000000 };

static void report(void)
{
    fprintf(stderr, "uploaded %lld, violations %lld\n", (long long)emulation.uploaded,
            (long long)emulation.violations + emulation.live_objects);
}

__attribute__((constructor)) static void configure(void)
{
    const char *bytes = getenv("GPU_BYTES"), *failing = getenv("FAILING_CALL");
    emulation_reset();
    emulation.devices = 2;
    emulation.capacity = bytes ? RESERVE + strtoll(bytes, NULL, 10) : emulation.capacity;
    emulation.failing_call = failing ? strtoll(failing, NULL, 10) : 0;
    atexit(report);
}
