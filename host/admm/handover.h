/* When ADMM hands over to the interior-point method.
 *
 * Both costs are counts of flops and not times, so that a solve is repeatable. The budget is the
 * expected cost of the interior-point method. We note ADMM's error after 5% of the budget, and
 * estimate its rate of convergence at each 1.6-fold increase of its flops. It hands over as soon as
 * that rate would not reach the tolerance within the budget. */
#ifndef HOST_ADMM_HANDOVER_H
#define HOST_ADMM_HANDOVER_H

#include "host/admm/admm.h"

typedef struct {
    double budget;     /* infinite if the interior-point method may not run, or does not fit */
    double spent;      /* by ADMM */
    double next_check; /* in flops */
    double checked_flops, checked_error; /* at the last check */
} handover;

handover handover_start(double budget);

/* To be called after each iteration of ADMM, with the least error so far. */
bool handover_is_due(handover *control, const admm_state *state, double error, double tolerance);

#endif
