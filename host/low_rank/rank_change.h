/* Changes the rank of the factor R, to follow negative eigenvectors of Z.
 *
 * If R has a lower rank than it has columns, there is room for such a direction already. So R is
 * rotated to its right singular vectors, the columns that have all but vanished are dropped, and
 * Ritz vectors are appended (as in Wang and Hu's ManiSDP, arXiv:2303.01722). */
#ifndef HOST_LOW_RANK_RANK_CHANGE_H
#define HOST_LOW_RANK_RANK_CHANGE_H

#include "host/low_rank/slack_test.h"

typedef struct {
    double *vectors;      /* the right singular vectors of R, by ascending singular value */
    double mean;          /* the root mean square of the singular values */
    int64_t rank;         /* the numerical rank */
    double first_dropped; /* the largest singular value that it leaves out, or 0 */
} principal_axes;

/* The numerical rank leaves out singular values that are under the limit, and far under the mean.
 */
error_code principal_axes_find(arena *owner, backend *device, view Rt, double limit,
                               principal_axes *axes, error_record *error);

/* Writes the new R on the host, by rows: axes->rank columns of the rotated R, and then the Ritz
 * vectors of the test's last Lanczos run, or random vectors if those are too few. */
error_code rank_change(arena *scratch, view Rt, slack_test *test, const principal_axes *axes,
                       int64_t new_rank, double *R, error_record *error);

#endif
