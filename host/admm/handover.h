/* When ADMM hands over to the interior-point method.
 *
 * Both costs come from counts of flops and not from a clock, so that a solve is repeatable. ADMM
 * gets a small share of what the interior-point method is expected to cost. It goes on beyond that
 * only while its own rate of convergence promises to finish sooner, and never for longer than that
 * cost. */
#ifndef HOST_ADMM_HANDOVER_H
#define HOST_ADMM_HANDOVER_H

#include "host/admm/admm.h"

typedef struct {
    double
        budget; /* the interior-point solve's flops; infinite if it may not run, or does not fit */
    double spent; /* by ADMM */
    double next_review;
    double reviewed_flops, reviewed_error; /* at the last review */
} handover;

handover handover_start(double budget);

/* Counts an iteration of ADMM, after which this is the least error so far. */
bool handover_is_due(handover *control, const admm_state *state, double error, double tolerance);

#endif
