#include "cqr/pencil.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>

#include "kernels/support.h"

/* A pivot that has lost all but this fraction of its diagonal entry is rounding noise. */
static const double SINGULAR_PIVOT = 8 * DBL_EPSILON;

static fault_code refuse_weight(int64_t order, fault *error)
{
    return FAIL(error, FAULT_INPUT,
                "the weight W is not positive definite: its leading block of order %lld is not",
                (long long)order);
}

static fault_code factor_diagonal(arena *owner, pencil *pair, fault *error)
{
    pair->diagonal_root = NEW(owner, double, pair->W->n);
    TRY(arena_check(owner, error));
    for (int64_t i = 0; i < pair->W->n; i++) {
        const double entry = matrix_diagonal_entry(pair->W, i);
        if (!(entry > 0))
            return refuse_weight(i + 1, error);
        pair->diagonal_root[i] = sqrt(entry);
    }
    return OK;
}

static fault_code factor_dense(arena *owner, pencil *pair, fault *error)
{
    const int64_t n = pair->W->n;
    TRY(matrix_copy_entries(owner, pair->W, &pair->dense_root, error));
    const int failed_at =
        LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', (int)n, pair->dense_root, (int)n);
    if (failed_at != 0)
        return refuse_weight(failed_at, error);
    for (int64_t i = 0; i < n; i++)
        if (pair->dense_root[i * (n + 1)] <=
            sqrt(SINGULAR_PIVOT * matrix_diagonal_entry(pair->W, i)))
            return refuse_weight(i + 1, error);
    return OK;
}

static fault_code factor_weight(arena *owner, pencil *pair, fault *error)
{
    if (pair->W->kind == MATRIX_OPERATOR)
        return FAIL(error, FAULT_INPUT, "the weight W must be given by its entries");
    if (matrix_is_diagonal(pair->W))
        return factor_diagonal(owner, pair, error);
    if (pair->W->kind == MATRIX_DENSE || pair->H->kind == MATRIX_DENSE)
        return factor_dense(owner, pair, error);
    bool definite = false;
    TRY(sparse_cholesky_analyze(owner, &pair->W->sparse, NULL, &pair->sparse_root, error));
    TRY(sparse_cholesky_factor(pair->sparse_root, 0, &definite, error));
    return definite ? OK : FAIL(error, FAULT_INPUT, "the weight W is not positive definite");
}

static fault_code divide_by_root(const pencil *pair, bool transposed, double *x, fault *error)
{
    const int n = (int)pair->H->n;
    for (int i = 0; i < n && pair->diagonal_root; i++)
        x[i] /= pair->diagonal_root[i];
    if (pair->dense_root)
        cblas_dtrsv(CblasColMajor, CblasLower, transposed ? CblasTrans : CblasNoTrans, CblasNonUnit,
                    n, pair->dense_root, n, x, 1);
    if (!pair->sparse_root)
        return OK;
    return sparse_cholesky_solve(pair->sparse_root,
                                 transposed ? SOLVE_FACTOR_TRANSPOSED : SOLVE_FACTOR, x, error);
}

fault_code pencil_standardize(const pencil *pair, double *x, fault *error)
{
    return divide_by_root(pair, false, x, error);
}

fault_code pencil_restore(const pencil *pair, double *x, fault *error)
{
    return divide_by_root(pair, true, x, error);
}

fault_code pencil_product(const pencil *pair, const double *x, double *y, fault *error)
{
    if (!pair->W || pair->standard->kind != MATRIX_OPERATOR)
        return matrix_product(pair->standard, x, y, error);
    copy_doubles(pair->H->n, x, pair->scratch);
    TRY(pencil_restore(pair, pair->scratch, error));
    TRY(matrix_product(pair->H, pair->scratch, y, error));
    return pencil_standardize(pair, y, error);
}

static int standard_product(const double *x, double *y, void *context)
{
    fault cause = {0};
    return pencil_product(context, x, y, &cause) != OK;
}

