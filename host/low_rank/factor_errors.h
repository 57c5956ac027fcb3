/* What the user's own data say of a factored point. */
#ifndef HOST_LOW_RANK_FACTOR_ERRORS_H
#define HOST_LOW_RANK_FACTOR_ERRORS_H

#include "host/low_rank/low_rank.h"

/* Sets the objectives and all DIMACS errors but the fourth. Needs a double of work for each
 * constraint. */
void factor_errors(const sdp_problem *problem, const standard_form *form,
                   low_rank_solution *solution, double *work);

/* A bound on the trace of every feasible X, or infinity. A constraint sum a_j X_jj = b with all a_j
 * of one sign bounds the sum of those X_jj by |b| / min |a_j|. Such constraints must cover the
 * diagonal. */
error_code trace_bound(const sdp_problem *problem, double *bound, error_record *error);

#endif
