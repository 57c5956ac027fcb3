/* What the program does around the loading of OpenBLAS and OpenMP, before main().
 *
 * As it loads, OpenBLAS maps a buffer for each core, for threads that we never use, and retries for
 * ever if that fails. So under `ulimit -v` the program starts itself again with an environment that
 * asks for one thread, and puts the user's environment back once the libraries have read it. */
#include <fcntl.h>
#include <limits.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <unistd.h>

#include "cqr/cli/cli.h"
#include "kernels/base/blas_gate.h"
#include "kernels/base/cores.h"
#include "kernels/base/system_files.h"

/* These go before the user's variables. Libraries differ in which of two equal names they read, so
 * the user's own of these names are set aside, with SAVED before them. */
static char *const PREFIX[] = {"CQR_RESTARTED=1", "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1"};
static const char SAVED[] = "CQR_SAVED_";
enum { PREFIX_COUNT = sizeof PREFIX / sizeof *PREFIX, SAVED_LENGTH = sizeof SAVED - 1 };

static bool is_replaced(const char *variable)
{
    for (int k = 0; k < PREFIX_COUNT; k++)
        if (strncmp(variable, PREFIX[k], strcspn(PREFIX[k], "=") + 1) == 0)
            return true;
    return false;
}

static bool has_prefix(char *const *environment)
{
    for (int k = 0; k < PREFIX_COUNT; k++)
        if (!environment[k] || strcmp(environment[k], PREFIX[k]) != 0)
            return false;
    return true;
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
    size_t count = 0, bytes = 1;
    for (; environment[count]; count++)
        bytes += is_replaced(environment[count]) ? sizeof SAVED + strlen(environment[count]) : 0;
    char *longer[PREFIX_COUNT + count + 1], renamed[bytes], *next = renamed, path[PATH_MAX] = "";
    memcpy(longer, PREFIX, sizeof PREFIX);
    memcpy(longer + PREFIX_COUNT, environment, sizeof *longer * (count + 1));
    for (size_t k = 0; k < count; k++) {
        if (is_replaced(environment[k])) {
            longer[PREFIX_COUNT + k] = next;
            next = stpcpy(stpcpy(next, SAVED), environment[k]) + 1;
        }
    }
    if (getauxval(AT_BASE) != 0 && readlink("/proc/self/exe", path, sizeof path - 1) > 0)
        execve(path, words, longer);
}

/* Otherwise the next file to be opened would take the number of a closed standard stream, and
 * receive the report or the log. Each is opened in the wrong direction, so using it still fails. */
static void reserve_standard_descriptors(void)
{
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++)
        if (fcntl(descriptor, F_GETFD) < 0)
            (void)!open("/dev/null", descriptor == STDIN_FILENO ? O_WRONLY : O_RDONLY);
}

/* The C library is not yet initialized, so this keeps to system calls and strings. */
static void before_libraries(int count, char **words, char **environment)
{
    const size_t needed = 2 * (size_t)BLAS_BUFFER_BYTES; /* one that it keeps, one to work in */
    const char *ulimits = system_address_ulimits();
    (void)count;
    reserve_standard_descriptors();
    if (!ulimits)
        return;
    if (!can_map(needed)) {
        char refusal[ERROR_MESSAGE_SIZE];
        snprintf(refusal, sizeof refusal,
                 "cqr: OpenBLAS needs %ld MB of address space beyond the program's own, and less "
                 "is available: see %s\n",
                 (long)((double)needed / 1e6 + 1), ulimits);
        (void)!write(STDERR_FILENO, refusal, strlen(refusal));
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
    for (char **variable = environ; *variable; variable++)
        if (strncmp(*variable, SAVED, SAVED_LENGTH) == 0 && is_replaced(*variable + SAVED_LENGTH))
            *variable += SAVED_LENGTH;
    const char *asked = getenv("OMP_NUM_THREADS");
    const long threads = asked ? strtol(asked, NULL, 10) : 0;
    omp_set_num_threads(threads > 0 && threads <= INT_MAX ? (int)threads : cpu_count);
}
