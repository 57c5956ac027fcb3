/* The CPU back end's operations with sparse matrices, and on columns that lie on spheres. */
#include <math.h>

#include "kernels/base/sphere_step.h"
#include "kernels/base/vector.h"
#include "kernels/cpu/cpu.h"

enum {
    CHUNK_PRODUCTS = 1 << 17,
    ROWS_IN_REGISTERS = 16,
    /* The short columns of a matrix that is too large for the cache are fetched ahead. */
    MAX_PREFETCHED_ROWS = 128,
    CACHED_ENTRIES = 1 << 20,
    PREFETCH_COLUMNS = 2,
    PREFETCH_ENTRIES = 256,
    CACHE_LINE_ENTRIES = 8,
};

static backend_sparse *share_sparse(backend *self, arena *owner, const csr_matrix *A)
{
    return self->memory->share(self, owner, A, sizeof *A);
}

static backend_symmetric *share_symmetric(backend *self, arena *owner, const symmetric_pattern *S)
{
    return self->memory->share(self, owner, S, sizeof *S);
}

static void sparse_product(backend *self, backend_sparse *A, view x, view y)
{
    if (!backend_failed(self))
        csr_product((const csr_matrix *)A, cpu_data(x), cpu_data(y));
}

static void scatter_add(backend *self, backend_pattern *pattern, view values, view A)
{
    if (backend_failed(self))
        return;
    const int64_t *positions = (const int64_t *)pattern;
    for (int64_t k = 0; k < values.rows; k++)
        cpu_data(A)[positions[k]] += cpu_data(values)[k];
}

static void gather(backend *self, backend_pattern *pattern, view A, view values)
{
    if (backend_failed(self))
        return;
    const int64_t *positions = (const int64_t *)pattern;
    for (int64_t k = 0; k < values.rows; k++)
        cpu_data(values)[k] = cpu_data(A)[positions[k]];
}

typedef struct {
    const symmetric_pattern *S;
    double *values;
    dense_matrix U, V;
    double c;
} sparse_job;

/* Rows first to first + width - 1 of column j of the output, which is the job's U. With a constant
 * width, the sums stay in registers. */
static inline __attribute__((always_inline)) void multiply_rows(const sparse_job *job, int64_t j,
                                                                int64_t first, int width)
{
    const int64_t *start = job->S->start, *row = job->S->row, *entry = job->S->entry;
    double *y = dense_at(job->U, first, j), sums[ROWS_IN_REGISTERS];
    for (int i = 0; i < width; i++)
        sums[i] = job->c == 0 ? 0 : job->c * y[i];
    for (int64_t k = start[j]; k < start[j + 1]; k++) {
        const double *v = dense_at(job->V, first, row[k]), value = job->values[entry[k]];
#pragma omp simd
        for (int i = 0; i < width; i++)
            sums[i] += value * v[i];
    }
    for (int i = 0; i < width; i++)
        y[i] = sums[i];
}

VECTORIZED static void multiply_columns(void *context, int64_t begin, int64_t end)
{
    const sparse_job *job = context;
    const int64_t *start = job->S->start, *row = job->S->row, rows = job->V.rows;
    const bool prefetch =
        rows > 1 && rows <= MAX_PREFETCHED_ROWS && rows * job->V.cols > CACHED_ENTRIES;
    for (int64_t j = begin; j < end; j++) {
        const int64_t ahead = min_index(j + PREFETCH_COLUMNS, end - 1);
        for (int64_t k = start[ahead]; prefetch && k < start[ahead + 1]; k++) {
            __builtin_prefetch(job->values + job->S->entry[k]);
            for (int64_t i = 0; i < rows; i += CACHE_LINE_ENTRIES)
                __builtin_prefetch(dense_at(job->V, i, row[k]));
        }
        int64_t first = 0;
        for (; first + ROWS_IN_REGISTERS <= rows; first += ROWS_IN_REGISTERS)
            multiply_rows(job, j, first, ROWS_IN_REGISTERS);
        for (; first + 8 <= rows; first += 8)
            multiply_rows(job, j, first, 8);
        for (; first + 4 <= rows; first += 4)
            multiply_rows(job, j, first, 4);
        for (; first < rows; first++)
            multiply_rows(job, j, first, 1);
    }
}

static int64_t columns_per_chunk(view values, view V)
{
    return CHUNK_PRODUCTS / (V.rows * (2 * values.rows / max_index(V.cols, 1) + 1) + 1) + 1;
}

static void sparse_multiply(backend *self, backend_symmetric *S, view values, view V, double c,
                            view Y)
{
    sparse_job job = {(const symmetric_pattern *)S, cpu_data(values), cpu_matrix(Y), cpu_matrix(V),
                      c};
    parallel_for(backend_failed(self) ? 0 : Y.cols, columns_per_chunk(values, V), multiply_columns,
                 &job);
}

VECTORIZED static void sample_entries(void *context, int64_t begin, int64_t end)
{
    const sparse_job *job = context;
    const int64_t *positions = job->S->positions, rows = job->U.rows;
    for (int64_t k = begin; k < end; k++) {
        const int64_t i = positions[k] % job->S->order, j = positions[k] / job->S->order;
        const double *ui = dense_at(job->U, 0, i), *uj = dense_at(job->U, 0, j);
        const double *vi = dense_at(job->V, 0, i), *vj = dense_at(job->V, 0, j);
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (int64_t l = 0; l < rows; l++)
            sum += ui[l] * vj[l] + uj[l] * vi[l];
        job->values[k] = sum / 2;
    }
}

