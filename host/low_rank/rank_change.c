/* The rotation and the new columns of rank_change.h. */
#include "host/low_rank/rank_change.h"

#include <math.h>

#include "kernels/base/blas.h"
#include "kernels/base/dense.h"
#include "kernels/base/vector.h"

/* Shares of R's mean singular value: the length of a new column, and the threshold of the numerical
 * rank. */
static const double NEW_COLUMN = 0.2, NEGLIGIBLE = 0.05;

error_code principal_axes_find(arena *owner, backend *device, view Rt, double limit,
                               principal_axes *axes, error_record *error)
{
    const int rank = (int)Rt.rows;
    const view gram = backend_matrix(device, owner, rank, rank);
    double *values = NEW(owner, double, 4 * (int64_t)rank), sum = 0;
    *axes = (principal_axes){NEW(owner, double, (int64_t)rank *rank), .rank = rank};
    TRY(arena_check(owner, error));
    backend_scale(device, 0, gram, gram);
    device->dense->rank_update(device, 1, Rt, 0, gram);
    backend_download(device, gram, axes->vectors);
    TRY(backend_check(device, error));
    if (LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'V', 'L', rank, axes->vectors, rank, values,
                           values + rank, 3 * rank) != 0)
        return FAIL(error, ERROR_NUMERICAL, "the low-rank factor overflowed");
    for (int k = 0; k < rank; k++)
        sum += values[k];
    axes->mean = sqrt(sum / rank);
    for (int k = 0; sqrt(fmax(values[k], 0)) < fmin(NEGLIGIBLE * axes->mean, limit); k++) {
        axes->first_dropped = sqrt(fmax(values[k], 0));
        axes->rank--;
    }
    return OK;
}

error_code rank_change(arena *scratch, view Rt, slack_test *test, const principal_axes *axes,
                       int64_t new_rank, double *R, error_record *error)
{
    backend *device = test->L->device;
    const int64_t rank = Rt.rows, order = Rt.cols, added = new_rank - axes->rank;
    const int count = (int)min_index(min_index(added, MAX_DIRECTIONS), test->process.steps);
    double *staging = NEW(scratch, double, (max_index(added, rank) * order)),
           values[MAX_DIRECTIONS];
    TRY(arena_check(scratch, error));
    backend_download(device, Rt, staging);
    dense_multiply(
        true, false, 1, dense_of(axes->vectors + (rank - axes->rank) * rank, rank, axes->rank),
        dense_of(staging, rank, order), 0, (dense_matrix){R, axes->rank, order, new_rank});
    TRY(slack_directions(scratch, test, count, values, staging, error));
    random_normals(&test->random, (added - count) * order, staging + count * order);
    /* A new column t u, for a unit u with u'Z u = least, changes the Lagrangian by about
     * least t^2 + penalty mean_square t^4 / 2. */
    const double length = fmin(NEW_COLUMN * axes->mean,
                               sqrt(-test->least / (test->L->penalty * test->L->mean_square)));
    for (int64_t k = 0; k < added; k++) {
        const double share = k < count && values[k] < 0 ? 1 : NEW_COLUMN;
        const double factor = share * length / host_norm(order, staging + k * order);
        for (int64_t j = 0; j < order; j++)
            R[axes->rank + k + j * new_rank] = factor * staging[j + k * order];
    }
    return OK;
}
