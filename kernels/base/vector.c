/* Calls to BLAS and LAPACK on host memory, guarded against overflow and NaN. */
#include "kernels/base/vector.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "kernels/base/threads.h"

void copy_doubles(int64_t count, const double *from, double *to)
{
    if (count > 0)
        memmove(to, from, (size_t)count * sizeof *to);
}

void zero_doubles(int64_t count, double *values)
{
    if (count > 0)
        memset(values, 0, (size_t)count * sizeof *values);
}

int64_t first_not_finite(int64_t count, const double *values)
{
    for (int64_t i = 0; i < count; i++)
        if (!isfinite(values[i]))
            return i;
    return -1;
}

double host_dot(int64_t count, const double *x, const double *y)
{
    const int64_t chunk = INT32_MAX; /* BLAS counts in 32 bits */
    double sum = 0;
    for (int64_t first = 0; first < count; first += chunk)
        sum += cblas_ddot((int)min_index(chunk, count - first), x + first, 1, y + first, 1);
    return sum;
}

void host_add_multiple(int64_t count, double a, const double *x, double *y)
{
    if (a != 0)
        cblas_daxpy((int)count, a, x, 1, y, 1);
}

double host_norm(int64_t count, const double *x)
{
    const double squares = host_dot(count, x, x);
    return squares > 1e-280 && squares < 1e280 ? sqrt(squares) : cblas_dnrm2((int)count, x, 1);
}

void host_symmetric_product(int64_t order, const double *A, int64_t stride, const double *x,
                            double *y)
{
    zero_doubles(order, y);
    const int threads = limit_threads_for_order(order);
    cblas_dsymv(CblasColMajor, CblasLower, (int)order, 1, A, (int)stride, x, 1, 1, y, 1);
    limit_threads(threads);
}

bool host_cholesky(int64_t order, double *A, int64_t stride)
{
    /* OpenBLAS lets a NaN pivot pass. It would have spread to the last one. */
    return LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', (int)order, A, (int)stride) == 0 &&
           isfinite(A[(order - 1) * (stride + 1)]);
}

void host_cholesky_solve(int64_t order, const double *L, int64_t stride, double *x)
{
    cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, (int)order, L, (int)stride,
                x, 1);
    cblas_dtrsv(CblasColMajor, CblasLower, CblasTrans, CblasNonUnit, (int)order, L, (int)stride, x,
                1);
}
