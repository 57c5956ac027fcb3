/* CHOLMOD's Cholesky factorization, with the approximate minimum degree ordering. */
#include "kernels/cpu/sparse_cholesky.h"

#include <cholmod.h>

#include "kernels/base/blas_gate.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

/* Flops per entry of the factor from which dense supernodes repay their overhead. */
static const double SUPERNODAL_SWITCH = 100;

struct sparse_cholesky {
    cholmod_common common;
    cholmod_sparse *matrix; /* the upper triangle of A + shift B, or the rectangular A */
    cholmod_factor *factor;
    cholmod_dense *solution, *work, *more_work;
    const csr_matrix *A, *B;
    cholesky_cost cost;
    double diagonal_shift[2]; /* as a complex number */
};

static void destroy(void *resource)
{
    sparse_cholesky *cholesky = resource;
    cholmod_l_free_sparse(&cholesky->matrix, &cholesky->common);
    cholmod_l_free_factor(&cholesky->factor, &cholesky->common);
    cholmod_l_free_dense(&cholesky->solution, &cholesky->common);
    cholmod_l_free_dense(&cholesky->work, &cholesky->common);
    cholmod_l_free_dense(&cholesky->more_work, &cholesky->common);
    cholmod_l_finish(&cholesky->common);
}

static error_code check(const sparse_cholesky *cholesky, error_record *error)
{
    const int status = cholesky->common.status;
    if (status >= CHOLMOD_OK)
        return OK;
    if (status == CHOLMOD_OUT_OF_MEMORY || status == CHOLMOD_TOO_LARGE)
        return FAIL(error, ERROR_MEMORY, "out of memory in a sparse Cholesky factorization");
    return FAIL(error, ERROR_NUMERICAL, "CHOLMOD failed with status %d", status);
}

static error_code create(arena *owner, int64_t rows, int64_t cols, int64_t entries, bool symmetric,
                         sparse_cholesky **created, error_record *error)
{
    sparse_cholesky *cholesky = *created = NEW(owner, sparse_cholesky, 1);
    TRY(arena_check(owner, error));
    cholmod_common *common = &cholesky->common;
    cholmod_l_start(common);
    common->print = 0;
    common->final_ll = true; /* L D L' would accept an indefinite matrix */
    common->quick_return_if_not_posdef = true;
    common->supernodal_switch = SUPERNODAL_SWITCH;
    common->nmethods = 1;
    common->method[0].ordering = CHOLMOD_AMD;
    common->useGPU = 0;
    arena_defer(owner, destroy, cholesky);
    TRY(arena_check(owner, error));
    cholesky->matrix = cholmod_l_allocate_sparse((size_t)rows, (size_t)cols, (size_t)entries, true,
                                                 true, symmetric, CHOLMOD_REAL, common);
    return check(cholesky, error);
}

/* Merges each row of A and B up to the diagonal, which is a column of the upper triangle. */
static void assemble(sparse_cholesky *cholesky, double shift, const double *margin)
{
    const csr_matrix *A = cholesky->A, *B = cholesky->B;
    int64_t *start = cholesky->matrix->p, *index = cholesky->matrix->i, at = 0;
    double *value = cholesky->matrix->x;
    for (int64_t i = 0; i < A->rows; i++) {
        int64_t a = A->start[i], b = B ? B->start[i] : 0;
        const int64_t b_end = B ? B->start[i + 1] : 1;
        for (;; at++) {
            const int64_t a_column = a < A->start[i + 1] ? A->column[a] : i + 1;
            const int64_t b_column = b >= b_end ? i + 1 : B ? B->column[b] : i;
            const int64_t column = min_index(a_column, b_column);
            if (column > i)
                break;
            index[at] = column;
            value[at] = a_column == column ? A->value[a++] : 0;
            if (b_column == column) {
                value[at] += shift * (B ? B->value[b] : 1);
                b++;
            }
            if (column == i && margin)
                value[at] -= margin[i];
        }
        start[i + 1] = at;
    }
}

