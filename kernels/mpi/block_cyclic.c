/* The layout of block_cyclic.h, and its calls to PBLAS and ScaLAPACK. */
#include "kernels/mpi/block_cyclic.h"

#include <limits.h>
#include <math.h>
#include <omp.h>
#include <string.h>

#include "kernels/base/system_files.h"
#include "kernels/base/vector.h"

enum { DENSE_DESCRIPTOR = 1, MIN_PANEL = 256, TRANSPOSED_PANEL = 512 };

static const int FIRST = 1;
static const double ONE = 1, ZERO = 0, MINUS_ONE = -1;

static error_code describe(const cluster *ranks, const int *descriptor, block_cyclic *A,
                           error_record *error)
{
    *A = (block_cyclic){ranks, .row = -1, .col = -1};
    if (!descriptor)
        return FAIL(error, ERROR_INPUT, "the descriptor is NULL");
    if (descriptor[DESC_CONTEXT] >= 0)
        Cblacs_gridinfo(descriptor[DESC_CONTEXT], &A->grid_rows, &A->grid_cols, &A->row, &A->col);
    if (A->row < 0)
        return OK;
    memcpy(A->descriptor, descriptor, sizeof A->descriptor);
    const int n = A->n = descriptor[DESC_ROWS], top = descriptor[DESC_FIRST_ROW],
              left = descriptor[DESC_FIRST_COL];
    A->block = descriptor[DESC_ROW_BLOCK];
    if (descriptor[DESC_TYPE] != DENSE_DESCRIPTOR || n < 1 || descriptor[DESC_COLS] != n)
        return FAIL(error, ERROR_INPUT, "the descriptor must be that of a dense square matrix");
    if (A->block < 1 || descriptor[DESC_COL_BLOCK] != A->block)
        return FAIL(error, ERROR_INPUT, "the descriptor's blocks are %d x %d, and must be square",
                    A->block, descriptor[DESC_COL_BLOCK]);
    if (top < 0 || top >= A->grid_rows || left < 0 || left >= A->grid_cols)
        return FAIL(error, ERROR_INPUT, "the descriptor's first process is outside the grid");
    A->local = (dense_matrix){NULL, numroc_(&n, &A->block, &A->row, &top, &A->grid_rows),
                              numroc_(&n, &A->block, &A->col, &left, &A->grid_cols),
                              descriptor[DESC_STRIDE]};
    A->row = (A->row - top + A->grid_rows) % A->grid_rows;
    A->col = (A->col - left + A->grid_cols) % A->grid_cols;
    if (A->local.stride < max_index(A->local.rows, 1))
        return FAIL(error, ERROR_INPUT,
                    "the descriptor's leading dimension is less than the %lld local rows",
                    (long long)A->local.rows);
    return OK;
}

static error_code check_indices(const block_cyclic *A, error_record *error)
{
    if (A->local.stride * A->local.cols > INT_MAX)
        error_set(error, ERROR_INPUT,
                  "a rank's part of H is beyond ScaLAPACK's 32-bit indices: use more ranks");
    return cluster_agree(A->ranks, error);
}

error_code block_cyclic_wrap(const cluster *ranks, const int *descriptor, const double *values,
                             block_cyclic *A, error_record *error)
{
    if (describe(ranks, descriptor, A, error) == OK && !values && A->local.rows * A->local.cols > 0)
        error_set(error, ERROR_INPUT, "H is NULL");
    TRY(check_indices(A, error));
    A->local.values = (double *)values;
    int largest[] = {A->n, A->block, A->grid_rows, A->grid_cols}, members = A->row >= 0;
    MPI_Allreduce(MPI_IN_PLACE, largest, 4, MPI_INT, MPI_MAX, ranks->all);
    MPI_Allreduce(MPI_IN_PLACE, &members, 1, MPI_INT, MPI_SUM, ranks->all);
    if (members == 0 || members != largest[2] * largest[3])
        error_set(error, ERROR_INPUT, "the communicator must hold one whole process grid");
    else if (A->row >= 0 && (A->n != largest[0] || A->block != largest[1]))
        error_set(error, ERROR_INPUT, "the ranks' descriptors differ in order or block size");
    A->n = largest[0];
    A->block = largest[1];
    A->grid_rows = largest[2];
    A->grid_cols = largest[3];
    return cluster_agree(ranks, error);
}

