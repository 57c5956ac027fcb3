/* The monitor reports a run's progress to the caller, and applies the time limit. */
#ifndef CQR_CONTEXT_MONITOR_H
#define CQR_CONTEXT_MONITOR_H

#include "cqr/context/options.h"
#include "kernels/base/threads.h"

typedef struct {
    const cqr_options *options;
    double started;
    bool stopped; /* by the caller or the time limit; stays set */
    cqr_progress last;
} progress_monitor;

progress_monitor monitor_start(const cqr_options *options);

/* Opens a thread scope in which long operations ask the monitor whether to stop. */
void monitor_enter(progress_monitor *monitor, thread_scope *scope);

/* Reports progress, and returns whether the run is to stop. */
bool monitor_report(progress_monitor *monitor, const char *phase, int64_t iteration,
                    double objective, double residual);

#endif
