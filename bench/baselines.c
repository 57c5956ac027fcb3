/* Yardsticks for the benchmarks, on the same BLAS as cqr. Each returns its own wall time. */
#include <cblas.h>
#include <lapacke.h>
#include <math.h>

#include "cqr.h"
#include "cqr/io/array.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

CQR_API double time_dpotrf(int n, const double *H, double shift);
CQR_API double time_dsyevd_loop(int64_t count, int n, const double *H);
CQR_API double time_cholesky_newton(int n, const double *H, const double *g, double sigma,
                                    double *s);
CQR_API double time_small_solve(const char *method, int64_t calls);
CQR_API double time_reading(const char *path, double *sum);

static void copy_shifted(int64_t n, const double *H, double shift, double *A)
{
#pragma omp parallel for schedule(static, 64)
    for (int64_t j = 0; j < n; j++) {
        copy_doubles(n - j, H + j * (n + 1), A + j * (n + 1));
        A[j * (n + 1)] += shift;
    }
}

/* The factorization alone, in memory that is already touched. */
double time_dpotrf(int n, const double *H, double shift)
{
    arena memory = {0};
    double *A = NEW(&memory, double, (int64_t)n *n), seconds = NAN;
    if (A) {
        copy_shifted(n, H, shift, A);
        const double started = clock_seconds();
        if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', n, A, n) == 0)
            seconds = clock_seconds() - started;
    }
    arena_release(&memory);
    return seconds;
}

/* On one thread, with one workspace for all. */
double time_dsyevd_loop(int64_t count, int n, const double *H)
{
    arena memory = {0};
    const int size = 2 * n * n + 70 * n;
    thread_scope scope;
    threads_enter(&scope, 1);
    double *A = NEW(&memory, double, (int64_t)n *n + n + size), *values = A + (int64_t)n * n;
    int *integers = NEW(&memory, int, 5 * n + 3), failed = !A || !integers;
    const double started = clock_seconds();
    for (int64_t k = 0; k < count && !failed; k++) {
        copy_doubles((int64_t)n * n, H + k * n * n, A);
        failed = LAPACKE_dsyevd_work(LAPACK_COL_MAJOR, 'V', 'L', n, A, n, values, values + n, size,
                                     integers, 5 * n + 3);
    }
    const double seconds = clock_seconds() - started;
    arena_release(&memory);
    threads_leave(&scope);
    return failed ? NAN : seconds;
}

/* For beta = 0: Newton's method on 1/|s(lambda)| = sqrt(sigma / lambda), with a factorization a
 * step, safeguarded as Moré and Sorensen's is. */
double time_cholesky_newton(int n, const double *H, const double *g, double sigma, double *s)
{
    arena memory = {0};
    const double started = clock_seconds();
    double *L = NEW(&memory, double, (int64_t)n *(n + 1)), *w = L + (int64_t)n * n;
    double low = 0, high = host_norm((int64_t)n * n, H) + cbrt(sigma * host_dot(n, g, g));
    for (int64_t i = 0; i < n; i++)
        low = fmax(low, -H[i * (n + 1)]);
    bool solved = false;
    double lambda = sqrt(fmax(low, 1e-3 * high) * high);
    for (int step = 0; step < 100 && L && !solved; step++) {
        double next = 0;
        copy_shifted(n, H, lambda, L);
        if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', n, L, n) == 0) {
            for (int i = 0; i < n; i++)
                s[i] = -g[i];
            cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, n, L, n, s, 1);
            cblas_dtrsv(CblasColMajor, CblasLower, CblasTrans, CblasNonUnit, n, L, n, s, 1);
            copy_doubles(n, s, w);
            cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, n, L, n, w, 1);
            const double norm = host_norm(n, s), radius = sqrt(lambda / sigma);
            solved = fabs(norm - radius) <= 1e-8 * radius;
            *(norm > radius ? &low : &high) = lambda;
            next = lambda - (1 / norm - 1 / radius) /
                                (host_dot(n, w, w) / pow(norm, 3) + 0.5 / (radius * lambda));
        } else {
            low = lambda;
        }
        lambda =
            next > low && next < high ? next : fmax(sqrt(low * high), low + 0.01 * (high - low));
    }
    arena_release(&memory);
    return solved ? clock_seconds() - started : NAN;
}

/* The sum of the entries lets the caller check what was read. */
double time_reading(const char *path, double *sum)
{
    arena memory = {0};
    error_record error = {0};
    array data = {0};
    const double started = clock_seconds();
    const bool was_read = read_array(&memory, path, (array_request){0}, &data, &error) == OK;
    const double seconds = clock_seconds() - started;
    *sum = 0;
    for (int64_t k = 0;
         was_read && k < (data.values ? (int64_t)array_size(&data) : data.entries.count); k++)
        *sum += data.values ? data.values[k] : data.entries.value[k];
    arena_release(&memory);
    return was_read ? seconds : NAN;
}

/* The mean time of a 2 x 2 solve, from arrays to the result. */
double time_small_solve(const char *method, int64_t calls)
{
    const double H[] = {2, 1, 1, -3}, g[] = {1, 0}, started = clock_seconds();
    bool certified = true;
    for (int64_t k = 0; k < calls && certified; k++) {
        cqr_options *options = NULL;
        cqr_matrix *matrix = NULL;
        cqr_problem *problem = NULL;
        cqr_result *result = NULL;
        certified = cqr_options_create(&options, NULL) == CQR_OK &&
                    cqr_options_set(options, "method", method, NULL) == CQR_OK &&
                    cqr_matrix_dense(2, H, 0, &matrix, NULL) == CQR_OK &&
                    cqr_problem_create(matrix, NULL, g, 1, 2, &problem, NULL) == CQR_OK &&
                    cqr_solve(problem, options, &result, NULL) == CQR_OK &&
                    cqr_result_summary(result)->status == CQR_OPTIMAL;
        cqr_result_free(result);
        cqr_problem_free(problem);
        cqr_matrix_free(matrix);
        cqr_options_free(options);
    }
    return certified ? (clock_seconds() - started) / (double)calls : NAN;
}
