/* What the methods of one solve share: the best point so far, the test of rays, and the count of
 * iterations. The errors do not fall steadily, so a run that is stopped may have passed a far
 * better point than its last. */
#ifndef HOST_SHARED_RUN_H
#define HOST_SHARED_RUN_H

#include "host/verdict/farkas.h"

typedef struct {
    const sdp_settings *settings;
    sdp_solution
        *solution; /* its point is the best one, and its last progress counts all iterations */
    dimacs_checker checker;
    farkas_test rays;
    sdp_progress best; /* the estimates for that point */
    double best_error; /* estimated; infinite if there is no point yet */
    bool stopped;      /* by the observer or the iteration limit */
} shared_run;

/* Shows an iteration to the observer. Returns whether the run is to stop. */
static inline bool run_report(shared_run *run, const sdp_progress *progress)
{
    const sdp_settings *settings = run->settings;
    run->solution->last = *progress;
    run->stopped = (settings->observe && settings->observe(progress, settings->context)) ||
                   progress->iteration >= settings->max_iterations;
    return run->stopped;
}

#endif
