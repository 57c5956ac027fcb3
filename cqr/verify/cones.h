/* Whether a matrix on the places of sdp_data.h lies in the cone, and how far outside. The dual cone
 * differs only in a free block, where it is zero. */
#ifndef CQR_VERIFY_CONES_H
#define CQR_VERIFY_CONES_H

#include "cqr/verify/cholesky.h"
#include "cqr/verify/sdp_data.h"

typedef struct {
    const sdp_data *data;
    cholesky **factors;  /* for each semidefinite block, unless it is too large to factor */
    long double *margin; /* for each index */
    bool probabilistic;  /* whether a depth has rested on the Lanczos method alone */
} cone_checker;

error_code cone_checker_create(arena *owner, const sdp_data *data, cone_checker *self,
                               error_record *error);

/* Whether it is proved, despite rounding, that every matrix within `radius` of the given one, entry
 * by entry, lies in the dual cone. Free blocks are left to the caller. */
error_code cones_prove(cone_checker *self, const double *matrix, const double *radius, bool *proved,
                       error_record *error);

/* Whether it lies in the cone, as far as a floating-point factorization can tell. */
error_code cones_contain(cone_checker *self, bool dual, const double *matrix, bool *inside,
                         error_record *error);

/* max(0, -lambda_min) of one block, where lambda_min is x_0 - |(x_1, ...)| in a second-order cone.
 * It is accurate to rounding for a dense block, and to a few percent for a sparse one. Whether it
 * exceeds `allowed`, which may be NaN, is decided by a factorization, or by the Lanczos method if
 * the block is too large for that. */
error_code block_depth(cone_checker *self, int64_t block, bool dual, const double *matrix,
                       double allowed, double *depth, error_record *error);

/* The largest over the blocks. */
error_code cones_depth(cone_checker *self, bool dual, const double *matrix, double allowed,
                       double *depth, error_record *error);

#endif
