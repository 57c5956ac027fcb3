/* ADMM alone, for a caller that wants only the multipliers y, and certifies the answer itself.
 * Blocks may then carry their trace, and have a dense cost. */
#ifndef HOST_ADMM_MULTIPLIERS_H
#define HOST_ADMM_MULTIPLIERS_H

#include "host/problem/sdp.h"

/* What it will allocate on the back end for a block, the dense cost apart, without long memory. */
double sdp_block_bytes(backend *device, const sdp_block *block);

/* Iterates from zero until the residuals and the gap meet the tolerance, by norms. Sets the
 * solution's status, its last progress, and y, which the arena owns. */
error_code admm_find_multipliers(arena *owner, backend *device, const sdp_problem *problem,
                                 const sdp_settings *settings, sdp_solution *solution,
                                 error_record *error);

#endif
