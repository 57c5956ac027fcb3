/* Factors W = R R', and applies R^-1, R^-T and the standard matrix R^-1 H R^-T. */
#include "cqr/problem/pencil.h"

#include <math.h>

#include "cqr/problem/device_matrix.h"
#include "cqr/problem/mass_matrix.h"
#include "kernels/base/blas.h"
#include "kernels/base/dense.h"
#include "kernels/base/random.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum { LEAST_UNFACTORED_ORDER = 4097 }; /* smaller problems may need all their eigenvectors */

/* A pivot that has lost all but this fraction of its diagonal entry is rounding noise. */
static const double SINGULAR_PIVOT = 8 * DBL_EPSILON;

static error_code refuse_weight(int64_t order, error_record *error)
{
    return FAIL(error, ERROR_INPUT,
                "the weight W is not positive definite: its leading block of order %lld is not",
                (long long)order);
}

static error_code factor_diagonal(arena *owner, pencil *pair, error_record *error)
{
    pair->diagonal_root = NEW(owner, double, pair->W->n);
    TRY(arena_check(owner, error));
    for (int64_t i = 0; i < pair->W->n; i++) {
        pair->diagonal_root[i] = matrix_diagonal_entry(pair->W, i);
        if (!(pair->diagonal_root[i] > 0))
            return refuse_weight(i + 1, error);
    }
    if (pair->W->kind == MATRIX_DENSE) { /* so that H + lambda W is as sparse as H */
        cqr_matrix *diagonal = NULL;
        TRY(matrix_create_diagonal(pair->W->n, pair->diagonal_root, &diagonal, error));
        pair->W = arena_defer(owner, handle_free, diagonal) ? diagonal : pair->W;
    }
    for (int64_t i = 0; i < pair->W->n; i++)
        pair->diagonal_root[i] = sqrt(pair->diagonal_root[i]);
    return arena_check(owner, error);
}

static error_code factor_dense(arena *owner, pencil *pair, error_record *error)
{
    const int64_t n = pair->W->n;
    TRY(matrix_copy_entries(owner, pair->W, &pair->dense_root, error));
    if (!host_cholesky(n, pair->dense_root, n)) {
        if (work_should_stop(0))
            return FAIL(error, ERROR_STOPPED, "the factorization of W was stopped");
        /* LAPACK tells where it fails. */
        TRY(matrix_copy_entries(owner, pair->W, &pair->dense_root, error));
        const int failed_at =
            LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', (int)n, pair->dense_root, (int)n);
        if (failed_at != 0)
            return refuse_weight(failed_at, error);
    }
    for (int64_t i = 0; i < n; i++)
        if (pair->dense_root[i * (n + 1)] <=
            sqrt(SINGULAR_PIVOT * matrix_diagonal_entry(pair->W, i)))
            return refuse_weight(i + 1, error);
    return OK;
}

static error_code factor_sparse(pencil *pair, error_record *error)
{
    bool definite = false;
    sparse_cholesky *root = NULL;
    TRY(sparse_cholesky_analyze(pair->owner, &pair->W->sparse, NULL, &root, error));
    TRY(sparse_cholesky_factor(root, 0, NULL, &definite, error));
    pair->sparse_root = root;
    pair->unfactored = false;
    return definite ? OK : FAIL(error, ERROR_INPUT, "the weight W is not positive definite");
}

error_code pencil_factor_weight(pencil *pair, error_record *error)
{
    return pair->unfactored ? factor_sparse(pair, error) : OK;
}

static error_code factor_weight(arena *owner, pencil *pair, error_record *error)
{
    if (pair->W->kind == MATRIX_OPERATOR)
        return FAIL(error, ERROR_INPUT, "the weight W must be given by its entries");
    if (matrix_is_diagonal(pair->W))
        return factor_diagonal(owner, pair, error);
    if (pair->W->kind == MATRIX_DENSE || pair->H->kind == MATRIX_DENSE)
        return factor_dense(owner, pair, error);
    if (pair->H->kind == MATRIX_SPARSE && pair->H->n >= LEAST_UNFACTORED_ORDER)
        TRY(mass_matrix_test(&pair->W->sparse, &pair->unfactored, error));
    return pair->unfactored ? OK : factor_sparse(pair, error);
}

static error_code divide_by_root(const pencil *pair, bool transposed, double *x,
                                 error_record *error)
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

error_code pencil_standardize(const pencil *pair, double *x, error_record *error)
{
    return divide_by_root(pair, false, x, error);
}

error_code pencil_dual_norm(const pencil *pair, double *x, double *norm, error_record *error)
{
    if (pair->unfactored)
        return mass_matrix_dual_norm(&pair->W->sparse, x, norm, error);
    TRY(pencil_standardize(pair, x, error));
    *norm = host_norm(pair->H->n, x);
    return OK;
}

error_code pencil_restore(const pencil *pair, double *x, error_record *error)
{
    return divide_by_root(pair, true, x, error);
}

error_code pencil_hessian_product(const pencil *pair, const double *x, double *y,
                                  error_record *error)
{
    if (pair->entries)
        return matrix_product(pair->entries, x, y, error);
    const int n = (int)pair->H->n;
    const double length = host_norm(n, x);
    const double scale = isnormal(length) ? exp2(round(log2(length))) : 1;
    if (length == 0) {
        zero_doubles(n, y);
        return OK;
    }
    if (scale == 1)
        return matrix_product(pair->H, x, y, error);
    for (int i = 0; i < n; i++)
        pair->unit[i] = x[i] * (1 / scale);
    TRY(matrix_product(pair->H, pair->unit, y, error));
    cblas_dscal(n, scale, y, 1);
    return OK;
}

