/* Progress reports and the time limit. */
#include "cqr/context/monitor.h"

#include <math.h>

#include "kernels/base/threads.h"

/* During one long operation, the last report is repeated this often. */
static const double REPEAT_SECONDS = 0.05;

progress_monitor monitor_start(const cqr_options *options)
{
    return (progress_monitor){options, clock_seconds(), false, {"subspace", 0, NAN, NAN, 0}};
}

bool monitor_report(progress_monitor *monitor, const char *phase, int64_t iteration,
                    double objective, double residual)
{
    const cqr_options *options = monitor->options;
    if (monitor->stopped || (!options->progress && options->time_limit == 0))
        return monitor->stopped;
    monitor->last =
        (cqr_progress){phase, iteration, objective, residual, clock_seconds() - monitor->started};
    thread_scope *scope = threads_suspend();
    monitor->stopped =
        (options->progress && options->progress(&monitor->last, options->progress_context)) ||
        (options->time_limit > 0 && monitor->last.seconds >= options->time_limit);
    threads_resume(scope);
    return monitor->stopped;
}

static bool should_stop(void *context, double seconds)
{
    progress_monitor *monitor = context;
    const cqr_progress last = monitor->last;
    const double limit = monitor->options->time_limit, elapsed = clock_seconds() - monitor->started;
    /* A step is declined only if it would pass the limit by more than half. */
    monitor->stopped |= limit > 0 && (elapsed >= limit || elapsed + seconds >= 1.5 * limit);
    if (elapsed >= last.seconds + REPEAT_SECONDS)
        monitor_report(monitor, last.phase, last.iteration, last.objective, last.residual);
    return monitor->stopped;
}

void monitor_enter(progress_monitor *monitor, thread_scope *scope)
{
    threads_enter(scope, monitor->options->threads);
    scope->should_stop = should_stop;
    scope->stop_context = monitor;
}
