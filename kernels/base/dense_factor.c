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

bool host_cholesky(int64_t order, double *A, int64_t stride)
{
    dense_matrix whole = {NULL, order, order, stride};
    whole.values = A;
    const int64_t width = order <= LARGEST_UNBLOCKED ? order : order < 2500 ? 128 : 256;
    for (int64_t k = 0; k < order; k += width) {
        const int64_t size = min_index(width, order - k), rest = order - k - size;
        panel part = {dense_block(whole, k, k, size, size),
                      dense_block(whole, k + size, k, rest, size)};
        /* OpenBLAS lets a NaN pivot pass. It would have spread to the panel's last one. */
        if ((k > 0 && work_should_stop(0)) ||
            LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', (int)size, part.L.values, (int)stride) !=
                0 ||
            !isfinite(*dense_at(part.L, size - 1, size - 1)))
            return false;
        parallel_for(rest, rest < 2000 ? SOLVE_ROWS / 2 : SOLVE_ROWS, divide_rows, &part);
        if (rest > 0)
            dense_symmetric_update(-1, part.below, part.below,
                                   dense_block(whole, k + size, k + size, rest, rest));
    }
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
 * columns. The rest of A is not yet updated: it stands for A - V W' - W V'. */
static void reduce_panel(dense_matrix A, dense_matrix W, double *off_diagonal, double *tau)
{
    double along[TRIDIAGONAL_WORK];
    for (int64_t i = 0; i < W.cols; i++) {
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
}

bool dense_tridiagonalize(dense_matrix A, double *diagonal, double *off_diagonal, double *tau,
                          double *work)
{
    const int64_t n = A.rows, width = TRIDIAGONAL_WORK;
    int64_t k = 0;
    for (; n - k > LARGEST_UNBLOCKED; k += width) {
        const int64_t rest = n - k - width;
        const dense_matrix W = dense_of(work, n - k, width);
        if (work_should_stop(0))
            return false;
        reduce_panel(dense_block(A, k, k, n - k, n - k), W, off_diagonal + k, tau + k);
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
