/* Each rank compares its part with that of the transpose, and measures it by columns. */
#include "cqr/mpi/spread_matrix.h"

#include <math.h>

#include "kernels/base/row_measure.h"
#include "kernels/base/vector.h"

static error_code name_bad_entry(const spread_matrix *H, error_record *error)
{
    const block_cyclic *A = &H->stored;
    for (int64_t j = 0; j < A->local.cols; j++) {
        const int64_t i = first_not_finite(A->local.rows, dense_at(A->local, 0, j));
        if (i >= 0)
            return H->by_rows ? refuse_entry(global_column(A, j), global_row(A, i),
                                             *dense_at(A->local, i, j), error)
                              : refuse_entry(global_row(A, i), global_column(A, j),
                                             *dense_at(A->local, i, j), error);
    }
    return OK;
}

/* `sums` has room for the rows' absolute sums, their diagonal entries and their sums of squares. */
static error_code measure(const spread_matrix *H, double *sums, cqr_matrix *matrix,
                          error_record *error)
{
    const block_cyclic *A = &H->stored;
    const int64_t n = A->n;
    double *diagonal = sums + n, *squares = diagonal + n;
    zero_doubles(3 * n, sums);
    for (int64_t j = 0; j < A->local.cols; j++) {
        const double *column = dense_at(A->local, 0, j), *entry = local_diagonal(A, j);
        double sum = 0, square = 0;
#pragma omp simd reduction(+ : sum, square)
        for (int64_t i = 0; i < A->local.rows; i++) {
            sum += fabs(column[i]);
            square += column[i] * column[i];
        }
        sums[global_column(A, j)] = sum;
        squares[global_column(A, j)] = square;
        diagonal[global_column(A, j)] = entry ? *entry : 0;
    }
    for (int k = 0; k < 3; k++) {
        sum_vectors(A, sums + k * n);
        share_vector(A, sums + k * n);
    }
    const int64_t bad = first_not_finite(n, sums);
    if (bad >= 0) {
        name_bad_entry(H, error);
        TRY(cluster_agree(A->ranks, error));
        return refuse_row(bad, error);
    }
    matrix->row_sums = sums;
    matrix->diagonal = diagonal;
    matrix->norm_estimate = 0;
    matrix->gershgorin_bound = INFINITY;
    for (int64_t i = 0; i < n; i++) {
        matrix->norm_estimate = fmax(matrix->norm_estimate, row_length(squares[i], sums[i], n));
        matrix->gershgorin_bound =
            fmin(matrix->gershgorin_bound, row_gershgorin_bound(diagonal[i], sums[i], n));
    }
    return OK;
}

static bool differ(const block_cyclic *A, const block_cyclic *B)
{
    int differences = 0;
    for (int64_t j = 0; j < A->local.cols && !differences; j++)
        for (int64_t i = 0; i < A->local.rows; i++)
            differences |= *dense_at(A->local, i, j) != *dense_at(B->local, i, j);
    MPI_Allreduce(MPI_IN_PLACE, &differences, 1, MPI_INT, MPI_LOR, A->ranks->all);
    return differences;
}

/* Writes the symmetric matrix to `merged`, which may be either of the two that it reads. */
static error_code merge(const spread_matrix *H, const block_cyclic *transposed,
                        const cqr_matrix *measured, dense_matrix merged, error_record *error)
{
    const block_cyclic *A = &H->stored;
    const bool checks = (H->flags & ~CQR_IN_PLACE) == 0;
    for (int64_t j = 0; j < A->local.cols; j++) {
        const int64_t column = global_column(A, j), above = local_rows_before(A, column);
        for (int64_t i = 0; i < A->local.rows; i++) {
            const double own = *dense_at(A->local, i, j),
                         mirror = *dense_at(transposed->local, i, j);
            const bool is_lower = (i >= above) != H->by_rows;
            const double lower = is_lower ? own : mirror, upper = is_lower ? mirror : own;
            if (checks && i < above && lower != upper)
                TRY(symmetry_check_pair(measured, global_row(A, i), column, upper, lower, error));
            *dense_at(merged, i, j) = symmetry_merge(lower, upper, H->flags);
        }
    }
    return OK;
}

static error_code make_symmetric(arena *owner, arena *scratch, spread_matrix *H, double *sums,
                                 cqr_matrix *matrix, error_record *error)
{
    block_cyclic transposed;
    TRY(block_cyclic_like(scratch, &H->stored, &transposed, error));
    block_cyclic_transpose(&H->stored, &transposed);
    if (!differ(&H->stored, &transposed))
        return OK;
    if ((H->flags & ~CQR_IN_PLACE) == 0)
        TRY(measure(H, sums, matrix, error));
    merge(H, &transposed, matrix, H->flags & CQR_IN_PLACE ? H->stored.local : transposed.local,
          error);
    if (!(H->flags & CQR_IN_PLACE)) {
        H->stored = transposed;
        arena_merge(owner, scratch);
    }
    return cluster_agree(H->stored.ranks, error);
}

error_code spread_matrix_check(arena *owner, spread_matrix *H, cqr_matrix **matrix,
                               error_record *error)
{
    const int64_t n = H->stored.n;
    double *sums = NEW(owner, double, 3 * n);
    if (matrix_check_flags(H->flags, error) == OK &&
        matrix_begin(MATRIX_DENSE, n, matrix, error) == OK)
        arena_defer(owner, handle_free, *matrix);
    arena_check(owner, error);
    TRY(cluster_agree(H->stored.ranks, error));
    arena scratch = {0};
    const error_code code = make_symmetric(owner, &scratch, H, sums, *matrix, error);
    arena_release(&scratch);
    TRY(code);
    TRY(measure(H, sums, *matrix, error));
    (*matrix)->seconds += clock_seconds();
    return OK;
}
