/* Products with dense matrices, in chunks. The factorizations are in dense_factor.c. */
#include "kernels/base/dense.h"

#include <math.h>

#include "kernels/base/blas.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum {
    CHUNK_ENTRIES = 1 << 16, /* of a matrix that is read once */
    CHUNK_FLOPS = 1 << 22,
    MAX_PARTIAL_SUMS = 64,
    MIN_TILE = 96, /* a narrower gemm spends too long on packing */
    UPDATE_TILE = 192,
    COLUMNS_AT_ONCE = 4,
    STOPPABLE_DEPTH = 384, /* terms of each sum, in one chunk of a long product */
};

/* About half a second on one core. A shorter product runs to its end. */
static const double LONG_FLOPS = 2e10;

typedef struct {
    bool transpose_A, transpose_B;
    double a, c;
    dense_matrix A, B, C;
    const double *x;
    double *y;
    int64_t grain, parts;
} dense_job;

static void product_of_rows(void *context, int64_t begin, int64_t end)
{
    const dense_job *job = context;
    const dense_matrix A = job->A;
    cblas_dgemv(CblasColMajor, CblasNoTrans, (int)(end - begin), (int)A.cols, job->a,
                A.values + begin, (int)A.stride, job->x, 1, job->c, job->y + begin, 1);
}

/* Each chunk of rows has a partial sum of its own. */
static void transposed_product_of_rows(void *context, int64_t begin, int64_t end)
{
    const dense_job *job = context;
    const dense_matrix A = job->A;
    cblas_dgemv(CblasColMajor, CblasTrans, (int)(end - begin), (int)A.cols, job->a,
                A.values + begin, (int)A.stride, job->x + begin, 1, job->c,
                job->y + begin / job->grain * A.cols, 1);
}

void dense_product(bool transposed, double a, dense_matrix A, const double *x, double c, double *y)
{
    if (c == 0) /* some OpenBLAS releases multiply the old values by zero, which keeps NaN */
        zero_doubles(transposed ? A.cols : A.rows, y);
    dense_job job = {.a = a, .c = c == 0 ? 1 : c, .A = A, .x = x, .y = y};
    if (A.cols == 0 || A.rows == 0)
        return;
    job.grain = max_index(max_index(CHUNK_ENTRIES / A.cols, 1024), A.rows / MAX_PARTIAL_SUMS + 1);
    if (!transposed) {
        parallel_for(A.rows, job.grain, product_of_rows, &job);
        return;
    }
    const int64_t parts = (A.rows + job.grain - 1) / job.grain;
    double *sums = parts > 1 && job.c == 1 ? scope_scratch(parts * A.cols) : NULL;
    if (!sums) {
        transposed_product_of_rows(&job, 0, A.rows);
        return;
    }
    job.y = sums;
    zero_doubles(parts * A.cols, sums);
    parallel_for(A.rows, job.grain, transposed_product_of_rows, &job);
    for (int64_t part = 0; part < parts; part++)
        host_add_multiple(A.cols, 1, sums + part * A.cols, y);
}

/* Adds to y what columns j to j + 3 contribute from their rows `below` on, and their mirror images.
 */
VECTORIZED static void add_four_columns(dense_matrix A, int64_t j, int64_t below, const double *x,
                                        double *y)
{
    const double *a = dense_at(A, 0, j), *b = a + A.stride, *c = b + A.stride, *d = c + A.stride;
    const double xa = x[j], xb = x[j + 1], xc = x[j + 2], xd = x[j + 3];
    double ya = 0, yb = 0, yc = 0, yd = 0;
#pragma omp simd reduction(+ : ya, yb, yc, yd)
    for (int64_t i = below; i < A.rows; i++) {
        const double ai = a[i], bi = b[i], ci = c[i], di = d[i], xi = x[i];
        ya += xi * ai;
        yb += xi * bi;
        yc += xi * ci;
        yd += xi * di;
        y[i] = y[i] + xa * ai + xb * bi + xc * ci + xd * di;
    }
    y[j] += ya;
    y[j + 1] += yb;
    y[j + 2] += yc;
    y[j + 3] += yd;
}

