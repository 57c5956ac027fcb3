/* Solves an SDP with semidefinite and nonnegative blocks as X = R R', in O(order rank + entries)
 * memory.
 *
 * It is the method of multipliers on the Lagrangian of lagrangian.h. The rank grows while Z has an
 * eigenvalue further below 0 than the inexact minimization over R can account for. The answer has Z
 * = C - A'y exactly, and is solved only once slack_test.h has bounded that matrix's least
 * eigenvalue. It finds no certificates of infeasibility. */
#ifndef HOST_LOW_RANK_LOW_RANK_H
#define HOST_LOW_RANK_LOW_RANK_H

#include "host/low_rank/slack_test.h"

typedef struct {
    int64_t first_rank; /* 0 for the default */
    uint64_t seed;
    /* It gives up once it has spent more, or needs a higher rank. */
    double max_flops;
    int64_t max_rank;
} low_rank_settings;

/* The memory of a solve by the mixing method, at the default first rank. L-BFGS needs more. */
double low_rank_bytes(double order);

/* The settings' tolerance, iteration limit and observer apply. The owner gets the solution's
 * arrays. Its fourth DIMACS error is a bound if there is a proof, and otherwise a Lanczos estimate.
 */
error_code low_rank_solve(arena *owner, arena *scratch, backend *device, const sdp_problem *problem,
                          const sdp_settings *settings, const low_rank_settings *limits,
                          sdp_solution *solution, error_record *error);

/* Adds X and Z to a solution that has a factor. */
error_code low_rank_expand(arena *owner, const sdp_problem *problem, sdp_solution *solution,
                           error_record *error);

#endif
