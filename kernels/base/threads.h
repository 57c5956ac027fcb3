/* The clock, and parallel loops.
 *
 * A call into the library opens a thread scope. Inside it, BLAS runs on one thread, and parallel
 * work goes through parallel_for(), whose helper threads belong to the scope and end with it. So
 * calls share nothing but the gate of blas_gate.h, and no thread is missed in a forked child. The
 * chunks of a loop do not depend on the number of threads, and so neither do the results. */
#ifndef KERNELS_BASE_THREADS_H
#define KERNELS_BASE_THREADS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

double clock_seconds(void);

/* Returns whether work that needs this many more seconds should be given up. Once it has said so,
 * it always does. Only the scope's own thread calls it, also while that waits for helpers. */
typedef bool (*stop_test)(void *context, double seconds);

typedef struct thread_scope {
    struct thread_scope *outer;
    struct thread_team *team; /* NULL until a loop needs helpers */
    int threads;
    int callers_openmp_threads;
    bool in_loop;
    stop_test should_stop; /* or NULL */
    void *stop_context;
    double *scratch;
    int64_t scratch_size;
} thread_scope;

/* With threads = 0, it takes the enclosing scope's number, or else OpenMP's. */
void threads_enter(thread_scope *scope, int64_t threads);
void threads_leave(thread_scope *scope);

/* Around a call to the user's code, which then sees OpenMP as it left it. */
thread_scope *threads_suspend(void);
void threads_resume(thread_scope *scope);

/* The most threads that a loop would use here. */
int thread_count(void);

/* Asks the scope's stop test, if it has one. Long operations do so between their pieces. */
bool work_should_stop(double seconds);
bool work_can_stop(void);

/* A thread that takes no signals, may run on all the job's CPUs, and is detached, so that the end
 * of a call never waits for it. */
bool start_helper_thread(void *(*run)(void *), void *context);

/* Runs a call into a library that uses BLAS or OpenMP by itself, such as CHOLMOD, on this thread
 * alone and inside the gate of blas_gate.h. */
void run_serial_library(void (*task)(void *), void *context);

/* At least this many doubles, valid until the next call. NULL if there is no scope or no memory. */
double *scope_scratch(int64_t count);

typedef void (*range_task)(void *context, int64_t begin, int64_t end);

/* Runs the task on each chunk [k grain, (k + 1) grain) of [0, count). The calling thread takes the
 * first chunk. A chunk should take at least some tens of microseconds. Loops inside it are serial.
 */
void parallel_for(int64_t count, int64_t grain, range_task task, void *context);
typedef void (*parallel_loop)(int64_t count, int64_t grain, range_task task, void *context);

/* The same, but asks the stop test between chunks. False if chunks were left out for that reason.
 */
bool parallel_for_or_stop(int64_t count, int64_t grain, range_task task, void *context)
    __attribute__((warn_unused_result));

#endif
