/* The CPU back end, on OpenBLAS and LAPACK. Its eigensolvers are in eigen.c. */
#include "kernels/cpu/cpu.h"

#include <math.h>
#include <stdio.h>

#include "kernels/base/blas.h"
#include "kernels/base/dense.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"
#include "kernels/sketch.h"

typedef struct {
    double a, b, c;
    view x, z, y;
} combination;

static double free_bytes(backend *self)
{
    (void)self;
    return memory_available();
}

static double cholesky_bytes(backend *self, int64_t order)
{
    (void)self;
    (void)order;
    return 0;
}

static backend_array *allocate(backend *self, arena *owner, int64_t count, bool partly_used)
{
    double *data = backend_failed(self) ? NULL : NEW(owner, double, count);
    if (data && partly_used)
        advise_page_size(data, sizeof *data * (size_t)count, false);
    arena_check(owner, &self->error);
    return (backend_array *)data;
}

static backend_array *share(backend *self, arena *owner, const double *host, int64_t count)
{
    (void)self;
    (void)owner;
    (void)count;
    return (backend_array *)host;
}

static void upload(backend *self, const double *host, view to)
{
    if (!backend_failed(self))
        copy_doubles(to.rows * to.cols, host, cpu_data(to));
}

static void download(backend *self, view from, double *host)
{
    if (!backend_failed(self))
        copy_doubles(from.rows * from.cols, cpu_data(from), host);
}

static void wait_for_work(backend *self)
{
    (void)self;
}

