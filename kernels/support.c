#include "kernels/support.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <omp.h>
#include <string.h>
#include <time.h>

static const uint64_t SPLITMIX_INCREMENT = 0x9E3779B97F4A7C15U;

double clock_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

int limit_threads(int threads)
{
    const int previous = omp_get_max_threads();
    if (threads > 0 && threads != previous) {
        omp_set_num_threads(threads);
        /* The OpenMP build of OpenBLAS follows by itself; the pthreads build has to be told. */
        if (openblas_get_parallel() == OPENBLAS_THREAD)
            openblas_set_num_threads(threads);
    }
    return previous;
}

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

double random_uniform(random_stream *stream)
{
    uint64_t bits = stream->state += SPLITMIX_INCREMENT;
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9U;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBU;
    bits ^= bits >> 31;
    return ((double)(bits >> 12) + 0.5) * 0x1p-52;
}

/* Box-Muller. SplitMix64 can jump ahead, so the values do not depend on the number of threads. */
void random_normals(random_stream *stream, int64_t count, double *values)
{
    const uint64_t start = stream->state;
#pragma omp parallel for if (count > 4096)
    for (int64_t i = 0; i < count; i += 2) {
        random_stream pair = {start + (uint64_t)i * SPLITMIX_INCREMENT};
        const double length = sqrt(-2 * log(random_uniform(&pair)));
        const double angle = 2 * M_PI * random_uniform(&pair);
        values[i] = length * cos(angle);
        if (i + 1 < count)
            values[i + 1] = length * sin(angle);
    }
    stream->state = start + (uint64_t)(count + count % 2) * SPLITMIX_INCREMENT;
}