/* The parts hold equal shares of the triangle. */
static int64_t first_column(const dense_job *job, int64_t part)
{
    const double share = 1 - sqrt(1 - (double)part / (double)job->parts);
    return part == job->parts
               ? job->A.rows
               : (int64_t)(share * (double)job->A.rows) / COLUMNS_AT_ONCE * COLUMNS_AT_ONCE;
}

/* Four columns of A serve all the vectors while they are in the cache. */
static void symmetric_part(void *context, int64_t part, int64_t next)
{
    const dense_job *job = context;
    const dense_matrix A = job->A, X = job->B;
    const dense_matrix Y = dense_of(job->y + part * A.rows * X.cols, A.rows, X.cols);
    const int64_t first = first_column(job, part), end = first_column(job, next);
    for (int64_t v = 0; v < X.cols; v++)
        zero_doubles(A.rows - first, dense_at(Y, first, v));
    for (int64_t j = first; j < end; j += COLUMNS_AT_ONCE) {
        const int64_t below = min_index(j + COLUMNS_AT_ONCE, A.rows);
        for (int64_t v = 0; v < X.cols; v++) {
            const double *x = dense_at(X, 0, v);
            double *y = dense_at(Y, 0, v);
            for (int64_t k = j; k < below; k++)
                for (int64_t i = j; i < below; i++)
                    y[i] += *dense_at(A, max_index(i, k), min_index(i, k)) * x[k];
            if (below < A.rows)
                add_four_columns(A, j, below, x, y);
        }
    }
}

void dense_symmetric_multiply(dense_matrix A, dense_matrix X, dense_matrix Y)
{
    const int64_t order = A.rows;
    const int64_t parts = min_index(order * order / 2 / (CHUNK_ENTRIES / 2),
                                    min_index(4 + order / 256, MAX_PARTIAL_SUMS));
    dense_job job = {.A = A, .B = X, .parts = parts};
    job.y = parts >= 3 ? scope_scratch(parts * order * X.cols) : NULL;
    if (job.y)
        parallel_for(parts, 1, symmetric_part, &job);
    for (int64_t v = 0; v < X.cols; v++) {
        double *y = dense_at(Y, 0, v);
        zero_doubles(order, y);
        if (!job.y)
            cblas_dsymv(CblasColMajor, CblasLower, (int)order, 1, A.values, (int)A.stride,
                        dense_at(X, 0, v), 1, 1, y, 1);
        for (int64_t part = 0; job.y && part < parts; part++) {
            const int64_t first = first_column(&job, part);
            host_add_multiple(order - first, 1, job.y + (part * X.cols + v) * order + first,
                              y + first);
        }
    }
}

void host_symmetric_product(int64_t order, const double *A, int64_t stride, const double *x,
                            double *y)
{
    dense_symmetric_multiply((dense_matrix){(double *)A, order, order, stride},
                             dense_of(x, order, 1), dense_of(y, order, 1));
}

static void multiply_rows(void *context, int64_t begin, int64_t end)
{
    const dense_job *job = context;
    const dense_matrix A = job->A, B = job->B, C = job->C;
    cblas_dgemm(CblasColMajor, job->transpose_A ? CblasTrans : CblasNoTrans,
                job->transpose_B ? CblasTrans : CblasNoTrans, (int)(end - begin), (int)C.cols,
                (int)(job->transpose_A ? A.rows : A.cols), job->a,
                job->transpose_A ? dense_at(A, 0, begin) : dense_at(A, begin, 0), (int)A.stride,
                B.values, (int)B.stride, job->c, C.values + begin, (int)C.stride);
}

static int64_t rows_per_product(const dense_job *job)
{
    const dense_matrix C = job->C;
    const int64_t flops_per_row = 2 * C.cols * (job->transpose_A ? job->A.rows : job->A.cols) + 1;
    const int64_t rows =
        max_index(CHUNK_FLOPS / flops_per_row, max_index(MIN_TILE, min_index(C.cols, C.rows / 8)));
    return (rows + 7) / 8 * 8;
}