void pencil_weight_product(const pencil *pair, const double *x, double *y)
{
    error_record never = {0}; /* W has entries */
    if (pair->W)
        matrix_product(pair->W, x, y, &never);
    else
        copy_doubles(pair->H->n, x, y);
}

error_code pencil_form_entries(pencil *pair, int64_t *products, error_record *error)
{
    double *values = NULL;
    cqr_matrix *formed = NULL;
    if (pair->entries)
        return OK;
    TRY(matrix_copy_entries(pair->owner, pair->H, &values, error));
    *products += pair->H->n;
    TRY(matrix_create_dense(pair->H->n, values, CQR_SYMMETRIZE | CQR_IN_PLACE, &formed, error));
    pair->entries = arena_defer(pair->owner, handle_free, formed) ? formed : NULL;
    return arena_check(pair->owner, error);
}

error_code pencil_absolute_form(const pencil *pair, const double *x, double *work, double *image,
                                long double *form, error_record *error)
{
    *form = pair->entries ? matrix_absolute_form(pair->entries, x) : 0;
    if (pair->entries)
        return OK;
    random_stream random = {1};
    for (int64_t i = 0; i < pair->H->n; i++)
        work[i] = random_uniform(&random) < 0.5 ? -x[i] : x[i];
    TRY(pencil_hessian_product(pair, work, image, error));
    for (int64_t i = 0; i < pair->H->n; i++)
        *form += fabsl((long double)x[i] * image[i]);
    return OK;
}

error_code pencil_product(const pencil *pair, const double *x, double *y, error_record *error)
{
    if (!pair->W)
        return pencil_hessian_product(pair, x, y, error);
    if (pair->standard->kind != MATRIX_OPERATOR)
        return matrix_product(pair->standard, x, y, error);
    copy_doubles(pair->H->n, x, pair->scratch);
    TRY(pencil_restore(pair, pair->scratch, error));
    TRY(pencil_hessian_product(pair, pair->scratch, y, error));
    return pencil_standardize(pair, y, error);
}

static int standard_product(const double *x, double *y, void *context)
{
    error_record cause = {0};
    thread_scope scope; /* this is called as a user's function would be */
    threads_enter(&scope, 1);
    const error_code code = pencil_product(context, x, y, &cause);
    threads_leave(&scope);
    return code != OK;
}

static error_code form_dense(arena *owner, const pencil *pair, cqr_matrix **standard,
                             error_record *error)
{
    const int64_t n = pair->H->n;
    double *entries = NULL;
    TRY(matrix_copy_entries(owner, pair->H, &entries, error));
    if (pair->dense_root &&
        !dense_reduce_pencil(dense_of(entries, n, n), dense_of(pair->dense_root, n, n)))
        return FAIL(error, ERROR_STOPPED, "the reduction by W was stopped");
    for (int64_t j = 0; j < n && pair->diagonal_root; j++)
        for (int64_t i = j; i < n; i++)
            entries[i + j * n] /= pair->diagonal_root[i] * pair->diagonal_root[j];
    /* LAPACK's lower triangle is the upper one when read by rows. */
    return matrix_create_dense(n, entries, CQR_UPPER | CQR_IN_PLACE, standard, error);
}

static error_code form_sparse(const pencil *pair, cqr_matrix **standard, error_record *error)
{
    const csr_matrix *H = &pair->H->sparse;
    cqr_matrix *scaled = *standard = handle_create(sizeof *scaled, error);
    if (!scaled)
        return ERROR_MEMORY;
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

error_code pencil_create(arena *owner, const cqr_matrix *H, const cqr_matrix *W, pencil *pair,
                         error_record *error)
{
    TRY(matrix_attach(owner, &H, error));
    TRY(matrix_attach(owner, &W, error));
    *pair = (pencil){.H = H, .W = W, .standard = H, .owner = owner};
    if (H->kind == MATRIX_OPERATOR)
        pair->unit = NEW(owner, double, H->n);
    else
        pair->entries = H;
    TRY(arena_check(owner, error));
    if (!W)
        return OK;
    if (W->n != H->n)
        return FAIL(error, ERROR_INPUT, "the weight W has order %lld, but H has order %lld",
                    (long long)W->n, (long long)H->n);
    TRY(matrix_fetch(H, error));
    TRY(matrix_fetch(W, error));
    pair->scratch = NEW(owner, double, H->n);
    TRY(factor_weight(owner, pair, error));
    cqr_matrix *standard = NULL;
    error_code code = OK;
    if (H->kind == MATRIX_DENSE || (H->kind == MATRIX_SPARSE && pair->dense_root))
        code = form_dense(owner, pair, &standard, error);
    else if (H->kind == MATRIX_SPARSE && pair->diagonal_root)
        code = form_sparse(pair, &standard, error);
    else
        code = matrix_create_operator(H->n, standard_product, pair, &standard, error);
    arena_defer(owner, handle_free, standard);
    pair->standard = standard;
    if (code == ERROR_INPUT)
        error_prefix(error, "H in the norm of the weight W");
    TRY(code);
    return arena_check(owner, error);
}
