/* The CPU back end, on OpenBLAS and LAPACK: its memory and its vectors. */
#include "kernels/cpu/cpu.h"

#include <math.h>
#include <stdio.h>

#include "kernels/base/blas.h"
#include "kernels/base/vector.h"

typedef struct {
    double a, b, c;
    view x, z, y;
} combination;

static double free_bytes(backend *self)
{
    (void)self;
    return memory_available();
}

static backend_array *allocate(backend *self, arena *owner, int64_t count)
{
    double *data = backend_failed(self) ? NULL : NEW(owner, double, count);
    arena_check(owner, &self->error);
    return (backend_array *)data;
}

static void *share(backend *self, arena *owner, const void *host, size_t bytes)
{
    (void)self;
    (void)owner;
    (void)bytes;
    return (void *)host;
}

static backend_array *share_lower(backend *self, arena *owner, const double *host, int64_t order)
{
    return share(self, owner, host, sizeof *host * (size_t)(order * order));
}

static void upload(backend *self, const double *host, view to)
{
    if (!backend_failed(self))
        copy_doubles(to.rows * to.cols, host, cpu_data(to));
}

static void fetch(backend *self, view from, double *host)
{
    if (!backend_failed(self))
        copy_doubles(from.rows * from.cols, cpu_data(from), host);
}

static void wait_for_work(backend *self)
{
    (void)self;
}

const memory_operations CPU_MEMORY = {
    .free_bytes = free_bytes,
    .allocate = allocate,
    .share = share,
    .share_lower = share_lower,
    .upload = upload,
    .fetch = fetch,
    .wait = wait_for_work,
};

VECTORIZED void cpu_combine(int64_t count, double a, const double *x, double b, const double *z,
                            double c, double *y)
{
    if (a == 0 && b == 0 && c == 0) {
        zero_doubles(count, y);
        return;
    }
    /* A term with a zero factor reads from another term's array: its own may hold NaN. */
    const double *defined = a != 0 ? x : b != 0 ? z : y;
    const double *first = a != 0 ? x : defined;
    const double *second = b != 0 ? z : defined;
    const double *third = c != 0 ? y : defined;
#pragma omp simd
    for (int64_t i = 0; i < count; i++)
        y[i] = a * first[i] + b * second[i] + c * third[i];
}

static void combine_chunk(void *context, int64_t begin, int64_t end)
{
    const combination *job = context;
    cpu_combine(end - begin, job->a, cpu_data(job->x) + begin, job->b, cpu_data(job->z) + begin,
                job->c, cpu_data(job->y) + begin);
}

static void combine(backend *self, double a, view x, double b, view z, double c, view y)
{
    combination job = {a, b, c, x, z, y};
    parallel_for(backend_failed(self) ? 0 : y.rows * y.cols, VECTOR_CHUNK, combine_chunk, &job);
}

static double dot(backend *self, view x, view y)
{
    return backend_failed(self) ? NAN : host_dot(x.rows, cpu_data(x), cpu_data(y));
}

static double norm(backend *self, view x)
{
    return backend_failed(self) ? NAN : host_norm(x.rows, cpu_data(x));
}

static void dot_into(backend *self, view x, view y, view result)
{
    if (!backend_failed(self))
        *cpu_data(result) = dot(self, x, y);
}

static void norm_into(backend *self, view x, view result)
{
    if (!backend_failed(self))
        *cpu_data(result) = norm(self, x);
}

static double number(view x)
{
    return x.array ? *cpu_data(x) : 1;
}

static double evaluate(backend_scalar q)
{
    return q.factor * number(q.numerator) / number(q.denominator);
}

static void combine_if(backend *self, view condition, backend_scalar a, view x, backend_scalar b,
                       view z, backend_scalar c, view y)
{
    if (!backend_failed(self) && number(condition) > 0)
        combine(self, evaluate(a), x, evaluate(b), z, evaluate(c), y);
}

static void normals(backend *self, random_stream *stream, view x)
{
    if (!backend_failed(self))
        random_normals(stream, x.rows * x.cols, cpu_data(x));
}

const vector_operations CPU_VECTOR = {
    .combine = combine,
    .dot = dot,
    .norm = norm,
    .combine_if = combine_if,
    .dot_into = dot_into,
    .norm_into = norm_into,
    .normals = normals,
};

void backend_open_cpu(backend *self)
{
    *self = (backend){.memory = &CPU_MEMORY,
                      .vector = &CPU_VECTOR,
                      .dense = &CPU_DENSE,
                      .sparse = &CPU_SPARSE,
                      .spheres = &CPU_SPHERES,
                      .eigen = &CPU_EIGEN,
                      .cholesky = &CPU_CHOLESKY,
                      .on_host = true,
                      .batch_limit = INT32_MAX,
                      .steps_per_sync = 1,
                      .name = "cpu"};
    snprintf(self->description, sizeof self->description, "OpenBLAS (%s)", openblas_get_corename());
}
