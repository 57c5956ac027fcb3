/* Replaces by zero the right sides and costs that can only be rounding errors.
 *
 * Data that were computed, as from a Hermitian matrix, leave rows such as 0 = 1e-17. Taken at their
 * word they make the problem infeasible. So the b_i of an empty row counts as zero if it is at most
 * 1e-14 min(|b|, 1e6), for the largest right side |b|. The same holds for the cost of a variable in
 * a vector block that is in no constraint, with the largest cost. */
#ifndef HOST_PRESOLVE_ROUNDING_NOISE_H
#define HOST_PRESOLVE_ROUNDING_NOISE_H

#include "host/problem/sdp.h"

/* The cleaned problem shares what has not changed. No step has to undo it. */
error_code rounding_noise_remove(arena *owner, const sdp_problem *problem, sdp_problem *cleaned,
                                 error_record *error);

#endif
