/* One view of a row, for dense and sparse matrices and for the identity, which is NULL. */
#ifndef CQR_VERIFY_MATRIX_ROW_H
#define CQR_VERIFY_MATRIX_ROW_H

#include "cqr/problem/matrix.h"

typedef struct {
    int64_t count;
    const double *value;
    const int32_t *column; /* NULL: the columns are first, first + 1, ... */
    int64_t first;
} matrix_row;

static inline matrix_row row_of(const cqr_matrix *A, int64_t i)
{
    static const double one = 1;
    if (!A)
        return (matrix_row){1, &one, NULL, i};
    if (A->kind == MATRIX_DENSE)
        return (matrix_row){A->n, A->dense + i * A->n, NULL, 0};
    const int64_t start = A->sparse.start[i];
    return (matrix_row){A->sparse.start[i + 1] - start, A->sparse.value + start,
                        A->sparse.column + start, 0};
}

static inline int64_t column_of(matrix_row row, int64_t k)
{
    return row.column ? row.column[k] : row.first + k;
}

#endif
