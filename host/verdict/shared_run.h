/* What ADMM and the interior-point method share in one solve: the tests, the count of iterations,
 * and the best point so far. The errors do not fall steadily, so a run that is stopped may have
 * passed a far better point than its last.
 *
 * A method submits a point when its own cheap estimate, by norms, meets the tolerance. */
#ifndef HOST_VERDICT_SHARED_RUN_H
#define HOST_VERDICT_SHARED_RUN_H

#include "host/verdict/farkas.h"

typedef struct {
    const sdp_settings *settings;
    sdp_solution *solution; /* has the best point, and its last progress counts all iterations */
    acceptance_test test;
    farkas_test rays;
    double best_error;   /* infinite if there is no point yet */
    bool best_is_tested; /* or else its error is an estimate */
    double optimism;     /* how far the estimates have fallen short of the test: at least 1 */
    bool stopped;        /* by the observer or the iteration limit */
} shared_run;

/* The owner gets the solution's point, which starts as zero. */
error_code run_create(arena *owner, arena *scratch, const sdp_problem *problem,
                      const standard_form *form, const sdp_settings *settings,
                      sdp_solution *solution, shared_run *run, error_record *error);

/* Shows an iteration to the observer. Returns whether the run is to stop. */
bool run_report(shared_run *run, const sdp_progress *progress);

/* Whether there is a verdict, or the run is to stop. */
bool run_has_ended(const shared_run *run);

/* The error that the test is expected to find. */
double run_estimate(const shared_run *run, const sdp_progress *progress);

/* Makes the iterate the best point, without a test. Returns where to write it. */
sdp_primal_dual run_keep(shared_run *run, const sdp_progress *progress);

/* Tests the iterate, which has been written to rays.candidate. It ends the solution if it passes,
 * and otherwise may become the best point. */
void run_submit(shared_run *run, const sdp_progress *progress);

/* Fills in the errors of a run that has ended without a verdict. */
void run_conclude(shared_run *run);

#endif
