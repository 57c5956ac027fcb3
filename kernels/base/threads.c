/* Work sharing that does not lose on a busy machine.
 *
 * There are no barriers. The caller publishes a count of chunks and works through them itself, and
 * helpers take what they can. It waits only for chunks that a helper has begun, so a helper that
 * gets no core costs nothing. One that loses its core in the middle of a chunk does delay the
 * caller, and loops then stay serial for a multiple of that delay. Waiting threads spin briefly,
 * and then sleep.
 *
 * OpenMP starts no thread here. Its settings are per thread, and OpenBLAS reads its number of
 * threads from them, so setting that to 1 keeps BLAS serial without touching the rest of the
 * process. The library's pthreads build has no such setting: see blas_gate.h. */
#include "kernels/base/threads.h"

#include <dlfcn.h>
#include <linux/futex.h>
#include <omp.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "kernels/base/blas_gate.h"
#include "kernels/base/cores.h"
#include "kernels/base/vector.h"

static const double SPIN_SECONDS = 2e-4;
/* A wait that exceeds twice a chunk's time by this much means that a helper has lost its core. */
static const double STALL_SECONDS = 3e-4;
static const struct timespec POLL_INTERVAL = {.tv_nsec = 50000000};
static const double SERIAL_PER_STALL = 10, MAX_SERIAL_SECONDS = 0.1;

typedef struct thread_team {
    range_task task;
    void *context;
    int64_t count, grain;
    int chunks, helpers, max_helpers;
    /* Whoever takes a chunk off `unclaimed` may read the fields above, until it has counted the
     * chunk off `unfinished`. A negative `unclaimed` ends the helpers. */
    _Alignas(64) atomic_int unclaimed;
    atomic_int sleepers;
    _Alignas(64) atomic_int unfinished;
    atomic_int caller_sleeps, references;
} thread_team;

// NOLINTBEGIN(*-avoid-non-const-global-variables): each thread has its own
static _Thread_local thread_scope *current;
static _Thread_local double serial_until;
static _Thread_local bool is_helper;
// NOLINTEND(*-avoid-non-const-global-variables)

double clock_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* Returns once the word may differ from `value`, or after the timeout, if there is one. Yielding
 * lets a thread on the same core run. */
static void wait_while(atomic_int *word, int value, atomic_int *sleepers,
                       const struct timespec *timeout)
{
    const double until = clock_seconds() + SPIN_SECONDS;
    while (atomic_load(word) == value && clock_seconds() < until)
        sched_yield();
    atomic_fetch_add(sleepers, 1);
    if (atomic_load(word) == value)
        syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, value, timeout, NULL, 0);
    atomic_fetch_sub(sleepers, 1);
}

static void wake(atomic_int *word, const atomic_int *sleepers, int count)
{
    if (atomic_load(sleepers) > 0)
        syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, count, NULL, NULL, 0);
}

static void run_chunk(range_task task, void *context, int64_t count, int64_t grain, int64_t chunk)
{
    task(context, chunk * grain, count - chunk * grain < grain ? count : (chunk + 1) * grain);
}

/* Returns the number of chunks that it has run. */
static int take_chunks(thread_team *team)
{
    int taken = 0;
    for (int left = atomic_load(&team->unclaimed); left > 0;) {
        if (!atomic_compare_exchange_weak(&team->unclaimed, &left, left - 1))
            continue;
        run_chunk(team->task, team->context, team->count, team->grain, team->chunks - left);
        if (atomic_fetch_sub(&team->unfinished, 1) == 1)
            wake(&team->unfinished, &team->caller_sleeps, 1);
        taken++;
        left = atomic_load(&team->unclaimed);
    }
    return taken;
}

static bool is_in_any_loop(const thread_scope *scope)
{
    return scope && (scope->in_loop || is_in_any_loop(scope->outer));
}

/* A helper may outlive the call, so it is its caller that holds BLAS to one thread, for as long as
 * a loop runs. */
static void make_current(thread_scope *scope)
{
    if (!is_helper && !current != !scope && !is_in_any_loop(current))
        blas_hold_to_one_thread(scope != NULL);
    current = scope;
}

