/* The driver for a general SDP:
 *
 *     presolve -> low-rank method, or scale -> ADMM -> interior-point finish -> postsolve
 *
 * No block may carry its trace or have a dense cost. */
#ifndef HOST_SOLVE_H
#define HOST_SOLVE_H

#include "host/method_choice.h"

/* The arena owns the solution's arrays. Work that is stopped ends with the best point so far. */
error_code sdp_solve(arena *owner, backend *device, const sdp_problem *problem,
                     const sdp_settings *settings, const method_plan *plan, sdp_solution *solution,
                     error_record *error);

#endif
