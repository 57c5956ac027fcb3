/* CHOLMOD's Cholesky factorization, with the approximate minimum degree ordering. */
#include "kernels/cpu/sparse_cholesky.h"

#include <math.h>
#include <stdlib.h>

#include "kernels/base/abandonable.h"
#include "kernels/base/blas_gate.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"
#include "kernels/cpu/sparse_numeric.h"

/* Flops per entry of the factor from which dense supernodes repay their overhead. */
static const double SUPERNODAL_SWITCH = 100;
/* Below these, one call of CHOLMOD takes a few tenths of a second at most, and is not stopped. */
static const double LONG_SUPERNODAL_FLOPS = 2e9, LONG_SIMPLICIAL_FLOPS = 2e8;
enum { LONG_ANALYSIS_ORDER = 2000, LONG_ANALYSIS_ENTRIES = 100000 };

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
    free(cholesky);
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

/* It is in no arena yet, since an abandoned analysis outlives its caller. */
static error_code create(int64_t rows, int64_t cols, int64_t entries, bool symmetric,
                         sparse_cholesky **created, error_record *error)
{
    sparse_cholesky *cholesky = *created = calloc(1, sizeof *cholesky);
    if (!cholesky)
        return FAIL(error, ERROR_MEMORY, "out of memory in a sparse Cholesky factorization");
    cholmod_common *common = &cholesky->common;
    cholmod_l_start(common);
    common->print = 0;
    common->final_ll = true; /* L D L' would accept an indefinite matrix */
    common->quick_return_if_not_posdef = true;
    common->supernodal_switch = SUPERNODAL_SWITCH;
    common->nmethods = 1;
    common->method[0].ordering = CHOLMOD_AMD;
    common->useGPU = 0;
    cholesky->matrix = cholmod_l_allocate_sparse((size_t)rows, (size_t)cols, (size_t)entries, true,
                                                 true, symmetric, CHOLMOD_REAL, common);
    const error_code code = check(cholesky, error);
    if (code != OK)
        destroy(cholesky);
    return code;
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

static void analyze(void *context)
{
    sparse_cholesky *cholesky = context;
    cholesky->factor = cholmod_l_analyze(cholesky->matrix, &cholesky->common);
    cholesky->cost = (cholesky_cost){cholesky->common.fl, cholesky->common.lnz};
}

/* The time of minimum degree depends on the fill, which is what it finds: it cannot be estimated.
 */
static error_code order(arena *owner, sparse_cholesky *cholesky, sparse_cholesky **analyzed,
                        error_record *error)
{
    if (cholesky->matrix->nrow < LONG_ANALYSIS_ORDER &&
        cholesky->matrix->nzmax < LONG_ANALYSIS_ENTRIES)
        analyze(cholesky);
    else if (!run_abandonable(analyze, destroy, cholesky))
        return FAIL(error, ERROR_STOPPED, "the ordering of a sparse matrix was stopped");
    arena_defer(owner, destroy, cholesky);
    TRY(arena_check(owner, error));
    TRY(check(cholesky, error));
    *analyzed = cholesky;
    return OK;
}

error_code sparse_cholesky_analyze(arena *owner, const csr_matrix *A, const csr_matrix *B,
                                   sparse_cholesky **analyzed, error_record *error)
{
    /* Explicit zeros may stand in one triangle only, so the lower one can exceed half. */
    const int64_t entries = csr_entries(A) + (B ? csr_entries(B) : A->rows);
    sparse_cholesky *cholesky = *analyzed = NULL;
    TRY(create(A->rows, A->rows, entries, true, &cholesky, error));
    cholesky->A = A;
    cholesky->B = B;
    assemble(cholesky, 0, NULL);
    return order(owner, cholesky, analyzed, error);
}

error_code sparse_cholesky_analyze_gram(arena *owner, const csr_matrix *transposed,
                                        sparse_cholesky **analyzed, error_record *error)
{
    /* A column of A makes a dense block of A A', whose pattern the ordering forms. */
    double longest = 0;
    for (int64_t j = 0; j < transposed->rows; j++)
        longest = fmax(longest, (double)(transposed->start[j + 1] - transposed->start[j]));
    sparse_cholesky *cholesky = *analyzed = NULL;
    TRY(memory_require(sizeof(int64_t) * longest * longest, error,
                       "a variable that is in %.0f constraints", longest));
    TRY(create(transposed->cols, transposed->rows, csr_entries(transposed), false, &cholesky,
               error));
    const cholmod_sparse *matrix = cholesky->matrix;
    for (int64_t j = 0; j <= transposed->rows; j++)
        ((int64_t *)matrix->p)[j] = transposed->start[j];
    for (int64_t k = 0; k < csr_entries(transposed); k++)
        ((int64_t *)matrix->i)[k] = transposed->column[k];
    copy_doubles(csr_entries(transposed), transposed->value, matrix->x);
    return order(owner, cholesky, analyzed, error);
}

cholesky_cost sparse_cholesky_cost(const sparse_cholesky *cholesky)
{
    return cholesky->cost;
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
    *definite = false;
    cholesky->diagonal_shift[0] = cholesky->A ? 0 : shift;
    if (cholesky->A)
        assemble(cholesky, shift, margin);
    cholmod_factor *L = cholesky->factor;
    if (L->xtype == CHOLMOD_PATTERN)
        TRY(memory_require(sizeof(double) *
                               (L->is_super ? (double)L->xsize : 2 * cholesky->cost.entries),
                           error, "a sparse Cholesky factor"));
    if (cholesky->cost.flops >= (L->is_super ? LONG_SUPERNODAL_FLOPS : LONG_SIMPLICIAL_FLOPS)) {
        if (!sparse_factor_or_stop(cholesky->matrix, cholesky->diagonal_shift[0], L,
                                   &cholesky->common))
            return FAIL(error, ERROR_STOPPED, "a sparse Cholesky factorization was stopped");
    } else if (L->is_super) {
        run_serial_library(factor_in_one_call, cholesky);
    } else {
        factor_in_one_call(cholesky);
    }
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