static void release_team(thread_team *team)
{
    if (atomic_fetch_sub(&team->references, 1) == 1)
        free(team);
}

static void *help(void *resource)
{
    thread_team *team = resource;
    thread_scope scope;
    is_helper = true;
    threads_enter(&scope, 1);
    for (take_chunks(team); atomic_load(&team->unclaimed) >= 0; take_chunks(team))
        wait_while(&team->unclaimed, 0, &team->sleepers, NULL);
    threads_leave(&scope);
    release_team(team);
    return NULL;
}

bool start_helper_thread(void *(*run)(void *), void *context)
{
    sigset_t all, callers;
    pthread_t helper;
    pthread_attr_t attributes;
    cpu_mask cpus;
    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    /* It would inherit the one place of a creator that OpenMP has pinned. */
    if (omp_get_num_places() > 0 && job_cpus(&cpus) > 0)
        pthread_attr_setaffinity_np(&attributes, sizeof cpus, cpus.set);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &callers);
    const bool started = pthread_create(&helper, &attributes, run, context) == 0;
    pthread_sigmask(SIG_SETMASK, &callers, NULL);
    pthread_attr_destroy(&attributes);
    return started;
}

static void add_helper(thread_team *team)
{
    atomic_fetch_add(&team->references, 1);
    if (start_helper_thread(help, team)) {
        team->helpers++;
    } else {
        atomic_fetch_sub(&team->references, 1);
        team->max_helpers = team->helpers;
    }
}

static thread_team *team_of(thread_scope *scope)
{
    if (scope->team)
        return scope->team;
    scope->team = aligned_alloc(_Alignof(thread_team), sizeof(thread_team));
    if (scope->team)
        *scope->team = (thread_team){.max_helpers = (int)min_index(scope->threads, job_cores()) - 1,
                                     .references = 1};
    return scope->team;
}

static void share(const thread_scope *scope, thread_team *team)
{
    atomic_store(&team->unfinished, team->chunks - 1);
    atomic_store(&team->unclaimed, team->chunks - 1);
    wake(&team->unclaimed, &team->sleepers, team->chunks - 1);
    while (team->helpers < team->max_helpers && team->helpers < team->chunks - 1)
        add_helper(team);
    const double started = clock_seconds();
    run_chunk(team->task, team->context, team->count, team->grain, 0);
    const int own = 1 + take_chunks(team);
    const double worked = clock_seconds();
    for (int left = 0; (left = atomic_load(&team->unfinished)) > 0;) {
        wait_while(&team->unfinished, left, &team->caller_sleeps, &POLL_INTERVAL);
        if (scope->should_stop && atomic_load(&team->unfinished) > 0)
            scope->should_stop(scope->stop_context, 0);
    }
    const double now = clock_seconds(), stall = now - worked - 2 * (worked - started) / own;
    if (stall > STALL_SECONDS && stall > (worked - started) / 2)
        serial_until =
            now + (SERIAL_PER_STALL * stall < MAX_SERIAL_SECONDS ? SERIAL_PER_STALL * stall
                                                                 : MAX_SERIAL_SECONDS);
}

void parallel_for(int64_t count, int64_t grain, range_task task, void *context)
{
    if (count <= grain) {
        if (count > 0)
            task(context, 0, count);
        return;
    }
    thread_scope own, *scope = current;
    if (!scope)
        threads_enter(scope = &own, 0);
    const int64_t chunks = (count + grain - 1) / grain;
    const bool nested = scope->in_loop;
    /* A loop with a chunk for each thread balances its own work, and may run for long. */
    const bool shared = !nested && scope->threads > 1 && chunks <= INT32_MAX &&
                        (chunks <= scope->threads || clock_seconds() >= serial_until);
    thread_team *team = shared ? team_of(scope) : NULL;
    scope->in_loop = true;
    if (team && team->max_helpers > 0) {
        team->task = task;
        team->context = context;
        team->count = count;
        team->grain = grain;
        team->chunks = (int)chunks;
        share(scope, team);
    } else {
        for (int64_t chunk = 0; chunk < chunks; chunk++)
            run_chunk(task, context, count, grain, chunk);
    }
    scope->in_loop = nested;
    if (scope == &own)
        threads_leave(&own);
}

