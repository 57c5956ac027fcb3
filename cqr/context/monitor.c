/* Progress reports and the time limit. */
#include "cqr/context/monitor.h"

#include "kernels/base/threads.h"

progress_monitor monitor_start(const cqr_options *options)
{
    return (progress_monitor){options, clock_seconds(), false};
}

bool monitor_report(progress_monitor *monitor, const char *phase, int64_t iteration,
                    double objective, double residual)
{
    const cqr_options *options = monitor->options;
    if (monitor->stopped || (!options->progress && options->time_limit == 0))
        return monitor->stopped;
    const cqr_progress progress = {phase, iteration, objective, residual,
                                   clock_seconds() - monitor->started};
    monitor->stopped =
        (options->progress && options->progress(&progress, options->progress_context)) ||
        (options->time_limit > 0 && progress.seconds >= options->time_limit);
    return monitor->stopped;
}
