/* Makes a matrix exactly symmetric, or says why it should not be. */
#include "cqr/problem/matrix.h"

#include <math.h>
#include <stdatomic.h>

#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum { TILE = 64 };

double symmetry_merge(double lower, double upper, int flags)
{
    if (flags & (CQR_LOWER | CQR_UPPER))
        return flags & CQR_LOWER ? lower : upper;
    return lower == upper ? lower : 0.5 * lower + 0.5 * upper;
}

error_code symmetry_check_pair(const cqr_matrix *A, int64_t i, int64_t j, double entry,
                               double mirror, error_record *error)
{
    if (fabs(entry - mirror) <= ROUNDING_ASYMMETRY * fmax(A->row_sums[i], A->row_sums[j]))
        return OK;
    return FAIL(error, ERROR_INPUT,
                "not symmetric: entry (%lld, %lld) is %.15g and entry (%lld, %lld) is %.15g; use "
                "--symmetrize to average them, or --triangle lower|upper to mirror one side",
                (long long)i + 1, (long long)j + 1, entry, (long long)j + 1, (long long)i + 1,
                mirror);
}

typedef struct {
    const cqr_matrix *A;
    double *merged;
    int flags;
    atomic_bool differs;
} symmetry_job;

static int64_t whole_tiles(const cqr_matrix *A)
{
    return (matrix_rows_per_chunk(A) + TILE - 1) / TILE * TILE;
}

static void compare_dense_rows(void *context, int64_t begin, int64_t end)
{
    symmetry_job *job = context;
    const int64_t n = job->A->n;
    const double *A = job->A->dense;
    int differences = 0;
    for (int64_t top = begin; top < end && !differences; top += TILE)
        for (int64_t left = top; left < n; left += TILE)
            for (int64_t i = top; i < min_index(top + TILE, n); i++)
                for (int64_t j = max_index(left, i + 1), last = min_index(left + TILE, n); j < last;
                     j++)
                    differences |= A[i * n + j] != A[j * n + i];
    if (differences)
        job->differs = true;
}

static error_code check_dense(const cqr_matrix *A, error_record *error)
{
    const int64_t n = A->n;
    for (int64_t top = 0; top < n; top += TILE)
        for (int64_t j = top; j < n; j++)
            for (int64_t i = top; i < min_index(top + TILE, j); i++)
                TRY(symmetry_check_pair(A, i, j, A->dense[i * n + j], A->dense[j * n + i], error));
    return OK;
}

static void merge_columns(void *context, int64_t begin, int64_t end)
{
    const symmetry_job *job = context;
    const int64_t n = job->A->n;
    const double *given = job->A->dense;
    for (int64_t left = begin; left < end; left += TILE)
        for (int64_t i = left; i < n; i++)
            for (int64_t j = left; j < min_index(left + TILE, i + 1); j++)
                job->merged[i * n + j] = job->merged[j * n + i] =
                    symmetry_merge(given[i * n + j], given[j * n + i], job->flags);
}

static error_code merge_dense(cqr_matrix *A, int flags, error_record *error)
{
    symmetry_job job = {
        A, flags & CQR_IN_PLACE ? (double *)A->dense : NEW(&A->memory, double, (A->n * A->n)),
        flags};
    TRY(arena_check(&A->memory, error));
    parallel_for(A->n, whole_tiles(A), merge_columns, &job);
    A->dense = job.merged;
    return OK;
}

static double sparse_entry(const csr_matrix *A, int64_t i, int64_t j)
{
    const int64_t at = csr_find(A, i, j);
    return at < 0 ? 0 : A->value[at];
}

static void compare_sparse_rows(void *context, int64_t begin, int64_t end)
{
    symmetry_job *job = context;
    const csr_matrix *A = &job->A->sparse;
    int differences = 0;
    for (int64_t i = begin; i < end; i++)
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
            differences |= A->value[k] != sparse_entry(A, A->column[k], i);
    if (differences)
        job->differs = true;
}

static error_code check_sparse(const cqr_matrix *matrix, error_record *error)
{
    const csr_matrix *A = &matrix->sparse;
    for (int64_t i = 0; i < A->rows; i++)
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
            TRY(symmetry_check_pair(matrix, i, A->column[k], A->value[k],
                                    sparse_entry(A, A->column[k], i), error));
    return OK;
}

static error_code merge_sparse(arena *scratch, cqr_matrix *matrix, int flags, error_record *error)
{
    const csr_matrix A = matrix->sparse;
    int64_t *row = NEW(scratch, int64_t, csr_entries(&A)), count = 0;
    int64_t *column = NEW(scratch, int64_t, csr_entries(&A));
    double *value = NEW(scratch, double, csr_entries(&A));
    TRY(arena_check(scratch, error));
    for (int64_t i = 0; i < A.rows; i++) {
        for (int64_t k = A.start[i]; k < A.start[i + 1]; k++) {
            const int64_t j = A.column[k];
            if (j > i && csr_find(&A, j, i) >= 0)
                continue; /* the pair is taken at its lower entry */
            row[count] = max_index(i, j);
            column[count] = min_index(i, j);
            value[count] = symmetry_merge(sparse_entry(&A, row[count], column[count]),
                                          sparse_entry(&A, column[count], row[count]), flags);
            count++;
        }
    }
    return csr_from_triplets(&matrix->memory, A.rows, A.rows, (triplets){count, row, column, value},
                             true, &matrix->sparse, error);
}

error_code matrix_make_symmetric(cqr_matrix *matrix, int flags, error_record *error)
{
    const bool dense = matrix->kind == MATRIX_DENSE;
    symmetry_job job = {.A = matrix};
    parallel_for(matrix->n, whole_tiles(matrix), dense ? compare_dense_rows : compare_sparse_rows,
                 &job);
    if (!job.differs)
        return matrix_measure(matrix, error);
    if ((flags & ~CQR_IN_PLACE) == 0) {
        TRY(matrix_measure(matrix, error));
        TRY(dense ? check_dense(matrix, error) : check_sparse(matrix, error));
    }
    arena scratch = {0};
    const error_code merged =
        dense ? merge_dense(matrix, flags, error) : merge_sparse(&scratch, matrix, flags, error);
    arena_release(&scratch);
    TRY(merged);
    return matrix_measure(matrix, error);
}