static fault_code form_dense(arena *owner, const pencil *pair, cqr_matrix **standard, fault *error)
{
    const int64_t n = pair->H->n;
    double *entries = NULL;
    TRY(matrix_copy_entries(owner, pair->H, &entries, error));
    if (pair->dense_root)
        LAPACKE_dsygst_work(LAPACK_COL_MAJOR, 1, 'L', (int)n, entries, (int)n, pair->dense_root,
                            (int)n);
    for (int64_t j = 0; j < n && pair->diagonal_root; j++)
        for (int64_t i = j; i < n; i++)
            entries[i + j * n] /= pair->diagonal_root[i] * pair->diagonal_root[j];
    /* LAPACK's lower triangle is the upper one when read by rows. */
    return matrix_create_dense(n, entries, CQR_UPPER | CQR_IN_PLACE, standard, error);
}

static fault_code form_sparse(const pencil *pair, cqr_matrix **standard, fault *error)
{
    const csr_matrix *H = &pair->H->sparse;
    cqr_matrix *scaled = *standard = handle_create(sizeof *scaled, error);
    if (!scaled)
        return FAULT_MEMORY;
    scaled->kind = MATRIX_SPARSE;
    scaled->n = H->rows;
    scaled->sparse = *H;
    scaled->sparse.value = NEW(&scaled->memory, double, csr_entries(H));
    TRY(arena_check(&scaled->memory, error));
    for (int64_t i = 0; i < H->rows; i++)
        for (int64_t k = H->start[i]; k < H->start[i + 1]; k++)
            scaled->sparse.value[k] =
                H->value[k] / (pair->diagonal_root[i] * pair->diagonal_root[H->column[k]]);
    return matrix_measure(scaled, error);
}

fault_code pencil_create(arena *owner, const cqr_matrix *H, const cqr_matrix *W, pencil *pair,
                         fault *error)
{
    *pair = (pencil){.H = H, .W = W, .standard = H};
    if (!W)
        return OK;
    if (W->n != H->n)
        return FAIL(error, FAULT_INPUT, "the weight W has order %lld, but H has order %lld",
                    (long long)W->n, (long long)H->n);
    pair->scratch = NEW(owner, double, H->n);
    TRY(factor_weight(owner, pair, error));
    cqr_matrix *standard = NULL;
    fault_code code = OK;
    if (H->kind == MATRIX_DENSE || (H->kind == MATRIX_SPARSE && pair->dense_root))
        code = form_dense(owner, pair, &standard, error);
    else if (H->kind == MATRIX_SPARSE && pair->diagonal_root)
        code = form_sparse(pair, &standard, error);
    else
        code = matrix_create_operator(H->n, standard_product, pair, &standard, error);
    arena_defer(owner, handle_free, standard);
    pair->standard = standard;
    if (code == FAULT_INPUT)
        fault_prefix(error, "H in the norm of the weight W");
    TRY(code);
    return arena_check(owner, error);
}

bool pencil_sparse_form(const pencil *pair, const csr_matrix **A, const csr_matrix **B)
{
    const cqr_matrix *source = pair->sparse_root ? pair->H : pair->standard;
    *A = &source->sparse;
    *B = pair->sparse_root ? &pair->W->sparse : NULL;
    return source->kind == MATRIX_SPARSE;
}

fault_code pencil_sparse_solve(const pencil *pair, sparse_cholesky *factor, double *x, fault *error)
{
    if (!pair->sparse_root)
        return sparse_cholesky_solve(factor, SOLVE_MATRIX, x, error);
    /* The inverse is R' (H + shift W)^-1 R, and R = W R^-T. */
    TRY(pencil_restore(pair, x, error));
    csr_product(&pair->W->sparse, x, pair->scratch);
    TRY(sparse_cholesky_solve(factor, SOLVE_MATRIX, pair->scratch, error));
    csr_product(&pair->W->sparse, pair->scratch, x);
    return pencil_standardize(pair, x, error);
}
