/* The step of the iteration: its first value, and how it moves. */
#ifndef HOST_ADMM_STEP_SIZE_H
#define HOST_ADMM_STEP_SIZE_H

#include "host/problem/sdp.h"

typedef struct {
    double log_imbalance; /* of the primal against the dual residual, summed over the period */
    int64_t samples, period, changes;
    double first_step;
    double given_step; /* the caller's, or 0 */
    double tolerance;
    double earlier_residual; /* of the fixed point, when the period began */
} step_control;

typedef struct admm_state admm_state;

/* Sets the control and the first step. The Gram matrix must be factored. */
error_code step_start(admm_state *state, const sdp_settings *settings, error_record *error);

/* Whether the next step_adapt() will need the norm of U on the back end. */
static inline bool step_wants_size(const step_control *control)
{
    return control->given_step == 0 && control->samples + 1 >= control->period;
}

/* Takes in an iteration's residuals. Returns whether the step has changed. */
bool step_adapt(admm_state *state);

#endif