static error_code order(sparse_cholesky *cholesky, error_record *error)
{
    cholesky->factor = cholmod_l_analyze(cholesky->matrix, &cholesky->common);
    cholesky->cost = (cholesky_cost){cholesky->common.fl, cholesky->common.lnz};
    return check(cholesky, error);
}

error_code sparse_cholesky_analyze(arena *owner, const csr_matrix *A, const csr_matrix *B,
                                   sparse_cholesky **analyzed, error_record *error)
{
    /* Explicit zeros may stand in one triangle only, so the lower one can exceed half. */
    const int64_t entries = csr_entries(A) + (B ? csr_entries(B) : A->rows);
    TRY(create(owner, A->rows, A->rows, entries, true, analyzed, error));
    (*analyzed)->A = A;
    (*analyzed)->B = B;
    assemble(*analyzed, 0, NULL);
    return order(*analyzed, error);
}

error_code sparse_cholesky_analyze_gram(arena *owner, const csr_matrix *transposed,
                                        sparse_cholesky **analyzed, error_record *error)
{
    TRY(create(owner, transposed->cols, transposed->rows, csr_entries(transposed), false, analyzed,
               error));
    const cholmod_sparse *matrix = (*analyzed)->matrix;
    for (int64_t j = 0; j <= transposed->rows; j++)
        ((int64_t *)matrix->p)[j] = transposed->start[j];
    for (int64_t k = 0; k < csr_entries(transposed); k++)
        ((int64_t *)matrix->i)[k] = transposed->column[k];
    copy_doubles(csr_entries(transposed), transposed->value, matrix->x);
    return order(*analyzed, error);
}

cholesky_cost sparse_cholesky_cost(const sparse_cholesky *cholesky)
{
    return cholesky->cost;
}

const int64_t *sparse_cholesky_order(const sparse_cholesky *cholesky)
{
    return cholesky->factor->Perm;
}

static void factor_in_one_call(void *context)
{
    sparse_cholesky *cholesky = context;
    cholmod_l_factorize_p(cholesky->matrix, cholesky->diagonal_shift, NULL, 0, cholesky->factor,
                          &cholesky->common);
}

error_code sparse_cholesky_factor(sparse_cholesky *cholesky, double shift, const double *margin,
                                  bool *definite, error_record *error)
{
    cholesky->diagonal_shift[0] = cholesky->A ? 0 : shift;
    if (cholesky->A)
        assemble(cholesky, shift, margin);
    if (cholesky->factor->is_super)
        run_serial_library(factor_in_one_call, cholesky);
    else
        factor_in_one_call(cholesky);
    TRY(check(cholesky, error));
    /* CHOLMOD's ratio of pivots is zero if one of them is NaN. */
    *definite = cholesky->factor->minor == cholesky->factor->n &&
                cholmod_l_rcond(cholesky->factor, &cholesky->common) > 0;
    return OK;
}

static error_code apply(sparse_cholesky *cholesky, int system, double *x, error_record *error)
{
    const size_t n = cholesky->factor->n;
    cholmod_dense right_side = {.nrow = n,
                                .ncol = 1,
                                .nzmax = n,
                                .d = n,
                                .x = x,
                                .xtype = CHOLMOD_REAL,
                                .dtype = CHOLMOD_DOUBLE};
    blas_enter();
    cholmod_l_solve2(system, cholesky->factor, &right_side, NULL, &cholesky->solution, NULL,
                     &cholesky->work, &cholesky->more_work, &cholesky->common);
    blas_leave();
    TRY(check(cholesky, error));
    copy_doubles((int64_t)n, cholesky->solution->x, x);
    return OK;
}

error_code sparse_cholesky_solve(sparse_cholesky *cholesky, cholesky_system system, double *x,
                                 error_record *error)
{
    if (system == SOLVE_MATRIX)
        return apply(cholesky, CHOLMOD_A, x, error);
    TRY(apply(cholesky, system == SOLVE_FACTOR ? CHOLMOD_P : CHOLMOD_Lt, x, error));
    return apply(cholesky, system == SOLVE_FACTOR ? CHOLMOD_L : CHOLMOD_Pt, x, error);
}
