/* Calls to BLAS on host memory, guarded against overflow and NaN. */
#include "kernels/base/vector.h"

#include <math.h>
#include <string.h>

#include "kernels/base/blas.h"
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

enum { MAX_PARTIAL_SUMS = 256 };

typedef struct {
    double a;
    const double *x, *y;
    double *out;
    int64_t grain;
} vector_job;

static void dot_chunk(void *context, int64_t begin, int64_t end)
{
    const vector_job *job = context;
    job->out[begin / job->grain] =
        cblas_ddot((int)(end - begin), job->x + begin, 1, job->y + begin, 1);
}

double host_dot(int64_t count, const double *x, const double *y)
{
    if (count <= 2 * (int64_t)VECTOR_CHUNK)
        return cblas_ddot((int)count, x, 1, y, 1);
    double sums[MAX_PARTIAL_SUMS], sum = 0;
    vector_job job = {0, x, y, sums, max_index(VECTOR_CHUNK, count / MAX_PARTIAL_SUMS + 1)};
    parallel_for(count, job.grain, dot_chunk, &job);
    for (int64_t k = 0; k * job.grain < count; k++)
        sum += sums[k];
    return sum;
}

static void add_chunk(void *context, int64_t begin, int64_t end)
{
    const vector_job *job = context;
    cblas_daxpy((int)(end - begin), job->a, job->x + begin, 1, job->out + begin, 1);
}

void host_add_multiple(int64_t count, double a, const double *x,
                       double *y) // NOLINT(readability-non-const-parameter): the job writes to y
{
    vector_job job = {.a = a, .x = x, .out = y};
    parallel_for(a != 0 ? count : 0, VECTOR_CHUNK, add_chunk, &job);
}

double host_norm(int64_t count, const double *x)
{
    const double squares = host_dot(count, x, x);
    return squares > 1e-280 && squares < 1e280 ? sqrt(squares) : cblas_dnrm2((int)count, x, 1);
}

double host_largest(int64_t count, const double *x)
{
    double largest = 0;
    for (int64_t i = 0; i < count; i++)
        largest = fmax(largest, fabs(x[i]));
    return largest;
}
