/* The blocked Cholesky factorization and Householder tridiagonalization (Golub and Van Loan, Matrix
 * Computations, Sections 4.2 and 8.3), as loops over panels of BLAS and LAPACK calls. LAPACK's own
 * drivers run on OpenBLAS's threads, whose number is shared by the process, and cannot be stopped.
 */
#include <math.h>

#include "kernels/base/blas.h"
#include "kernels/base/dense.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum {
    LARGEST_UNBLOCKED = 384, /* up to this order, one call of LAPACK is quicker */
    SOLVE_BLOCK = 32,
    SOLVE_ROWS = 256,
    SOLVE_COLUMNS = 128,
    LARGEST_IN_ONE_CALL = 1500, /* up to here, n^3 flops take about a tenth of a second */
};

typedef struct {
    dense_matrix L, below;
} panel;

/* below = below L^-T. OpenBLAS's trsm is far slower than its gemm, so L is halved until it is
 * small. */
static void divide_by_factor(dense_matrix L, dense_matrix B)
{
    const int64_t half = L.rows / 2, rest = L.rows - half;
    if (L.rows <= SOLVE_BLOCK) {
        cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, (int)B.rows,
                    (int)L.rows, 1, L.values, (int)L.stride, B.values, (int)B.stride);
        return;
    }
    const dense_matrix left = dense_block(B, 0, 0, B.rows, half),
                       right = dense_block(B, 0, half, B.rows, rest);
    divide_by_factor(dense_block(L, 0, 0, half, half), left);
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, (int)B.rows, (int)rest, (int)half, -1,
                left.values, (int)B.stride, dense_at(L, half, 0), (int)L.stride, 1, right.values,
                (int)B.stride);
    divide_by_factor(dense_block(L, half, half, rest, rest), right);
}

static void divide_rows(void *context, int64_t begin, int64_t end)
{
    const panel *part = context;
    divide_by_factor(part->L, dense_block(part->below, begin, 0, end - begin, part->below.cols));
}

bool dense_cholesky(dense_matrix A)
{
    const int64_t width = A.cols <= LARGEST_UNBLOCKED ? A.cols : A.cols < 2500 ? 128 : 256;
    for (int64_t k = 0; k < A.cols; k += width) {
        const int64_t size = min_index(width, A.cols - k), next = k + size, rest = A.rows - next;
        panel part = {dense_block(A, k, k, size, size), dense_block(A, next, k, rest, size)};
        /* OpenBLAS lets a NaN pivot pass. It would have spread to the panel's last one. */
        if ((k > 0 && work_should_stop(0)) ||
            LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', (int)size, part.L.values, (int)A.stride) !=
                0 ||
            !isfinite(*dense_at(part.L, size - 1, size - 1)))
            return false;
        parallel_for(rest, rest < 2000 ? SOLVE_ROWS / 2 : SOLVE_ROWS, divide_rows, &part);
        if (next < A.cols &&
            !dense_symmetric_update_or_stop(-1, part.below, part.below,
                                            dense_block(A, next, next, rest, A.cols - next)))
            return false;
    }
    return true;
}

bool host_cholesky(int64_t order, double *A, int64_t stride)
{
    return dense_cholesky((dense_matrix){A, order, order, stride});
}

/* below = L^-1 below, on some of its columns. */
static void divide_columns(void *context, int64_t begin, int64_t end)
{
    const panel *part = context;
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, (int)part->L.rows,
                (int)(end - begin), 1, part->L.values, (int)part->L.stride,
                dense_at(part->below, 0, begin), (int)part->below.stride);
}

/* B -= L21 C11 / 2, for a symmetric C11. */
static void subtract_half_product(dense_matrix L21, dense_matrix C11, dense_matrix B)
{
    cblas_dsymm(CblasColMajor, CblasRight, CblasLower, (int)B.rows, (int)B.cols, -0.5, C11.values,
                (int)C11.stride, L21.values, (int)L21.stride, 1, B.values, (int)B.stride);
}

/* With C = L^-1 A L^-T and B = A21 L11^-T - L21 C11 / 2, the first panel of C is C11 and
 * L22^-1 (B - L21 C11 / 2), and the rest is the same problem for A22 - B L21' - L21 B'. */
bool dense_reduce_pencil(dense_matrix A, dense_matrix L)
{
    const int64_t n = A.rows, width = n <= LARGEST_IN_ONE_CALL ? n : SOLVE_COLUMNS;
    for (int64_t k = 0; k < n; k += width) {
        const int64_t size = min_index(width, n - k), next = k + size, rest = n - next;
        const dense_matrix C11 = dense_block(A, k, k, size, size),
                           L21 = dense_block(L, next, k, rest, size);
        panel part = {dense_block(L, k, k, size, size), dense_block(A, next, k, rest, size)};
        LAPACKE_dsygst_work(LAPACK_COL_MAJOR, 1, 'L', (int)size, C11.values, (int)A.stride,
                            part.L.values, (int)L.stride);
        if (rest == 0)
            break;
        parallel_for(rest, SOLVE_ROWS, divide_rows, &part);
        subtract_half_product(L21, C11, part.below);
        if (!dense_symmetric_update_or_stop(-2, part.below, L21,
                                            dense_block(A, next, next, rest, rest)))
            return false;
        subtract_half_product(L21, C11, part.below);
        part.L = dense_block(L, next, next, rest, rest);
        if (!parallel_for_or_stop(size, SOLVE_COLUMNS / 2, divide_columns, &part))
            return false;
    }
    return true;
}