static void leave_grid(void *context)
{
    Cblacs_gridexit(*(int *)context);
}

error_code block_cyclic_create(arena *owner, const cluster *ranks, int64_t n, int64_t block,
                               double copies, block_cyclic *A, error_record *error)
{
    int shape[2] = {0, 0}, *context = NEW(owner, int, 1);
    arena_check(owner, error);
    TRY(cluster_reserve(ranks, copies * sizeof(double) * (double)n * (double)n / ranks->size,
                        error));
    MPI_Dims_create(ranks->size, 2, shape);
    const int handle = *context = Csys2blacs_handle(ranks->all);
    Cblacs_gridinit(context, "Row", shape[1], shape[0]);
    Cfree_blacs_system_handle(handle);
    arena_defer(owner, leave_grid, context);
    const int descriptor[DESC_LENGTH] = {
        DENSE_DESCRIPTOR,         *context, (int)n, (int)n, (int)min_index(block, n),
        (int)min_index(block, n), 0,        0,      (int)n};
    block_cyclic layout;
    describe(ranks, descriptor, &layout, error);
    return block_cyclic_like(owner, &layout, A, error);
}

error_code block_cyclic_like(arena *owner, const block_cyclic *A, block_cyclic *B,
                             error_record *error)
{
    *B = *A;
    B->local.stride = B->descriptor[DESC_STRIDE] = (int)max_index(A->local.rows, 1);
    TRY(check_indices(B, error));
    B->local.values = NEW(owner, double, B->local.stride * B->local.cols);
    arena_check(owner, error);
    return cluster_agree(A->ranks, error);
}

int64_t local_rows_before(const block_cyclic *A, int64_t row)
{
    const int rows = (int)row, first = 0;
    return numroc_(&rows, &A->block, &A->row, &first, &A->grid_rows);
}

double *local_diagonal(const block_cyclic *A, int64_t j)
{
    const int64_t column = global_column(A, j);
    return column / A->block % A->grid_rows == A->row
               ? dense_at(A->local, local_rows_before(A, column), j)
               : NULL;
}

void share_vector(const block_cyclic *A, double *x)
{
    MPI_Bcast(x, A->n, MPI_DOUBLE, 0, A->ranks->all);
}

void sum_vectors(const block_cyclic *A, double *x)
{
    MPI_Reduce(A->ranks->rank == 0 ? MPI_IN_PLACE : x, x, A->n, MPI_DOUBLE, MPI_SUM, 0,
               A->ranks->all);
}

void take_rows(const block_cyclic *A, const double *whole, double *own)
{
    for (int64_t i = 0; i < A->local.rows; i++)
        own[i] = whole[global_row(A, i)];
}

/* The root gets the vector whose parts are on the ranks for which `own` is not NULL. */
static void collect_rows(const block_cyclic *A, const double *own, double *whole)
{
    zero_doubles(A->n, whole);
    for (int64_t i = 0; own && i < A->local.rows; i++)
        whole[global_row(A, i)] = own[i];
    sum_vectors(A, whole);
}

/* This rank's part of a global column, or NULL. */
static double *own_column(const block_cyclic *A, int64_t column)
{
    const int64_t block = column / A->block;
    return block % A->grid_cols == A->col
               ? dense_at(A->local, 0, block / A->grid_cols * A->block + column % A->block)
               : NULL;
}

void block_cyclic_scatter(const block_cyclic *A, const double *whole, double *work)
{
    for (int64_t column = 0; column < A->n; column++) {
        if (A->ranks->rank == 0)
            copy_doubles(A->n, whole + column * A->n, work);
        share_vector(A, work);
        if (own_column(A, column))
            take_rows(A, work, own_column(A, column));
    }
}

void block_cyclic_gather(const block_cyclic *A, double *whole, double *work)
{
    for (int64_t column = 0; column < A->n; column++)
        collect_rows(A, own_column(A, column), A->ranks->rank == 0 ? whole + column * A->n : work);
}

/* ScaLAPACK's parallelism within a rank is that of the BLAS, which a thread scope holds to 1.
 * Each of OpenBLAS's threads maps a large buffer, and spins if the address space has no room. */
