/* Progress reports and the time limit. */
#include "cqr/context/monitor.h"

#include <math.h>

#include "kernels/base/threads.h"

/* During one long operation, the last report is repeated this often. */
static const double REPEAT_SECONDS = 0.05;

/* A step that cannot be stopped may pass the time limit by this much, and by half the limit. */
static const double OVERRUN_SECONDS = 1;

progress_monitor monitor_start_within(const cqr_options *options, progress_monitor *outer)
{
    return (progress_monitor){
        options, clock_seconds(), false, {"set-up", 0, NAN, NAN, 0}, pthread_self(), outer};
}

progress_monitor monitor_start(const cqr_options *options)
{
    return monitor_start_within(options, NULL);
}

bool monitor_report(progress_monitor *monitor, const char *phase, int64_t iteration,
                    double objective, double residual)
{
    const cqr_options *options = monitor->options;
    if (monitor->outer && monitor_poll(monitor->outer))
        monitor->stopped = true;
    if (monitor->stopped || (!options->progress && options->time_limit == 0))
        return monitor->stopped;
    monitor->last =
        (cqr_progress){phase, iteration, objective, residual, clock_seconds() - monitor->started};
    thread_scope *scope = threads_suspend();
    monitor->by_caller =
        options->progress && options->progress(&monitor->last, options->progress_context);
    if (monitor->by_caller ||
        (options->time_limit > 0 && monitor->last.seconds >= options->time_limit))
        monitor->stopped = true;
    threads_resume(scope);
    return monitor->stopped;
}

static bool should_stop(void *context, double seconds)
{
    progress_monitor *monitor = context;
    const double limit = monitor->options->time_limit;
    if (monitor->outer && should_stop(monitor->outer, seconds))
        monitor->stopped = true;
    if ((limit == 0 && !monitor->options->progress) ||
        !pthread_equal(monitor->thread, pthread_self()))
        return monitor->stopped;
    const cqr_progress last = monitor->last;
    const double elapsed = clock_seconds() - monitor->started, left = limit - elapsed;
    if (limit > 0 && (left <= 0 || seconds >= left + fmin(OVERRUN_SECONDS, limit / 2)))
        monitor->stopped = true;
    if (elapsed >= last.seconds + REPEAT_SECONDS)
        monitor_report(monitor, last.phase, last.iteration, last.objective, last.residual);
    return monitor->stopped;
}

bool monitor_poll(progress_monitor *monitor)
{
    return should_stop(monitor, 0);
}

void monitor_enter(progress_monitor *monitor, thread_scope *scope)
{
    threads_enter(scope, monitor->options->threads);
    scope->should_stop = should_stop;
    scope->stop_context = monitor;
}
