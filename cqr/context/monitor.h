/* The monitor reports a run's progress to the caller, and applies the time limit. */
#ifndef CQR_CONTEXT_MONITOR_H
#define CQR_CONTEXT_MONITOR_H

#include <pthread.h>
#include <stdatomic.h>

#include "cqr/context/options.h"
#include "kernels/base/threads.h"

typedef struct progress_monitor {
    const cqr_options *options;
    double started;
    atomic_bool stopped; /* by the caller or the time limit; stays set */
    cqr_progress last;
    pthread_t thread; /* the only one that may call the caller's function */
    struct progress_monitor *outer;
    bool by_caller; /* the progress callback asked to stop, and not the clock */
} progress_monitor;

/* Until the first report, the phase is "set-up". */
progress_monitor monitor_start(const cqr_options *options);

/* For a solve inside another run, such as a batch, and on any thread. It stops when that run does.
 */
progress_monitor monitor_start_within(const cqr_options *options, progress_monitor *outer);

/* Whether the run is to stop. Any thread may ask. */
bool monitor_poll(progress_monitor *monitor);

/* Opens a thread scope in which long operations ask the monitor whether to stop. */
void monitor_enter(progress_monitor *monitor, thread_scope *scope);

/* Reports progress, and returns whether the run is to stop. */
bool monitor_report(progress_monitor *monitor, const char *phase, int64_t iteration,
                    double objective, double residual);

#endif