static void lend_threads(void)
{
    omp_set_num_threads(isfinite(system_free_address_space("")) ? 1 : thread_count());
}

static void take_threads_back(void)
{
    omp_set_num_threads(1);
}

/* By panels, to keep PBLAS's buffers small. */
void block_cyclic_transpose(const block_cyclic *A, const block_cyclic *transposed)
{
    const int panel = (TRANSPOSED_PANEL + A->block - 1) / A->block * A->block;
    for (int first = 1; first <= A->n && A->row >= 0; first += panel) {
        const int width = (int)min_index(panel, A->n - first + 1);
        pdtran_(&A->n, &width, &ONE, A->local.values, &first, &FIRST, A->descriptor, &ZERO,
                transposed->local.values, &FIRST, &first, transposed->descriptor);
    }
}

/* Lays x out like the matrix's first column. */
static void spread_vector(const block_cyclic *A, double *x, double *own, int *descriptor)
{
    share_vector(A, x);
    take_rows(A, x, own);
    memcpy(descriptor, A->descriptor, sizeof A->descriptor);
    descriptor[DESC_COLS] = 1;
    descriptor[DESC_STRIDE] = (int)max_index(A->local.rows, 1);
}

void block_cyclic_product(const block_cyclic *A, double *x, double *work)
{
    int vector[DESC_LENGTH];
    double *image = work + A->n;
    spread_vector(A, x, work, vector);
    lend_threads();
    if (A->row >= 0)
        pdsymv_("L", &A->n, &ONE, A->local.values, &FIRST, &FIRST, A->descriptor, work, &FIRST,
                &FIRST, vector, &FIRST, &ZERO, image, &FIRST, &FIRST, vector, &FIRST);
    take_threads_back();
    collect_rows(A, A->col == 0 ? image : NULL, x);
}

void block_cyclic_absolute_product(const block_cyclic *A, double *x, double *work)
{
    share_vector(A, x);
    take_rows(A, x, work);
    zero_doubles(A->n, x);
    for (int64_t j = 0; j < A->local.cols; j++) {
        const double *column = dense_at(A->local, 0, j);
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (int64_t i = 0; i < A->local.rows; i++)
            sum += fabs(column[i] * work[i]);
        x[global_column(A, j)] = sum;
    }
    sum_vectors(A, x);
}

void block_cyclic_solve(const block_cyclic *L, double *x, double *work)
{
    int vector[DESC_LENGTH];
    spread_vector(L, x, work, vector);
    lend_threads();
    for (int pass = 0; pass < 2 && L->row >= 0; pass++)
        pdtrsv_("L", pass ? "T" : "N", "N", &L->n, L->local.values, &FIRST, &FIRST, L->descriptor,
                work, &FIRST, &FIRST, vector, &FIRST);
    take_threads_back();
    collect_rows(L, L->col == 0 ? work : NULL, x);
}

int64_t block_cyclic_panel(const block_cyclic *A)
{
    return (int64_t)(MIN_PANEL + A->block - 1) / A->block * A->block;
}

bool block_cyclic_factor_panel(const block_cyclic *A, int64_t first)
{
    const int at = (int)first + 1, width = (int)min_index(block_cyclic_panel(A), A->n - first),
              next = at + width, rest = A->n - next + 1;
    double *values = A->local.values;
    int failed = 0;
    lend_threads();
    if (A->row >= 0)
        pdpotrf_("L", &width, values, &at, &at, A->descriptor, &failed, 1);
    for (int64_t j = 0; j < A->local.cols; j++) {
        const int64_t column = global_column(A, j);
        const double *pivot =
            column >= first && column < first + width ? local_diagonal(A, j) : NULL;
        failed |= pivot && !(*pivot > 0 && isfinite(*pivot));
    }
    MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_LOR, A->ranks->all);
    if (!failed && rest > 0 && A->row >= 0) {
        pdtrsm_("R", "L", "T", "N", &rest, &width, &ONE, values, &at, &at, A->descriptor, values,
                &next, &at, A->descriptor);
        pdsyrk_("L", "N", &rest, &width, &MINUS_ONE, values, &next, &at, A->descriptor, &ONE,
                values, &next, &next, A->descriptor);
    }
    take_threads_back();
    return !failed;
}