static void sampled_product(backend *self, backend_symmetric *S, view U, view V, view values)
{
    sparse_job job = {(const symmetric_pattern *)S, cpu_data(values), cpu_matrix(U), cpu_matrix(V),
                      0};
    parallel_for(backend_failed(self) ? 0 : values.rows, CHUNK_PRODUCTS / (U.rows + 1) + 1,
                 sample_entries, &job);
}

const sparse_operations CPU_SPARSE = {
    .share = share_sparse,
    .product = sparse_product,
    .share_symmetric = share_symmetric,
    .multiply = sparse_multiply,
    .sampled_product = sampled_product,
    .scatter_add = scatter_add,
    .gather = gather,
};

typedef struct {
    const csr_matrix *S;
    const int64_t *columns;
    int64_t first;
    const double *radii;
    double omega;
    dense_matrix R, work;
} relaxation_job;

static inline __attribute__((always_inline)) void prefetch_column(dense_matrix R, int64_t j)
{
    for (int64_t i = 0; i < R.rows; i += CACHE_LINE_ENTRIES)
        __builtin_prefetch(dense_at(R, i, j));
    __builtin_prefetch(dense_at(R, R.rows - 1, j));
}

VECTORIZED static void relax_chunk(void *context, int64_t begin, int64_t end)
{
    const relaxation_job *job = context;
    const csr_matrix *S = job->S;
    const int64_t rows = job->R.rows, last = job->first + end - 1,
                  ahead = PREFETCH_ENTRIES / rows + 2;
    double *g = dense_at(job->work, 0, begin);
    for (int64_t k = job->first + begin; k <= last; k++) {
        double *r = dense_at(job->R, 0, job->columns[k]), rr = 0, rg = 0, gg = 0;
        prefetch_column(job->R, job->columns[min_index(k + PREFETCH_COLUMNS, last)]);
        for (int64_t i = 0; i < rows; i++)
            g[i] = 0;
        for (int64_t at = S->start[k]; at < S->start[k + 1]; at++) {
            const double *v = dense_at(job->R, 0, S->column[at]), value = S->value[at];
            prefetch_column(job->R, S->column[min_index(at + ahead, S->start[last + 1] - 1)]);
#pragma omp simd
            for (int64_t i = 0; i < rows; i++)
                g[i] += value * v[i];
        }
#pragma omp simd reduction(+ : rr, rg, gg)
        for (int64_t i = 0; i < rows; i++) {
            rr += r[i] * r[i];
            rg += r[i] * g[i];
            gg += g[i] * g[i];
        }
        const sphere_step step =
            step_on_sphere(job->radii[job->columns[k]], job->omega, rr, rg, gg);
#pragma omp simd
        for (int64_t i = 0; i < rows; i++)
            r[i] = step.r_weight * r[i] + step.g_weight * g[i];
    }
}

static void relax_columns(backend *self, relaxation_sweep sweep, view R, view work)
{
    if (backend_failed(self))
        return;
    const csr_matrix *S = (const csr_matrix *)sweep.S;
    relaxation_job job = {S,
                          (const int64_t *)sweep.columns,
                          sweep.part.first,
                          cpu_data(sweep.radii),
                          sweep.omega,
                          cpu_matrix(R),
                          cpu_matrix(work)};
    parallel_for(sweep.part.count, CHUNK_PRODUCTS / (R.rows * (csr_entries(S) / S->rows + 2)) + 1,
                 relax_chunk, &job);
}

typedef struct {
    const double *radii;
    dense_matrix R, G;
    double *multiples; /* NULL to normalize */
} sphere_job;

VECTORIZED static void project_columns(void *context, int64_t begin, int64_t end)
{
    const sphere_job *job = context;
    const int64_t rows = job->R.rows;
    for (int64_t j = begin; j < end; j++) {
        const double *r = dense_at(job->R, 0, j), radius = job->radii[j];
        double *g = dense_at(job->G, 0, j), product = 0;
#pragma omp simd reduction(+ : product)
        for (int64_t i = 0; i < rows; i++)
            product += r[i] * g[i];
        const double multiple = !(radius > 0)    ? 0
                                : job->multiples ? product / (radius * radius)
                                                 : radius / sqrt(product);
        if (job->multiples) {
            job->multiples[j] = multiple;
#pragma omp simd
            for (int64_t i = 0; i < rows; i++)
                g[i] -= multiple * r[i];
        } else if (radius > 0) {
#pragma omp simd
            for (int64_t i = 0; i < rows; i++)
                g[i] *= multiple;
        }
    }
}

static void normalize_columns(backend *self, view radii, view R)
{
    sphere_job job = {cpu_data(radii), cpu_matrix(R), cpu_matrix(R), NULL};
    parallel_for(backend_failed(self) ? 0 : R.cols, VECTOR_CHUNK / R.rows + 1, project_columns,
                 &job);
}

static void orthogonalize_columns(backend *self, view radii, view R, view G, view multiples)
{
    sphere_job job = {cpu_data(radii), cpu_matrix(R), cpu_matrix(G), cpu_data(multiples)};
    parallel_for(backend_failed(self) ? 0 : R.cols, VECTOR_CHUNK / R.rows + 1, project_columns,
                 &job);
}

const sphere_operations CPU_SPHERES = {
    .normalize = normalize_columns,
    .orthogonalize = orthogonalize_columns,
    .relax = relax_columns,
};
