/* The gate is a counting semaphore. It belongs to the process, as OpenBLAS's table does.
 *
 * It starts with one permit, and doubles when a thread finds it full, as far as the library's
 * capacity and the address space allow. A permit is issued only once its buffer is mapped, since a
 * limit may be set at any time. OpenBLAS never unmaps one, so an admitted thread always finds one.
 */
#include "kernels/base/blas_gate.h"

#include <cblas.h>
#include <math.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "kernels/base/memory.h"
#include "kernels/base/system_files.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

/* Of limited address space, further buffers may take this share. The rest is for the problem. */
static const double BUFFER_SHARE = 0.25;
/* Address space may come free again, but asking reads files, so it is not done at every call. */
static const double RETRY_SECONDS = 0.1;
enum { UNREPORTED_CAPACITY = 16 }; /* every threaded build has at least 50 buffers */

/* OpenBLAS exports its allocator, but declares it in no header. */
extern void *blas_memory_alloc(int position) __attribute__((weak));
extern void blas_memory_free(void *buffer) __attribute__((weak));

// NOLINTBEGIN(*-avoid-non-const-global-variables): the state that they guard is global too
static struct {
    pthread_once_t once;
    int build, capacity;
    sem_t vacancies;
    pthread_mutex_t widening;
    atomic_int permits;
    atomic_bool is_draining; /* threads that leave may not come straight back in */
    double next_attempt;     /* to widen, by clock_seconds() */
    pthread_mutex_t holding;
    int holders;
    int saved_threads; /* OpenBLAS's number before it was held to 1, or 0 */
} gate = {.once = PTHREAD_ONCE_INIT,
          .widening = PTHREAD_MUTEX_INITIALIZER,
          .holding = PTHREAD_MUTEX_INITIALIZER};
static _Thread_local int depth;
static _Thread_local bool is_holder;
// NOLINTEND(*-avoid-non-const-global-variables)

static void take_permits(int count)
{
    while (count > 0)
        count -= sem_wait(&gate.vacancies) == 0; /* a signal may end the wait */
}

static void give_permits(int count)
{
    while (count-- > 0)
        sem_post(&gate.vacancies);
}

/* A fork waits until no thread is inside, or the child would inherit taken buffers and locks. */
static void before_fork(void)
{
    pthread_mutex_lock(&gate.widening);
    take_permits(gate.permits);
    pthread_mutex_lock(&gate.holding);
}

static void after_fork(void)
{
    pthread_mutex_unlock(&gate.holding);
    give_permits(gate.permits);
    pthread_mutex_unlock(&gate.widening);
}

/* The other holders are gone. OpenBLAS may start threads when it is told their number, which is no
 * work for a fork handler, so the saved number comes back at the end of the child's first call. */
static void after_fork_in_child(void)
{
    sem_init(&gate.vacancies, 0, 0);
    gate.holders = is_holder;
    after_fork();
}

static void ask_library(void)
{
    static const char KEY[] = "MAX_THREADS=";
    const char *reported = strstr(openblas_get_config(), KEY);
    gate.build = openblas_get_parallel();
    /* The table has two buffers for each of MAX_THREADS. The library's own threads keep half. */
    gate.capacity = gate.build == OPENBLAS_SEQUENTIAL ? 1
                    : reported ? (int)max_index(strtol(reported + strlen(KEY), NULL, 10), 1)
                               : UNREPORTED_CAPACITY;
    sem_init(&gate.vacancies, 0, 0);
    pthread_atfork(before_fork, after_fork, after_fork_in_child);
}

const char *blas_build(void)
{
    pthread_once(&gate.once, ask_library);
    return gate.build == OPENBLAS_OPENMP   ? "OpenMP"
           : gate.build == OPENBLAS_THREAD ? "pthreads"
                                           : "serial";
}

int blas_capacity(void)
{
    pthread_once(&gate.once, ask_library);
    return gate.capacity;
}

/* Holds that many buffers at once, so that the table keeps them. No thread may be inside. */
static void map_buffers(int count)
{
    if (count == 0 || !blas_memory_alloc || !blas_memory_free)
        return;
    void *buffer = blas_memory_alloc(0);
    map_buffers(count - 1);
    blas_memory_free(buffer);
}

static int affordable_permits(void)
{
    const int old = gate.permits;
    const double more = floor(BUFFER_SHARE * system_free_address_space("") / BLAS_BUFFER_BYTES);
    return (int)fmin(gate.capacity, fmax(old + fmin(more, old), 1));
}

/* The caller has locked gate.widening. */
static void widen(void)
{
    const int old = gate.permits;
    if (affordable_permits() == old) {
        gate.next_attempt = clock_seconds() + RETRY_SECONDS;
        return;
    }
    gate.is_draining = true;
    take_permits(old);
    const int wider = affordable_permits(); /* the wait may have been long */
    map_buffers(wider);
    gate.permits = wider;
    gate.is_draining = false;
    give_permits(wider);
}

error_code blas_prepare(error_record *error)
{
    if (gate.permits > 0)
        return OK;
    pthread_once(&gate.once, ask_library);
    pthread_mutex_lock(&gate.widening);
    const double room = system_free_address_space("");
    if (gate.permits == 0 && room >= BLAS_BUFFER_BYTES)
        widen();
    pthread_mutex_unlock(&gate.widening);
    if (gate.permits > 0)
        return OK;
    const char *ulimits = system_address_ulimits();
    return FAIL(error, ERROR_MEMORY,
                "OpenBLAS needs %s of address space, and %s is available: see %s",
                readable_size(BLAS_BUFFER_BYTES).text, readable_size(room).text,
                ulimits ? ulimits : "vm.overcommit_memory");
}

void blas_enter(void)
{
    if (depth++ > 0 || (gate.permits > 0 && !gate.is_draining && sem_trywait(&gate.vacancies) == 0))
        return;
    pthread_once(&gate.once, ask_library);
    pthread_mutex_lock(&gate.widening);
    const bool admitted = sem_trywait(&gate.vacancies) == 0;
    if (!admitted && gate.permits < gate.capacity && clock_seconds() >= gate.next_attempt)
        widen();
    pthread_mutex_unlock(&gate.widening);
    take_permits(!admitted);
}

void blas_leave(void)
{
    if (--depth == 0)
        sem_post(&gate.vacancies);
}

void blas_hold_to_one_thread(bool hold)
{
    pthread_once(&gate.once, ask_library);
    if (gate.build != OPENBLAS_THREAD || hold == is_holder)
        return;
    pthread_mutex_lock(&gate.holding);
    is_holder = hold;
    gate.holders += hold ? 1 : -1;
    if (hold && gate.saved_threads == 0) {
        gate.saved_threads = openblas_get_num_threads();
        openblas_set_num_threads(1);
    } else if (gate.holders == 0) {
        openblas_set_num_threads(gate.saved_threads);
        gate.saved_threads = 0;
    }
    pthread_mutex_unlock(&gate.holding);
}
