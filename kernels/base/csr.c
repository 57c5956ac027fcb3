/* Builds, transposes and multiplies matrices in compressed sparse rows. */
#include "kernels/base/csr.h"

#include "kernels/base/threads.h"

enum { CHUNK_ENTRIES = 1 << 15 };

int64_t csr_rows_per_chunk(const csr_matrix *A)
{
    return csr_entries(A) <= 2 * (int64_t)CHUNK_ENTRIES
               ? A->rows + 1
               : A->rows / (csr_entries(A) / CHUNK_ENTRIES) + 1;
}

error_code csr_allocate(arena *owner, int64_t rows, int64_t cols, int64_t entries, csr_matrix *A,
                        error_record *error)
{
    if (rows > INT32_MAX || cols > INT32_MAX)
        return FAIL(error, ERROR_INPUT, "a sparse matrix may have at most %d rows and columns",
                    INT32_MAX);
    /* One spare offset lets a counting sort use the offsets as its cursors. */
    *A = (csr_matrix){rows, cols, NEW(owner, int64_t, rows + 2), NEW(owner, int32_t, entries),
                      NEW(owner, double, entries)};
    return arena_check(owner, error);
}

/* Turns counts in start[row + 2] into cursors in start[row + 1]. */
static void counts_to_cursors(csr_matrix *A)
{
    for (int64_t i = 0; i < A->rows; i++)
        A->start[i + 2] += A->start[i + 1];
}

static void append(csr_matrix *A, int64_t row, int64_t column, double value)
{
    const int64_t at = A->start[row + 1]++;
    A->column[at] = (int32_t)column;
    A->value[at] = value;
}

error_code csr_transpose(arena *owner, const csr_matrix *A, csr_matrix *transposed,
                         error_record *error)
{
    TRY(csr_allocate(owner, A->cols, A->rows, csr_entries(A), transposed, error));
    for (int64_t k = 0; k < csr_entries(A); k++)
        transposed->start[(int64_t)A->column[k] + 2]++;
    counts_to_cursors(transposed);
    for (int64_t i = 0; i < A->rows; i++)
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
            append(transposed, A->column[k], i, A->value[k]);
    return OK;
}

static void swap_entries(int32_t *column, double *value, int64_t a, int64_t b)
{
    const int32_t index = column[a];
    const double number = value[a];
    column[a] = column[b];
    value[a] = value[b];
    column[b] = index;
    value[b] = number;
}

static void sift_down(int32_t *column, double *value, int64_t parent, int64_t count)
{
    for (int64_t child = 2 * parent + 1; child < count; child = 2 * parent + 1) {
        if (child + 1 < count && column[child + 1] > column[child])
            child++;
        if (column[parent] >= column[child])
            return;
        swap_entries(column, value, parent, child);
        parent = child;
    }
}

/* Heapsort, because it sorts the two arrays together and in place. */
static void sort_row(int32_t *column, double *value, int64_t count)
{
    int64_t sorted = 1;
    while (sorted < count && column[sorted - 1] <= column[sorted])
        sorted++;
    if (sorted >= count)
        return;
    for (int64_t parent = count / 2; parent-- > 0;)
        sift_down(column, value, parent, count);
    while (--count > 0) {
        swap_entries(column, value, 0, count);
        sift_down(column, value, 0, count);
    }
}

static void sum_repeats(csr_matrix *A)
{
    int64_t kept = 0;
    for (int64_t i = 0, k = 0; i < A->rows; i++) {
        for (; k < A->start[i + 1]; k++) {
            if (kept > A->start[i] && A->column[kept - 1] == A->column[k]) {
                A->value[kept - 1] += A->value[k];
            } else {
                A->column[kept] = A->column[k];
                A->value[kept++] = A->value[k];
            }
        }
        A->start[i + 1] = kept;
    }
}

static void sort_rows(void *context, int64_t begin, int64_t end)
{
    const csr_matrix *A = context;
    for (int64_t i = begin; i < end; i++)
        sort_row(A->column + A->start[i], A->value + A->start[i], A->start[i + 1] - A->start[i]);
}

error_code csr_from_triplets(arena *owner, int64_t rows, int64_t cols, triplets entries,
                             bool mirror, csr_matrix *A, error_record *error)
{
    TRY(csr_allocate(owner, rows, cols, mirror ? 2 * entries.count : entries.count, A, error));
    for (int64_t k = 0; k < entries.count; k++) {
        A->start[entries.row[k] + 2]++;
        if (mirror && entries.row[k] != entries.column[k])
            A->start[entries.column[k] + 2]++;
    }
    counts_to_cursors(A);
    for (int64_t k = 0; k < entries.count; k++) {
        append(A, entries.row[k], entries.column[k], entries.value[k]);
        if (mirror && entries.row[k] != entries.column[k])
            append(A, entries.column[k], entries.row[k], entries.value[k]);
    }
    parallel_for(rows, csr_rows_per_chunk(A), sort_rows, A);
    sum_repeats(A);
    return OK;
}

int64_t csr_find(const csr_matrix *A, int64_t row, int64_t column)
{
    int64_t low = A->start[row], high = A->start[row + 1];
    while (low < high) {
        const int64_t middle = low + (high - low) / 2;
        if (A->column[middle] < column)
            low = middle + 1;
        else
            high = middle;
    }
    return low < A->start[row + 1] && A->column[low] == column ? low : -1;
}

static inline double row_product(const csr_matrix *A, int64_t row, const double *x)
{
    double sum = 0;
    for (int64_t k = A->start[row]; k < A->start[row + 1]; k++)
        sum += A->value[k] * x[A->column[k]];
    return sum;
}

typedef struct {
    const csr_matrix *A;
    const double *x;
    double *y;
} product_job;

static void multiply_rows(void *context, int64_t begin, int64_t end)
{
    const product_job job = *(const product_job *)context;
    for (int64_t i = begin; i < end; i++)
        job.y[i] = row_product(job.A, i, job.x);
}

void csr_product(const csr_matrix *A, const double *x,
                 double *y) // NOLINT(readability-non-const-parameter): the job writes to y
{
    product_job job = {A, x, y};
    parallel_for(A->rows, csr_rows_per_chunk(A), multiply_rows, &job);
}

void csr_expand(const csr_matrix *A, double *dense)
{
    for (int64_t i = 0; i < A->rows; i++)
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
            dense[i * A->cols + A->column[k]] = A->value[k];
}
