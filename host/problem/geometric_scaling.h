/* Geometric scaling (Curtis and Reid, On the automatic scaling of matrices for Gaussian
 * elimination, 1972), under the constraint that cones are kept. It minimizes
 *
 *     sum over the entries a of (log |a| + r_i + d_p + d_q)^2,
 *
 * where a stands in constraint i at position (p, q). The cost is one more row, and b one more
 * column. */
#ifndef HOST_PROBLEM_GEOMETRIC_SCALING_H
#define HOST_PROBLEM_GEOMETRIC_SCALING_H

#include "host/problem/standard_form.h"

/* Writes exp(d), with an entry for each index of each block. The data count as badly scaled if that
 * removes a spread of magnitudes which scaling the rows alone leaves large. Otherwise the few tiny
 * entries that real data have would count for too much. */
error_code geometric_scaling(arena *scratch, const standard_form *form, double *factors,
                             bool *badly_scaled, error_record *error);

#endif
