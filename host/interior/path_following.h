/* The second-order finish: an infeasible primal-dual path-following method, with the HKM direction
 * (Helmberg, Rendl, Vanderbei and Wolkowicz, 1996) and Mehrotra's predictor-corrector steps. The
 * rules for the centring parameter and the step length are those of Toh, Todd and Tutuncu (SDPT3,
 * 1999). */
#ifndef HOST_INTERIOR_PATH_FOLLOWING_H
#define HOST_INTERIOR_PATH_FOLLOWING_H

#include "host/interior/newton.h"
#include "host/verdict/shared_run.h"

/* A solve usually takes about this many iterations. */
enum { TYPICAL_INTERIOR_ITERATIONS = 20 };

/* Plans a solve, and sets its flops if it fits in memory. */
error_code interior_estimate(arena *owner, backend *device, const standard_form *form,
                             interior_state *state, double *flops, error_record *error);

/* Starts near the run's best point if that is close to a solution, and otherwise, or if that
 * stalls, from multiples of the identity. It ends the solution, or improves its point if it can.
 *
 * Where an iterate has diverged and no ray has passed, it solves the other side's feasibility
 * problem, with C = 0 or b = 0, whose rays lie deeper inside the cone.
 *
 * The state is planned and not yet allocated. */
error_code interior_solve(interior_state *state, shared_run *run, error_record *error);

#endif
