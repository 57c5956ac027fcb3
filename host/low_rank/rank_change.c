/* The rotation and the new rows of rank_change.h. */
#include "host/low_rank/rank_change.h"

#include <math.h>

#include "kernels/base/blas.h"
#include "kernels/base/dense.h"
#include "kernels/base/vector.h"

/* Shares of the mean length of R's rows: a new row starts at the first, and a row below the second
 * is not in use. */
static const double NEW_ROW = 0.2, UNUSED_ROW = 0.05;

error_code principal_axes_find(arena *owner, const lbfgs *solver, double settled,
                               principal_axes *axes, error_record *error)
{
    backend *device = solver->L->device;
    const int rank = (int)solver->R.rows;
    const view gram = backend_matrix(device, owner, rank, rank);
    double *values = NEW(owner, double, 4 * (int64_t)rank), sum = 0;
    *axes = (principal_axes){NEW(owner, double, (int64_t)rank *rank), .used = rank};
    TRY(arena_check(owner, error));
    backend_scale(device, 0, gram, gram);
    device->dense->rank_update(device, 1, solver->R, 0, gram);
    backend_download(device, gram, axes->vectors);
    TRY(backend_check(device, error));
    if (LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'V', 'L', rank, axes->vectors, rank, values,
                           values + rank, 3 * rank) != 0)
        return FAIL(error, ERROR_NUMERICAL, "the low-rank factor overflowed");
    for (int k = 0; k < rank; k++)
        sum += values[k];
    axes->mean = sqrt(sum / rank);
    for (int k = 0; sqrt(fmax(values[k], 0)) < fmin(UNUSED_ROW * axes->mean, settled); k++) {
        axes->spare = sqrt(fmax(values[k], 0));
        axes->used--;
    }
    return OK;
}

error_code rank_change(arena *scratch, lbfgs *solver, slack_test *test, const principal_axes *axes,
                       int64_t new_rank, error_record *error)
{
    backend *device = solver->L->device;
    const int64_t rank = solver->R.rows, order = solver->R.cols, added = new_rank - axes->used;
    const int count = (int)min_index(min_index(added, MOST_DIRECTIONS), test->steps);
    double *rows = NEW(scratch, double, (max_index(added, rank) * order)),
           *R = NEW(scratch, double, (new_rank * order)), values[MOST_DIRECTIONS];
    TRY(arena_check(scratch, error));
    backend_download(device, solver->R, rows);
    dense_multiply(true, false, 1,
                   dense_of(axes->vectors + (rank - axes->used) * rank, rank, axes->used),
                   dense_of(rows, rank, order), 0, (dense_matrix){R, axes->used, order, new_rank});
    TRY(slack_directions(test, count, values, rows, error));
    random_normals(&test->random, (added - count) * order, rows + count * order);
    /* A new row t u, for a unit u with u'Z u = least, changes the Lagrangian by about
     * least t^2 + penalty mean_square t^4 / 2. */
    const double length = fmin(NEW_ROW * axes->mean,
                               sqrt(-test->least / (solver->L->penalty * solver->L->mean_square)));
    for (int64_t k = 0; k < added; k++) {
        const double share = k < count && values[k] < 0 ? 1 : NEW_ROW;
        const double factor = share * length / host_norm(order, rows + k * order);
        for (int64_t j = 0; j < order; j++)
            R[axes->used + k + j * new_rank] = factor * rows[j + k * order];
    }
    return lbfgs_load(solver, new_rank, R, error);
}