VECTORIZED static void combine_run(int64_t count, double a, const double *x, double b,
                                   const double *z, double c, double *y)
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
    combine_run(end - begin, job->a, cpu_data(job->x) + begin, job->b, cpu_data(job->z) + begin,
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

static void add_rectangle(backend *self, double a, view X, double c, view Y)
{
    for (int64_t j = 0; j < Y.cols && !backend_failed(self); j++) {
        const double *x = cpu_data(view_column(X, j));
        combine_run(Y.rows, a, x, 0, x, c, cpu_data(view_column(Y, j)));
    }
}

static void normals(backend *self, random_stream *stream, view x)
{
    if (!backend_failed(self))
        random_normals(stream, x.rows * x.cols, cpu_data(x));
}

static void product(backend *self, bool transposed, double a, view V, view x, double c, view y)
{
    if (!backend_failed(self))
        dense_product(transposed, a, cpu_matrix(V), cpu_data(x), c, cpu_data(y));
}

static void symmetric_product(backend *self, view A, view x, view y)
{
    if (!backend_failed(self))
        dense_symmetric_multiply(cpu_matrix(A), cpu_matrix(x), cpu_matrix(y));
}

static backend_sparse *share_sparse(backend *self, arena *owner, const csr_matrix *A)
{
    (void)self;
    (void)owner;
    return (backend_sparse *)A;
}

static backend_symmetric *share_symmetric(backend *self, arena *owner, const symmetric_pattern *S)
{
    (void)self;
    (void)owner;
    return (backend_symmetric *)S;
}

static void sparse_product(backend *self, backend_sparse *A, view x, view y)
{
    if (!backend_failed(self))
        csr_product((const csr_matrix *)A, cpu_data(x), cpu_data(y));
}

/* The job's b is the shift of the diagonal. */
static void combine_columns(void *context, int64_t begin, int64_t end)
{
    const combination *job = context;
    for (int64_t j = begin; j < end; j++) {
        const double *x = cpu_data(view_block(job->x, j, j, 0, 0));
        double *y = cpu_data(view_block(job->y, j, j, 0, 0));
        combine_run(job->y.rows - j, job->a, x, 0, x, job->c, y);
        y[0] += job->b;
    }
}

static void combine_lower(backend *self, double a, view X, double c, double shift, view Y)
{
    combination job = {a, shift, c, X, X, Y};
    parallel_for(backend_failed(self) ? 0 : Y.rows, 4 * (int64_t)VECTOR_CHUNK / (Y.rows + 1) + 1,
                 combine_columns, &job);
}

static void rank_update(backend *self, double a, view V, double c, view Y)
{
    if (c != 1)
        combine_lower(self, 0, Y, c, 0, Y);
    if (!backend_failed(self) &&
        !dense_symmetric_update_or_stop(a, cpu_matrix(V), cpu_matrix(V), cpu_matrix(Y)))
        cpu_report_stop(self);
}

static void scale_columns(backend *self, view factors, view V)
{
    for (int64_t j = 0; j < V.cols && !backend_failed(self); j++)
        backend_scale(self, cpu_data(factors)[j], view_column(V, j), view_column(V, j));
}

static backend_pattern *share_pattern(backend *self, arena *owner, const int64_t *positions,
                                      int64_t count)
{
    (void)self;
    (void)owner;
    (void)count;
    return (backend_pattern *)positions;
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

static void inner_terms(backend *self, view A, view B, view terms)
{
    for (int64_t j = 0; j < A.rows && !backend_failed(self); j++) {
        const double *a = cpu_data(view_block(A, j, j, 0, 0));
        const double *b = cpu_data(view_block(B, j, j, 0, 0));
        cpu_data(terms)[j] = 2 * host_dot(A.rows - j, a, b) - a[0] * b[0];
    }
}

VECTORIZED static void sketch_run(int64_t count, const double *entries, int64_t position,
                                  double weight, double *buckets, double *squares)
{
#pragma omp simd
    for (int64_t i = 0; i < count; i++) {
        const double entry = weight * entries[i];
        buckets[i] += sketch_sign(position + i) * entry;
        squares[i] += entry * entry;
    }
}

static void sketch(backend *self, view A, view buckets, view squares)
{
    if (backend_failed(self))
        return;
    const int64_t n = A.rows, size = buckets.rows;
    zero_doubles(size, cpu_data(buckets));
    zero_doubles(size, cpu_data(squares));
    for (int64_t j = 0; j < n; j++) {
        const int64_t diagonal = j + j * n, end = (j + 1) * n;
        for (int64_t position = diagonal, run = 0; position < end; position += run) {
            const int64_t bucket = position % size;
            run = position == diagonal ? 1 : min_index(end - position, size - bucket);
            sketch_run(run, cpu_data(A) + position, position,
                       position == diagonal ? 1 : SKETCH_OFF_DIAGONAL, cpu_data(buckets) + bucket,
                       cpu_data(squares) + bucket);
        }
    }
}

static backend_cholesky *create_cholesky(backend *self, arena *owner, int64_t order)
{
    (void)self;
    (void)owner;
    (void)order;
    return NULL; /* LAPACK needs no workspace */
}

static bool factor(backend *self, backend_cholesky *workspace, view A)
{
    (void)workspace;
    return !backend_failed(self) && host_cholesky(A.rows, cpu_data(A), A.stride);
}

static void solve(backend *self, backend_cholesky *workspace, view L, view x)
{
    (void)workspace;
    if (!backend_failed(self))
        host_cholesky_solve(L.rows, cpu_data(L), L.stride, cpu_data(x));
}

static void solve_triangular(backend *self, bool transposed, view L, view x)
{
    if (!backend_failed(self))
        cblas_dtrsv(CblasColMajor, CblasLower, transposed ? CblasTrans : CblasNoTrans, CblasNonUnit,
                    (int)L.rows, cpu_data(L), (int)L.stride, cpu_data(x), 1);
}

static void divide_rows(backend *self, view L, view X)
{
    if (!backend_failed(self))
        cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, (int)X.rows,
                    (int)X.cols, 1, cpu_data(L), (int)L.stride, cpu_data(X), (int)X.stride);
}

static const backend_operations CPU_OPERATIONS = {
    .free_bytes = free_bytes,
    .eigen_bytes = cpu_eigen_bytes,
    .cholesky_bytes = cholesky_bytes,
    .allocate = allocate,
    .share = share,
    .share_lower = share,
    .upload = upload,
    .download = download,
    .fetch = download,
    .wait = wait_for_work,
    .combine = combine,
    .dot = dot,
    .norm = norm,
    .dot_into = dot_into,
    .norm_into = norm_into,
    .combine_if = combine_if,
    .add_rectangle = add_rectangle,
    .normals = normals,
    .product = product,
    .symmetric_product = symmetric_product,
    .share_sparse = share_sparse,
    .sparse_product = sparse_product,
    .combine_lower = combine_lower,
    .rank_update = rank_update,
    .scale_columns = scale_columns,
    .share_pattern = share_pattern,
    .scatter_add = scatter_add,
    .gather = gather,
    .inner_terms = inner_terms,
    .sketch = sketch,
    .multiply = cpu_multiply,
    .add_transpose = cpu_add_transpose,
    .mirror = cpu_mirror,
    .share_symmetric = share_symmetric,
    .sparse_multiply = cpu_sparse_multiply,
    .sampled_product = cpu_sampled_product,
    .normalize_columns = cpu_normalize_columns,
    .orthogonalize_columns = cpu_orthogonalize_columns,
    .relax_columns = cpu_relax_columns,
    .create_eigen = cpu_create_eigen,
    .eigenvalues = cpu_eigenvalues,
    .eigenvectors = cpu_eigenvectors,
    .eigen_batch = cpu_eigen_batch,
    .create_cholesky = create_cholesky,
    .factor = factor,
    .solve = solve,
    .solve_triangular = solve_triangular,
    .divide_rows = divide_rows,
    .invert = cpu_invert,
};

void backend_open_cpu(backend *self)
{
    *self = (backend){.op = &CPU_OPERATIONS, .name = "cpu", .batch_limit = INT32_MAX};
    snprintf(self->description, sizeof self->description, "OpenBLAS (%s)", openblas_get_corename());
}
