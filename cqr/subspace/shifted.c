/* Products with A(mu) = H + mu W, and its Cholesky factorization.
 *
 * Let d_i^2 = |H_ii| + |mu| W_ii and B = |H| + |mu| |W|. Forming and factoring A(mu) changes entry
 * (i, j) by a small multiple of eps d_i d_j (Demmel; Higham, Accuracy and Stability of Numerical
 * Algorithms, Theorem 10.5), and so the scaled matrix A_ij / (d_i d_j) by about eps times its norm.
 * Row by row that is covered by
 *
 *     margin_i = MARGIN eps d_i sum_j B_ij / d_j.
 *
 * The margin is an estimate. cqr/verify has the worst-case bound, which is about n^2 times larger.
 */
#include "cqr/subspace/shifted.h"

#include "kernels/base/dense.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

static const double MARGIN = 4;

error_code shifted_create(hessian *H, shifted_matrix *A, error_record *error)
{
    *A = (shifted_matrix){.H = H,
                          .margin = NEW(H->owner, double, H->n),
                          .residual = NEW(H->owner, double, H->n),
                          .direction = NEW(H->owner, double, H->n),
                          .image = NEW(H->owner, double, H->n),
                          .weighted = NEW(H->owner, double, H->n),
                          .jacobi = NEW(H->owner, double, H->n)};
    return arena_check(H->owner, error);
}

void shifted_product(shifted_matrix *A, double shift, const double *x, double *y)
{
    const pencil *pair = A->H->pair;
    A->H->cost.products +=
        pair->entries == pair->H || !pair->entries; /* those with the caller's H */
    if (shifted_failed(A) || pencil_hessian_product(pair, x, y, &A->error) != OK)
        zero_doubles(A->H->n, y);
    pencil_weight_product(pair, x, A->weighted);
    host_add_multiple(A->H->n, shift, A->weighted, y);
}

void shifted_use_factors(shifted_matrix *A)
{
    hessian *H = A->H;
    const cqr_matrix *W = H->pair->W;
    A->factored = true;
    if (!H->pair->entries)
        H->levels.scales = (equilibration){0}; /* an estimate, which the entries replace */
    if (pencil_form_entries(H->pair, &H->cost.products, &A->error) != OK ||
        equilibration_measure(H->owner, H->pair, &H->levels.scales, &H->cost.products, &A->error) !=
            OK)
        return;
    A->remote = H->stored.link && H->pair->entries->kind == MATRIX_DENSE &&
                matrix_is_remote(H->pair->entries);
    if (A->remote || matrix_fetch(H->pair->entries, &A->error) != OK)
        return;
    if (H->pair->entries->kind == MATRIX_DENSE || (W && W->kind == MATRIX_DENSE)) {
        A->dense_factor = NEW(H->owner, double, H->n * H->n);
        arena_check(H->owner, &A->error);
    }
}

/* False if the diagonal already shows that A(shift) is not definite. */
static bool set_margin(shifted_matrix *A, double shift)
{
    const pencil *pair = A->H->pair;
    const int64_t n = A->H->n;
    double *inverse = A->image;
    for (int64_t i = 0; i < n; i++) {
        const double h = matrix_diagonal_entry(pair->entries, i),
                     w = pencil_weight_diagonal(pair, i);
        if (!(h + shift * w > 0))
            return false;
        inverse[i] = 1 / sqrt(fabs(h) + fabs(shift) * w);
    }
    for (int64_t i = 0; i < n; i++)
        A->margin[i] = pair->W ? 0 : fabs(shift) * inverse[i];
    matrix_add_absolute_product(pair->entries, 1, inverse, A->margin);
    if (pair->W)
        matrix_add_absolute_product(pair->W, fabs(shift), inverse, A->margin);
    for (int64_t i = 0; i < n; i++)
        A->margin[i] *= MARGIN * DBL_EPSILON / inverse[i];
    return true;
}

static bool factor_dense(shifted_matrix *A, double shift)
{
    const pencil *pair = A->H->pair;
    const int64_t n = A->H->n;
    double *L = A->dense_factor;
    zero_doubles(n * n, L);
    matrix_add_to_dense(pair->entries, 1, L);
    if (pair->W)
        matrix_add_to_dense(pair->W, shift, L);
    for (int64_t i = 0; i < n; i++)
        L[i * (n + 1)] = (L[i * (n + 1)] + (pair->W ? 0 : shift)) - A->margin[i];
    return host_cholesky(n, L, n);
}

bool shifted_factor(shifted_matrix *A, double shift, double *factor_shift)
{
    bool definite = !shifted_failed(A) && !work_should_stop(0) && set_margin(A, shift);
    if (!definite)
        return false;
    A->H->cost.factorizations++;
    if (A->remote)
        definite = hessian_factor(A->H, shift, A->margin);
    else if (A->dense_factor)
        definite = factor_dense(A, shift);
    else if (!hessian_analyze(A->H, &A->error))
        definite = false;
    else if (sparse_cholesky_factor(A->H->factors.sparse, shift, A->margin, &definite, &A->error) ==
             ERROR_STOPPED)
        A->error = (error_record){0}; /* as for a dense matrix, the best point so far stands */
    backend_check(A->H->device, &A->error);
    *factor_shift = definite ? shift : NAN;
    return definite;
}

static void solve_remotely(shifted_matrix *A, double *x)
{
    backend *device = A->H->device;
    const view vector = A->H->stored.link->in;
    device->memory->upload(device, x, vector);
    hessian_solve(A->H, vector);
    backend_download(device, vector, x);
    backend_check(device, &A->error);
}

void shifted_solve_by_factor(shifted_matrix *A, double *x)
{
    if (shifted_failed(A))
        return;
    if (A->remote)
        solve_remotely(A, x);
    else if (A->dense_factor)
        host_cholesky_solve(A->H->n, A->dense_factor, A->H->n, x);
    else
        sparse_cholesky_solve(A->H->factors.sparse, SOLVE_MATRIX, x, &A->error);
}
