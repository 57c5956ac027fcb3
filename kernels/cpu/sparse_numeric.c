/* CHOLMOD's own factorization is one call, which may take minutes and cannot be stopped. A
 * simplicial factor can be asked of it a few rows at a time. For a supernodal one, this file has
 * the right-looking method (Davis, Rajamanickam and Sid-Lakhdar, Acta Numerica 25, Section 9), on
 * CHOLMOD's analysis and in its storage, so that CHOLMOD solves with the result.
 *
 * A supernode is a run of columns with the same rows, stored as a dense trapezoid [L1; L2]. In
 * turn, each is factored, and L2 L2' is subtracted from the later columns that L2's rows name. */
#include "kernels/cpu/sparse_numeric.h"

#include <stdatomic.h>

#include "kernels/base/blas.h"
#include "kernels/base/dense.h"
#include "kernels/base/vector.h"

enum { ROWS_PER_CALL = 16, UPDATE_COLUMNS = 128 };

/* With the permutation P, `matrix` is the upper triangle of P A P', or else P A. */
typedef struct {
    cholmod_sparse *matrix, *transposed;
    double shift;
} permuted_matrix;

typedef struct {
    int64_t first_column;
    const int64_t *rows; /* ascending, from its own columns on */
    dense_matrix entries;
} supernode;

static supernode supernode_at(const cholmod_factor *L, int64_t s)
{
    const int64_t *first = L->super, *row_start = L->pi, *entry_start = L->px;
    return (supernode){first[s], (const int64_t *)L->s + row_start[s],
                       dense_of((double *)L->x + entry_start[s], row_start[s + 1] - row_start[s],
                                first[s + 1] - first[s])};
}

static supernode supernode_with_column(const cholmod_factor *L, int64_t column)
{
    int64_t low = 0, high = (int64_t)L->nsuper;
    while (high - low > 1) {
        const int64_t middle = (low + high) / 2;
        *(((const int64_t *)L->super)[middle] <= column ? &low : &high) = middle;
    }
    return supernode_at(L, low);
}

/* Adds a multiple of column j of A, from row `top` down, to a supernode's column. */
static void add_column(const cholmod_sparse *A, int64_t j, double multiple, int64_t top,
                       const int64_t *place, double *column)
{
    const int64_t *start = A->p, *row = A->i;
    for (int64_t at = start[j]; at < start[j + 1]; at++)
        if (row[at] >= top)
            column[place[row[at]]] += multiple * ((const double *)A->x)[at];
}

static bool load_supernode(permuted_matrix A, supernode node, int64_t *place)
{
    const int64_t *start = A.transposed->p, *index = A.transposed->i;
    for (int64_t i = 0; i < node.entries.rows; i++)
        place[node.rows[i]] = i;
    for (int64_t j = 0, k = node.first_column; j < node.entries.cols; j++, k++) {
        double *column = dense_at(node.entries, 0, j);
        zero_doubles(node.entries.rows, column);
        column[j] = A.shift;
        if (A.matrix->stype != 0)
            add_column(A.transposed, k, 1, k, place, column);
        for (int64_t at = start[k]; A.matrix->stype == 0 && at < start[k + 1]; at++)
            add_column(A.matrix, index[at], ((const double *)A.transposed->x)[at], k, place,
                       column);
        if (k % UPDATE_COLUMNS == 0 && work_should_stop(0))
            return false;
    }
    return true;
}

typedef struct {
    const cholmod_factor *L;
    const int64_t *rows; /* of L2 */
    dense_matrix L2;
    atomic_bool lacks_memory;
} update_job;

/* Subtracts columns of the product, whose rows and columns are rows[0], rows[1], ... of L. */
static void scatter(const cholmod_factor *L, const int64_t *rows, dense_matrix product,
                    int64_t *place)
{
    for (int64_t j = 0; j < product.cols;) {
        const supernode target = supernode_with_column(L, rows[j]);
        for (int64_t i = j, at = rows[j] - target.first_column; i < product.rows; i++) {
            while (target.rows[at] != rows[i])
                at++;
            place[i] = at;
        }
        for (; j < product.cols && rows[j] < target.first_column + target.entries.cols; j++) {
            double *column = dense_at(target.entries, 0, rows[j] - target.first_column);
            for (int64_t i = j; i < product.rows; i++)
                column[place[i]] -= *dense_at(product, i, j);
        }
    }
}

