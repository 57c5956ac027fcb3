/* What the tests of general SDPs share. The test's arena owns all that these return. */
#ifndef TESTS_SUPPORT_SDP_H
#define TESTS_SUPPORT_SDP_H

#include "cqr_sdp.h"
#include "tests/support/testing.h"

cqr_sdp *from_sdpa(const char *text);

/* With one semidefinite block, and no entries yet. */
cqr_sdp *blank_sdp(int64_t order, int64_t constraints, const double *b);
void add_entry(cqr_sdp *sdp, int64_t constraint, int64_t row, int64_t column, double value);

cqr_sdp *with_cones(int64_t count, const cqr_cone *cones, const int64_t *sizes, int64_t m,
                    const double *b);
void add_to_vector(cqr_sdp *sdp, int64_t constraint, int64_t block, int64_t index, double value);

double least_eigenvalue(int64_t n, const double *matrix);

/* max(0, -lambda_min), of a block in a cone or its dual. */
double distance_from_cone(cqr_cone cone, int64_t n, const double *x, bool dual);

/* Both recompute the reported errors from X, y and Z, and fail if they differ. */
const cqr_sdp_summary *solve_sdp_with(const cqr_sdp *sdp, const cqr_options *options);
const cqr_sdp_summary *solve_sdp(const cqr_sdp *sdp, const char *device, const char *settings);
void assert_optimum(const cqr_sdp_summary *summary, double value, double tolerance);

/* The Lovasz number of a cycle: maximize the sum of X's entries, with trace 1 and zeros on edges.
 */
cqr_sdp *theta_of_cycle(int n);

/* Minimize -L . X / 4 with a unit diagonal, for the Laplacian L of a cycle. */
cqr_sdp *max_cut_of_cycle(int n);

#endif
