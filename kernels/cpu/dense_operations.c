/* The CPU back end's operations on dense matrices and their Cholesky factors. */
#include "kernels/base/blas.h"
#include "kernels/base/vector.h"
#include "kernels/cpu/cpu.h"
#include "kernels/sketch.h"

enum { TRANSPOSE_TILE = 16, MIRROR_TILE = 32 };

static void add_rectangle(backend *self, double a, view X, double c, view Y)
{
    for (int64_t j = 0; j < Y.cols && !backend_failed(self); j++) {
        const double *x = cpu_data(view_column(X, j));
        cpu_combine(Y.rows, a, x, 0, x, c, cpu_data(view_column(Y, j)));
    }
}

static void scale_columns(backend *self, view factors, view V)
{
    for (int64_t j = 0; j < V.cols && !backend_failed(self); j++)
        backend_scale(self, cpu_data(factors)[j], view_column(V, j), view_column(V, j));
}

static void multiply(backend *self, bool transposed, double a, view A, view B, double c, view Y)
{
    if (backend_failed(self))
        return;
    if (Y.cols == 1) {
        dense_product(transposed, a, cpu_matrix(A), cpu_data(B), c, cpu_data(Y));
        return;
    }
    if (c != 1)
        add_rectangle(self, 0, Y, c, Y);
    if (!dense_add_product_or_stop(transposed, a, cpu_matrix(A), cpu_matrix(B), cpu_matrix(Y)))
        cpu_report_stop(self);
}

static void add_transpose(backend *self, double a, double b, view A)
{
    for (int64_t first = 0; first < A.rows && !backend_failed(self); first += TRANSPOSE_TILE) {
        for (int64_t i = first; i < A.rows; i++) {
            for (int64_t j = first; j < min_index(first + TRANSPOSE_TILE, i + 1); j++) {
                double *lower = dense_at(cpu_matrix(A), i, j),
                       *upper = dense_at(cpu_matrix(A), j, i);
                const double below = *lower, above = *upper;
                *lower = a * below + b * above;
                *upper = a * above + b * below;
            }
        }
    }
}

static void symmetric_product(backend *self, view A, view x, view y)
{
    if (!backend_failed(self))
        dense_symmetric_multiply(cpu_matrix(A), cpu_matrix(x), cpu_matrix(y));
}

typedef struct {
    double a, c, shift;
    view X, Y;
} lower_combination;

static void combine_columns(void *context, int64_t begin, int64_t end)
{
    const lower_combination *job = context;
    for (int64_t j = begin; j < end; j++) {
        const double *x = cpu_data(view_block(job->X, j, j, 0, 0));
        double *y = cpu_data(view_block(job->Y, j, j, 0, 0));
        cpu_combine(job->Y.rows - j, job->a, x, 0, x, job->c, y);
        y[0] += job->shift;
    }
}

static void combine_lower(backend *self, double a, view X, double c, double shift, view Y)
{
    lower_combination job = {a, c, shift, X, Y};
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

static void mirror_rows(void *context, int64_t begin, int64_t end)
{
    const dense_matrix A = *(const dense_matrix *)context;
    for (int64_t first = begin; first < end; first += MIRROR_TILE)
        for (int64_t i = first + 1; i < A.rows; i++)
            for (int64_t j = first; j < min_index(first + MIRROR_TILE, i); j++)
                *dense_at(A, j, i) = *dense_at(A, i, j);
}

static void mirror(backend *self, view A)
{
    dense_matrix matrix = cpu_matrix(A);
    parallel_for(backend_failed(self) ? 0 : A.rows,
                 MIRROR_TILE * (1 + 4 * (int64_t)VECTOR_CHUNK / (MIRROR_TILE * A.rows)),
                 mirror_rows, &matrix);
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

const dense_operations CPU_DENSE = {
    .add_rectangle = add_rectangle,
    .scale_columns = scale_columns,
    .multiply = multiply,
    .add_transpose = add_transpose,
    .symmetric_product = symmetric_product,
    .combine_lower = combine_lower,
    .rank_update = rank_update,
    .mirror = mirror,
    .inner_terms = inner_terms,
    .sketch = sketch,
};

/* With small pages, most of the upper triangle is never mapped. */
static view allocate_factor(backend *self, arena *owner, view A)
{
    const view L = backend_matrix(self, owner, A.rows, A.rows);
    if (!backend_failed(self))
        advise_page_size(cpu_data(L), sizeof(double) * (size_t)(A.rows * A.rows), false);
    return L;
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

static void solve_triangular(backend *self, triangular_system system, view L, view X)
{
    if (backend_failed(self))
        return;
    const enum CBLAS_TRANSPOSE form = system == SOLVE_LEFT ? CblasNoTrans : CblasTrans;
    const enum CBLAS_SIDE side = system == SOLVE_RIGHT_TRANSPOSED ? CblasRight : CblasLeft;
    if (side == CblasLeft && X.cols == 1)
        cblas_dtrsv(CblasColMajor, CblasLower, form, CblasNonUnit, (int)L.rows, cpu_data(L),
                    (int)L.stride, cpu_data(X), 1);
    else
        cblas_dtrsm(CblasColMajor, side, CblasLower, form, CblasNonUnit, (int)X.rows, (int)X.cols,
                    1, cpu_data(L), (int)L.stride, cpu_data(X), (int)X.stride);
}

static void invert(backend *self, view L, view inverse)
{
    backend_scale(self, 0, inverse, inverse);
    if (!backend_failed(self) && !dense_invert_factored(cpu_matrix(L), cpu_matrix(inverse)))
        cpu_report_stop(self);
    mirror(self, inverse);
}

const cholesky_operations CPU_CHOLESKY = {
    .allocate = allocate_factor,
    .create = create_cholesky,
    .factor = factor,
    .solve = solve,
    .solve_triangular = solve_triangular,
    .invert = invert,
};
