/* Changes the rank of the factor R, to follow negative eigenvectors of Z.
 *
 * If R'R has a lower rank than R has rows, there is room for such a direction already. So R is
 * rotated to its principal axes, the rows that have all but vanished are dropped, and Ritz vectors
 * are appended (as in Wang and Hu's ManiSDP, arXiv:2303.01722). */
#ifndef HOST_LOW_RANK_RANK_CHANGE_H
#define HOST_LOW_RANK_RANK_CHANGE_H

#include "host/low_rank/lbfgs.h"
#include "host/low_rank/slack_test.h"

typedef struct {
    double *vectors; /* the eigenvectors of R R', ascending */
    double mean;     /* the root mean square of R's singular values */
    double spare;    /* the largest of those that are not in use, or 0 */
    int64_t used;    /* how many are not far below the mean */
} principal_axes;

/* A row that is longer than `settled` is in use, however short beside the mean. */
error_code principal_axes_find(arena *owner, const lbfgs *solver, double settled,
                               principal_axes *axes, error_record *error);

/* Keeps the rows in use, and appends the Ritz vectors of the test's last Lanczos run. */
error_code rank_change(arena *scratch, lbfgs *solver, slack_test *test, const principal_axes *axes,
                       int64_t new_rank, error_record *error);

#endif
