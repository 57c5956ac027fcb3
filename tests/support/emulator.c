/* Criterion runs each test by executing its own program again. The kernel cannot execute a foreign
 * one, so a cross-compiled suite passes it to the emulator that CQR_EMULATOR names. */
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MAX_ARGUMENTS = 64 };

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
__attribute__((visibility("default"))) int execve(const char *path, char *const arguments[],
                                                  char *const environment[])
{
    const char *emulator = getenv("CQR_EMULATOR"), *longer[MAX_ARGUMENTS] = {emulator, path};
    for (int k = 1; arguments[0] && arguments[k] && k + 2 < MAX_ARGUMENTS; k++)
        longer[k + 1] = arguments[k];
    return (int)(emulator ? syscall(SYS_execve, emulator, longer, environment)
                          : syscall(SYS_execve, path, arguments, environment));
}