void dense_multiply(bool transpose_A, bool transpose_B, double a, dense_matrix A, dense_matrix B,
                    double c, dense_matrix C)
{
    dense_job job = {transpose_A, transpose_B, a, c, A, B, C};
    parallel_for(C.rows, rows_per_product(&job), multiply_rows, &job);
}

bool dense_add_product_or_stop(bool transpose_A, double a, dense_matrix A, dense_matrix B,
                               dense_matrix C)
{
    if (2 * (double)C.rows * (double)C.cols * (double)B.rows < LONG_FLOPS) {
        dense_multiply(transpose_A, false, a, A, B, 1, C);
        return true;
    }
    for (int64_t k = 0; k < B.rows; k += STOPPABLE_DEPTH) {
        const int64_t depth = min_index(STOPPABLE_DEPTH, B.rows - k);
        dense_job job = {transpose_A,
                         false,
                         a,
                         1,
                         transpose_A ? dense_block(A, k, 0, depth, A.cols)
                                     : dense_block(A, 0, k, A.rows, depth),
                         dense_block(B, k, 0, depth, B.cols),
                         C};
        if (!parallel_for_or_stop(C.rows, rows_per_product(&job), multiply_rows, &job))
            return false;
    }
    return true;
}

static void update_columns(void *context, int64_t begin, int64_t end)
{
    const dense_job *job = context;
    const dense_matrix A = job->A, B = job->B, C = job->C;
    const int width = (int)(end - begin), below = (int)(C.rows - end), k = (int)A.cols,
              terms = A.values == B.values ? 1 : 2;
    if (terms == 1)
        cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, width, k, job->a, A.values + begin,
                    (int)A.stride, 1, dense_at(C, begin, begin), (int)C.stride);
    else
        cblas_dsyr2k(CblasColMajor, CblasLower, CblasNoTrans, width, k, job->a / 2,
                     A.values + begin, (int)A.stride, B.values + begin, (int)B.stride, 1,
                     dense_at(C, begin, begin), (int)C.stride);
    for (int term = 0; term < terms && below > 0; term++) {
        const dense_matrix left = term ? B : A, right = term ? A : B;
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, below, width, k, job->a / terms,
                    left.values + end, (int)left.stride, right.values + begin, (int)right.stride, 1,
                    dense_at(C, end, begin), (int)C.stride);
    }
}

void dense_symmetric_update(double a, dense_matrix A, dense_matrix B, dense_matrix C)
{
    dense_job job = {.a = a, .A = A, .B = B, .C = C};
    const bool small = C.rows * C.rows * A.cols < 2 * (int64_t)CHUNK_FLOPS &&
                       C.rows * C.rows < 4 * (int64_t)CHUNK_ENTRIES;
    const int64_t tile = C.rows > 16 * (int64_t)UPDATE_TILE  ? 2 * UPDATE_TILE
                         : C.rows > 6 * (int64_t)UPDATE_TILE ? UPDATE_TILE
                                                             : MIN_TILE;
    parallel_for(A.cols > 0 ? C.cols : 0, small ? C.cols : tile, update_columns, &job);
}

bool dense_symmetric_update_or_stop(double a, dense_matrix A, dense_matrix B, dense_matrix C)
{
    if ((double)(2 * C.rows - C.cols) * (double)C.cols * (double)A.cols < LONG_FLOPS) {
        dense_symmetric_update(a, A, B, C);
        return true;
    }
    for (int64_t k = 0; k < A.cols; k += STOPPABLE_DEPTH) {
        const int64_t depth = min_index(STOPPABLE_DEPTH, A.cols - k);
        dense_job job = {.a = a,
                         .A = dense_block(A, 0, k, A.rows, depth),
                         .B = dense_block(B, 0, k, B.rows, depth),
                         .C = C};
        if (!parallel_for_or_stop(C.cols, 2 * (int64_t)UPDATE_TILE, update_columns, &job))
            return false;
    }
    return true;
}