/* From row and column k on, the inverse is that of the same part of L times its transpose. */
static void invert_columns(void *context, int64_t begin, int64_t end)
{
    const panel *part = context;
    for (int64_t j = begin; j < end; j++)
        *dense_at(part->below, j, j) = 1;
    LAPACKE_dpotrs_work(LAPACK_COL_MAJOR, 'L', (int)(part->L.rows - begin), (int)(end - begin),
                        dense_at(part->L, begin, begin), (int)part->L.stride,
                        dense_at(part->below, begin, begin), (int)part->below.stride);
}

bool dense_invert_factored(dense_matrix L, dense_matrix inverse)
{
    const int64_t n = L.rows;
    if (n > LARGEST_IN_ONE_CALL)
        return parallel_for_or_stop(n, SOLVE_COLUMNS, invert_columns, &(panel){L, inverse});
    for (int64_t j = 0; j < n; j++)
        copy_doubles(n - j, dense_at(L, j, j), dense_at(inverse, j, j));
    /* It fails only on a zero pivot, which a Cholesky factor does not have. */
    LAPACKE_dpotri_work(LAPACK_COL_MAJOR, 'L', (int)n, inverse.values, (int)inverse.stride);
    return true;
}

void host_cholesky_solve(int64_t order, const double *L, int64_t stride, double *x)
{
    cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, (int)order, L, (int)stride,
                x, 1);
    cblas_dtrsv(CblasColMajor, CblasLower, CblasTrans, CblasNonUnit, (int)order, L, (int)stride, x,
                1);
}

/* Reduces the first W.cols columns of A by reflectors I - tau v v', whose vectors V replace those
 * columns. The rest of A is not yet updated: it stands for A - V W' - W V'. False if the work
 * was stopped. */
static bool reduce_panel(dense_matrix A, dense_matrix W, double *off_diagonal, double *tau)
{
    double along[TRIDIAGONAL_WORK];
    for (int64_t i = 0; i < W.cols; i++) {
        if (work_should_stop(0))
            return false;
        const int64_t rest = A.rows - i - 1;
        const dense_matrix earlier[2] = {dense_block(A, i, 0, rest + 1, i),
                                         dense_block(W, i, 0, rest + 1, i)};
        for (int side = 0; side < 2; side++) {
            cblas_dcopy((int)i, earlier[!side].values, (int)earlier[!side].stride, along, 1);
            dense_product(false, -1, earlier[side], along, 1, dense_at(A, i, i));
        }
        double *v = dense_at(A, i + 1, i), *w = dense_at(W, i + 1, i);
        LAPACKE_dlarfg_work((int)rest, v, v + 1, 1, &tau[i]);
        off_diagonal[i] = v[0];
        v[0] = 1;
        host_symmetric_product(rest, dense_at(A, i + 1, i + 1), A.stride, v, w);
        for (int side = 0; side < 2; side++) {
            dense_product(true, 1, dense_block(earlier[!side], 1, 0, rest, i), v, 0, along);
            dense_product(false, -1, dense_block(earlier[side], 1, 0, rest, i), along, 1, w);
        }
        cblas_dscal((int)rest, tau[i], w, 1);
        host_add_multiple(rest, -tau[i] / 2 * host_dot(rest, w, v), v, w);
    }
    return true;
}

bool dense_tridiagonalize(dense_matrix A, double *diagonal, double *off_diagonal, double *tau,
                          double *work)
{
    const int64_t n = A.rows, width = TRIDIAGONAL_WORK;
    int64_t k = 0;
    for (; n - k > LARGEST_UNBLOCKED; k += width) {
        const int64_t rest = n - k - width;
        const dense_matrix W = dense_of(work, n - k, width);
        if (!reduce_panel(dense_block(A, k, k, n - k, n - k), W, off_diagonal + k, tau + k))
            return false;
        dense_symmetric_update(-2, dense_block(A, k + width, k, rest, width),
                               dense_block(W, width, 0, rest, width),
                               dense_block(A, k + width, k + width, rest, rest));
        for (int64_t j = k; j < k + width; j++) {
            diagonal[j] = *dense_at(A, j, j);
            *dense_at(A, j + 1, j) = off_diagonal[j];
        }
    }
    LAPACKE_dsytrd_work(LAPACK_COL_MAJOR, 'L', (int)(n - k), dense_at(A, k, k), (int)A.stride,
                        diagonal + k, off_diagonal + k, tau + k, work, (int)(n * width));
    return true;
}

bool dense_eigenvalues(dense_matrix A, double *values, double *work)
{
    const int64_t n = A.rows;
    return dense_tridiagonalize(A, values, work, work + n, work + 2 * n) &&
           first_not_finite(n, values) < 0 && first_not_finite(n - 1, work) < 0 &&
           LAPACKE_dsterf_work((int)n, values, work) == 0;
}
