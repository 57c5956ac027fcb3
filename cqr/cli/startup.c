/* What the program does around the loading of OpenBLAS and OpenMP, before main().
 *
 * As it loads, OpenBLAS maps a buffer for each core, for threads that we never use, and retries for
 * ever if that fails. So under `ulimit -v` the program starts itself again with an environment that
 * asks for one thread, and puts the user's environment back once the libraries have read it. */
#include <limits.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "cqr/cli/cli.h"
#include "kernels/base/blas_gate.h"
#include "kernels/base/cores.h"

/* These go before the user's variables, and hide any of the same name. */
static char *const PREFIX[] = {"CQR_RESTARTED=1", "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1"};
enum { PREFIX_COUNT = sizeof PREFIX / sizeof *PREFIX };

static bool has_prefix(char *const *environment)
{
    for (int k = 0; k < PREFIX_COUNT; k++)
        if (!environment[k] || strcmp(environment[k], PREFIX[k]) != 0)
            return false;
    return true;
}

static bool is_limited(int resource)
{
    struct rlimit limit;
    return getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
}

static bool can_map(size_t bytes)
{
    void *block = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return block != MAP_FAILED && munmap(block, bytes) == 0;
}

/* Returns only on failure. If the dynamic loader was run as the command, AT_BASE is 0 and
 * /proc/self/exe is not this program. */
static void restart(char **words, char **environment)
{
    size_t count = 0;
    while (environment[count])
        count++;
    char *longer[PREFIX_COUNT + count + 1], path[PATH_MAX] = "";
    memcpy(longer, PREFIX, sizeof PREFIX);
    memcpy(longer + PREFIX_COUNT, environment, sizeof *longer * (count + 1));
    if (getauxval(AT_BASE) != 0 && readlink("/proc/self/exe", path, sizeof path - 1) > 0)
        execve(path, words, longer);
}

/* The C library is not yet initialized, so this keeps to system calls. */
static void before_libraries(int count, char **words, char **environment)
{
    static const char REFUSAL[] = "cqr: OpenBLAS needs 271 MB of address space beyond the "
                                  "program's own, and less is available: see ulimit -v\n";
    (void)count;
    if (!is_limited(RLIMIT_AS) && !is_limited(RLIMIT_DATA))
        return;
    if (!can_map(2 * (size_t)BLAS_BUFFER_BYTES)) { /* one that it keeps, and one to work in */
        (void)!write(STDERR_FILENO, REFUSAL, sizeof REFUSAL - 1);
        _exit(EXIT_RESOURCE);
    }
    if (!has_prefix(environment))
        restart(words, environment);
}

static void (*const BEFORE_LIBRARIES)(int, char **, char **)
    __attribute__((section(".preinit_array"), used)) = before_libraries;

/* Runs after the libraries' constructors. No OpenMP team is ever started for our own loops, so the
 * main thread need not stay where OMP_PROC_BIND has pinned it, which is the same core for every
 * process of a job. */
__attribute__((constructor)) static void after_libraries(void)
{
    cpu_mask cpus;
    const int cpu_count = job_cpus(&cpus);
    if (omp_get_num_places() > 0)
        sched_setaffinity(0, sizeof cpus, cpus.set);
    if (!has_prefix(environ))
        return;
    environ += PREFIX_COUNT;
    const char *asked = getenv("OMP_NUM_THREADS");
    const long threads = asked ? strtol(asked, NULL, 10) : 0;
    omp_set_num_threads(threads > 0 && threads <= INT_MAX ? (int)threads : cpu_count);
}
