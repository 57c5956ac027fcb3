/* Looks for weights v such that S = sum v_i A_i + v_m C lies inside the dual cone, in as many
 * blocks as possible. Such an S with v_m = 0 exists exactly if the constraints bound the trace,
 * since S . X = b'v. With v_m free, it is enough that the set of solutions is bounded.
 *
 * Nothing here has to be right: the bound that follows from v is proved afterwards. Each search
 * aims at S = diag(size)^-1, where `size` is a positive guess at X's diagonal, so that S . X is
 * moderate. A search that finds nothing may leave v, which starts at zero, as it is. */
#ifndef CQR_VERIFY_DIRECTION_H
#define CQR_VERIFY_DIRECTION_H

#include "cqr/verify/sdp_data.h"

typedef error_code (*direction_search)(arena *scratch, const sdp_data *data, const double *size,
                                       double *v, error_record *error);

/* Sums the constraints that are diagonal and of one sign: a fixed diagonal, or a trace. */
error_code direction_from_diagonal_rows(arena *scratch, const sdp_data *data, const double *size,
                                        double *v, error_record *error);

/* The S that is nearest to the aim. It needs memory only for the entries. */
error_code direction_by_least_squares(arena *scratch, const sdp_data *data, const double *size,
                                      double *v, error_record *error);

/* Finds an S if there is one, but for rounding. It is dense, and passes over a large problem. */
error_code direction_from_center(arena *scratch, const sdp_data *data, const double *size,
                                 double *v, error_record *error);

/* S must vanish in a free block. The last two searches weight it there by this much more. */
static const double FREE_WEIGHT = 1e8;

/* S on the places. */
void combine_rows(const sdp_data *data, const double *v, double *S);

#endif
