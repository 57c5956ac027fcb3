/* Constraints that confine X to a face of the cone.
 *
 * If A_i is semidefinite and b_i = 0, then A_i X = 0, and the problem has no interior. Its
 * multiplier may run to infinity at no cost to the dual objective, and usually has to, which the
 * iteration does very slowly. So it starts far out, and jumps farther if that is not enough.
 * The problem itself is not changed. */
#ifndef HOST_ADMM_FACE_H
#define HOST_ADMM_FACE_H

#include "host/admm/admm.h"

/* Sets state->confines, and moves those of their multipliers that are zero. No block may carry its
 * trace. */
error_code face_start_multipliers(arena *owner, admm_state *state, double tolerance,
                                  error_record *error);

/* To be called just before admm_advance(). */
void face_push_multipliers(admm_state *state, double tolerance);

#endif