typedef struct {
    range_task task;
    void *context;
    const thread_scope *scope;
    atomic_bool stopped;
} stoppable_loop;

static void run_unless_stopped(void *context, int64_t begin, int64_t end)
{
    stoppable_loop *loop = context;
    if (current == loop->scope && current->should_stop(current->stop_context, 0))
        loop->stopped = true;
    if (!loop->stopped)
        loop->task(loop->context, begin, end);
}

bool parallel_for_or_stop(int64_t count, int64_t grain, range_task task, void *context)
{
    stoppable_loop loop = {task, context, current};
    if (work_can_stop())
        parallel_for(count, grain, run_unless_stopped, &loop);
    else
        parallel_for(count, grain, task, context);
    return !loop.stopped;
}

int thread_count(void)
{
    if (current)
        return current->in_loop ? 1 : current->threads;
    const int64_t limit = min_index(omp_get_thread_limit(), job_thread_limit());
    return omp_in_parallel() ? 1 : (int)min_index(omp_get_max_threads(), limit);
}

void threads_enter(thread_scope *scope, int64_t threads)
{
    *scope = (thread_scope){.outer = current,
                            .threads = threads > 0 ? (int)threads : thread_count(),
                            .callers_openmp_threads = omp_get_max_threads()};
    threads_resume(scope);
}

void threads_leave(thread_scope *scope)
{
    if (scope->team) {
        atomic_store(&scope->team->unclaimed, -1);
        wake(&scope->team->unclaimed, &scope->team->sleepers, INT32_MAX);
        release_team(scope->team);
    }
    free(scope->scratch);
    omp_set_num_threads(scope->callers_openmp_threads);
    make_current(scope->outer);
}

thread_scope *threads_suspend(void)
{
    thread_scope *scope = current;
    for (const thread_scope *open = scope; open; open = open->outer)
        omp_set_num_threads(open->callers_openmp_threads);
    make_current(NULL);
    return scope;
}

void threads_resume(thread_scope *scope)
{
    if (scope)
        omp_set_num_threads(1);
    make_current(scope);
}

bool work_can_stop(void)
{
    return current && !current->in_loop && current->should_stop;
}

bool work_should_stop(double seconds)
{
    return work_can_stop() && current->should_stop(current->stop_context, seconds);
}

/* Under OMP_PROC_BIND, GCC's OpenMP pins a thread to the first place in its first parallel region,
 * even a serial one. All helpers would end on one core, so that is provoked here and undone. */
static void keep_affinity(void)
{
    cpu_mask cpus;
    if (omp_get_num_places() == 0 || sched_getaffinity(0, sizeof cpus, cpus.set) != 0)
        return;
#pragma omp parallel num_threads(1)
    sched_setaffinity(0, sizeof cpus, cpus.set);
}

/* CHOLMOD, for one, asks OpenMP for four threads, whatever the caller's limit. Since OpenMP 5.0 the
 * number of active levels belongs to the calling thread, and can forbid them. Before, it belonged
 * to the process, so there dynamic adjustment is used, which is slower. */
void run_serial_library(void (*task)(void *), void *context)
{
    const bool per_thread = dlsym(RTLD_DEFAULT, "omp_get_supported_active_levels");
    const int levels = omp_get_max_active_levels(), dynamic = omp_get_dynamic();
    per_thread ? omp_set_max_active_levels(0) : omp_set_dynamic(true);
    keep_affinity();
    blas_enter();
    task(context);
    blas_leave();
    per_thread ? omp_set_max_active_levels(levels) : omp_set_dynamic(dynamic);
}

double *scope_scratch(int64_t count)
{
    if (current && current->scratch_size < count) {
        free(current->scratch);
        current->scratch = malloc(sizeof(double) * (size_t)count);
        current->scratch_size = current->scratch ? count : 0;
    }
    return current ? current->scratch : NULL;
}
