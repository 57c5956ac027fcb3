/* A bound on the trace of X that the constraints imply by inspection. */
#ifndef HOST_VERDICT_TRACE_BOUND_H
#define HOST_VERDICT_TRACE_BOUND_H

#include "host/problem/sdp.h"

/* A bound on sum_j weight_j X_jj for every feasible X, or infinity. The weights are positive, or
 * NULL for ones. A constraint sum a_j X_jj = b with all a_j of one sign bounds its part of the sum
 * by |b| max weight_j / |a_j|. Such constraints must cover the diagonal. */
error_code trace_bound(const sdp_problem *problem, const double *weight, double *bound,
                       error_record *error);

#endif