/* Chunks write to different columns of L. */
static void update_later_columns(void *context, int64_t begin, int64_t end)
{
    update_job *job = context;
    const int64_t rows = job->L2.rows - begin, cols = end - begin;
    double *product = scope_scratch(rows * (cols + 1));
    if (!product) {
        job->lacks_memory = true;
        return;
    }
    const double *part = job->L2.values + begin;
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, (int)rows, (int)cols, (int)job->L2.cols, 1,
                part, (int)job->L2.stride, part, (int)job->L2.stride, 0, product, (int)rows);
    scatter(job->L, job->rows + begin, dense_of(product, rows, cols),
            (int64_t *)(product + rows * cols));
}

static bool eliminate_supernodes(cholmod_factor *L, cholmod_common *common)
{
    for (int64_t s = 0; s < (int64_t)L->nsuper; s++) {
        const supernode node = supernode_at(L, s);
        const int64_t width = node.entries.cols, below = node.entries.rows - width;
        update_job job = {L, node.rows + width, dense_block(node.entries, width, 0, below, width)};
        if (!dense_cholesky(node.entries)) {
            L->minor = (size_t)node.first_column;
            return !work_should_stop(0);
        }
        if (!parallel_for_or_stop(below, UPDATE_COLUMNS, update_later_columns, &job))
            return false;
        if (job.lacks_memory) {
            common->status = CHOLMOD_OUT_OF_MEMORY;
            return true;
        }
    }
    L->minor = L->n;
    return true;
}

static bool factor_supernodes(permuted_matrix A, cholmod_factor *L, cholmod_common *common)
{
    if (L->xtype == CHOLMOD_PATTERN &&
        !cholmod_l_change_factor(CHOLMOD_REAL, true, true, true, true, L, common))
        return true;
    thread_scope own; /* for scope_scratch() */
    const bool opens_scope = !scope_scratch(1);
    if (opens_scope)
        threads_enter(&own, 0);
    int64_t *place = (int64_t *)scope_scratch((int64_t)L->n);
    bool going = true;
    for (int64_t s = 0; place && going && s < (int64_t)L->nsuper; s++)
        going = load_supernode(A, supernode_at(L, s), place);
    if (!place)
        common->status = CHOLMOD_OUT_OF_MEMORY;
    else if (going)
        going = eliminate_supernodes(L, common);
    if (opens_scope)
        threads_leave(&own);
    return going;
}

static bool factor_rows(permuted_matrix A, cholmod_factor *L, cholmod_common *common)
{
    double shift[2] = {A.shift, 0};
    /* CHOLMOD empties an old factor only if it is asked for all rows at once. */
    for (size_t j = 0; j < L->n && L->xtype != CHOLMOD_PATTERN; j++)
        ((int64_t *)L->nz)[j] = 1;
    L->minor = L->n;
    L->is_ll = true;
    common->grow2 = 0; /* no room for updates of the factor */
    for (size_t first = 0; first < L->n && common->status == CHOLMOD_OK; first += ROWS_PER_CALL) {
        if (work_should_stop(0))
            return false;
        cholmod_l_rowfac(A.matrix, A.transposed, shift, first,
                         L->n - first < ROWS_PER_CALL ? L->n : first + ROWS_PER_CALL, L, common);
    }
    return true;
}

bool sparse_factor_or_stop(cholmod_sparse *A, double shift, cholmod_factor *L,
                           cholmod_common *common)
{
    permuted_matrix permuted = {.transposed = cholmod_l_ptranspose(A, 1, L->Perm, NULL, 0, common),
                                .shift = shift};
    permuted.matrix =
        permuted.transposed ? cholmod_l_transpose(permuted.transposed, 1, common) : NULL;
    const bool ended = !permuted.matrix || (L->is_super ? factor_supernodes(permuted, L, common)
                                                        : factor_rows(permuted, L, common));
    cholmod_l_free_sparse(&permuted.matrix, common);
    cholmod_l_free_sparse(&permuted.transposed, common);
    return ended;
}
