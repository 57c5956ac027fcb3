/* Sparse matrices in host memory, in compressed rows. */
#ifndef KERNELS_BASE_CSR_H
#define KERNELS_BASE_CSR_H

#include "kernels/base/arena.h"

/* Columns ascend within a row, without repeats. A symmetric matrix holds both triangles. */
typedef struct {
    int64_t rows, cols;
    int64_t *start; /* rows + 1 offsets into column and value */
    int32_t *column;
    double *value;
} csr_matrix;

/* Entries in any order. */
typedef struct {
    int64_t count;
    const int64_t *row, *column;
    const double *value;
} triplets;

static inline int64_t csr_entries(const csr_matrix *A)
{
    return A->start[A->rows];
}

/* The grain of a parallel loop over the rows. */
int64_t csr_rows_per_chunk(const csr_matrix *A);

error_code csr_allocate(arena *owner, int64_t rows, int64_t cols, int64_t entries, csr_matrix *A,
                        error_record *error);

/* Repeated entries are summed. With mirror, an entry off the diagonal also stands for its
 * transpose. Indices must be in range. */
error_code csr_from_triplets(arena *owner, int64_t rows, int64_t cols, triplets entries,
                             bool mirror, csr_matrix *A, error_record *error);

error_code csr_transpose(arena *owner, const csr_matrix *A, csr_matrix *transposed,
                         error_record *error);

/* The position of an entry in A->value, or -1. */
int64_t csr_find(const csr_matrix *A, int64_t row, int64_t column);

/* y = A x */
void csr_product(const csr_matrix *A, const double *x, double *y);

/* Writes the entries into a zeroed row-major array. */
void csr_expand(const csr_matrix *A, double *dense);

#endif
