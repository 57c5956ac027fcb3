/* The back-end interface: large arrays behind opaque handles, and the operations on them, in a
 * table for each job.
 *
 * Matrices are column-major, and a symmetric one is its lower triangle. Whatever a back end creates
 * belongs to an arena, which must be released before the back end's own.
 *
 * Errors are sticky. After the first, operations do nothing, constructors return NULL and scalars
 * are NaN, so that an algorithm need only check backend_check() where it takes a decision. An
 * operation that would take over about half a second asks work_should_stop(), and may end in
 * ERROR_STOPPED.
 *
 * Operations may be queued. The host waits only in those that return something to it.
 *
 * An operation that has one caller, or that others could compose, says why it is here. The times
 * are those of one CPU core. */
#ifndef KERNELS_BACKEND_H
#define KERNELS_BACKEND_H

#include "kernels/base/arena.h"
#include "kernels/base/csr.h"
#include "kernels/base/random.h"
#include "kernels/base/threads.h"

typedef struct backend backend;
typedef struct backend_array backend_array;         /* doubles */
typedef struct backend_pattern backend_pattern;     /* indices, such as positions in a matrix */
typedef struct backend_sparse backend_sparse;       /* a sparse matrix */
typedef struct backend_symmetric backend_symmetric; /* a symmetric_pattern */
typedef struct backend_eigen backend_eigen;         /* an eigensolver with its workspace */
typedef struct backend_cholesky backend_cholesky;   /* a Cholesky factorization's workspace */

/* A rectangle of an array. A vector has one column. */
typedef struct {
    backend_array *array;
    int64_t offset, rows, cols, stride;
} view;

/* Where a sparse symmetric matrix has entries. Its values are a vector, with one for each position
 * in the lower triangle. Column j of the whole matrix has value entry[k] in row[k], for k from
 * start[j] up to start[j + 1]. The rows ascend. */
typedef struct {
    int64_t order;
    const int64_t *positions, *start, *row, *entry;
} symmetric_pattern;

/* Eigenvalues first to first + count - 1, numbered from the smallest. */
typedef struct {
    int64_t first, count;
} index_range;

/* factor * numerator / denominator. Those two are numbers on the back end, or else empty views,
 * which stand for 1. */
typedef struct {
    double factor;
    view numerator, denominator;
} backend_scalar;

/* The columns of R that relax() moves. Row k of S is the row of the cost matrix for column
 * columns[k]. It has no entry in a column that moves, so all can move at once. */
typedef struct {
    backend_sparse *S;
    backend_pattern *columns;
    index_range part; /* of that list */
    view radii;
    double omega;
} relaxation_sweep;

typedef struct {
    double (*free_bytes)(backend *self);
    /* The contents are undefined. */
    backend_array *(*allocate)(backend *self, arena *owner, int64_t count);
    /* A read-only image of host data, which must outlive it. The CPU makes no copy. */
    void *(*share)(backend *self, arena *owner, const void *host, size_t bytes);
    /* The same for a symmetric matrix. Only its lower triangle is sent, in 0.52 of the bytes. */
    backend_array *(*share_lower)(backend *self, arena *owner, const double *host, int64_t order);
    /* Transfers of contiguous views. After upload() the host's buffer is free again. fetch() does
     * not wait: its data is on the host after the next operation that does. */
    void (*upload)(backend *self, const double *host, view to);
    void (*fetch)(backend *self, view from, double *host);
    void (*wait)(backend *self);
} memory_operations;

/* On contiguous views. */
typedef struct {
    /* y = a x + b z + c y. A term with a zero factor is not read. */
    void (*combine)(backend *self, double a, view x, double b, view z, double c, view y);
    double (*dot)(backend *self, view x, view y);
    double (*norm)(backend *self, view x);
    /* The same three with scalars that stay on the back end, so that a Krylov method waits once in
     * steps_per_sync steps, and not twice a step. The combination is left out if the condition is a
     * number that is not positive. */
    void (*combine_if)(backend *self, view condition, backend_scalar a, view x, backend_scalar b,
                       view z, backend_scalar c, view y);
    void (*dot_into)(backend *self, view x, view y, view result);
    void (*norm_into)(backend *self, view x, view result);
    /* Fills x as random_normals() would, with no transfer. */
    void (*normals)(backend *self, random_stream *stream, view x);
} vector_operations;

typedef struct {
    /* Y = a X + c Y, on views with any strides, such as diagonals. */
    void (*add_rectangle)(backend *self, double a, view X, double c, view Y);
    /* V = V diag(factors) */
    void (*scale_columns)(backend *self, view factors, view V);
    /* Y = a A B + c Y, or with A transposed. B and Y are contiguous, and may be vectors. */
    void (*multiply)(backend *self, bool transposed, double a, view A, view B, double c, view Y);
    /* A = a A + b A' */
    void (*add_transpose)(backend *self, double a, double b, view A);

    /* The rest are for symmetric matrices. y = A x, where x may have a few columns. */
    void (*symmetric_product)(backend *self, view A, view x, view y);
    /* Y = a X + c Y + shift I. A term with a zero factor is not read. */
    void (*combine_lower)(backend *self, double a, view X, double c, double shift, view Y);
    /* Y = a V V' + c Y */
    void (*rank_update)(backend *self, double a, view V, double c, view Y);
    /* Copies the lower triangle of a contiguous matrix to the upper one. At order 500, that and ten
     * multiply() of 72 columns take 8.8 ms, and ten symmetric_product() 12.1 ms. */
    void (*mirror)(backend *self, view A);
    /* One term per row; their sum is tr(A B). It is one launch, where dot() on the columns of the
     * triangles would be n. */
    void (*inner_terms)(backend *self, view A, view B, view terms);
    /* The sketch of a contiguous matrix (see sketch.h), and one term per bucket; their sum is its
     * squared Frobenius norm. Anderson acceleration takes its inner products from sketches. At
     * order 2000 a sketch takes 1.9 ms, and exact products with ten earlier matrices 16 ms. */
    void (*sketch)(backend *self, view A, view buckets, view squares);
} dense_operations;

typedef struct {
    backend_sparse *(*share)(backend *self, arena *owner, const csr_matrix *A);
    /* y = A x */
    void (*product)(backend *self, backend_sparse *A, view x, view y);
    /* For a symmetric matrix whose values change; backend_symmetric_pattern() builds S. */
    backend_symmetric *(*share_symmetric)(backend *self, arena *owner, const symmetric_pattern *S);
    /* Y = V S + c Y */
    void (*multiply)(backend *self, backend_symmetric *S, view values, view V, double c, view Y);
    /* The entries of (U'V + V'U) / 2 at the pattern's first positions, one for each value. */
    void (*sampled_product)(backend *self, backend_symmetric *S, view U, view V, view values);
    /* Positions are row + column * order, in a contiguous matrix. */
    void (*scatter_add)(backend *self, backend_pattern *pattern, view values, view A);
    void (*gather)(backend *self, backend_pattern *pattern, view A, view values);
} sparse_operations;

/* For a matrix R whose columns lie on spheres. A column whose radius is not positive is free.
 * Each is one or two launches, where vector operations would need some for every column. For 10,000
 * columns of length 20 the first two together take 0.28 ms, and vector operations 0.92 ms. */
typedef struct {
    /* Scales each column to its radius. */
    void (*normalize)(backend *self, view radii, view R);
    /* Subtracts from each column of G its part along that of R, and writes the multiples, or 0. */
    void (*orthogonalize)(backend *self, view radii, view R, view G, view multiples);
    /* With g = R s, for its row s of S, each column r becomes (1 - omega) r - omega radius g / |g|,
     * scaled to its radius. `work` has the shape of R. This is a step of the mixing method, which
     * solves the max-cut problem of Gset's G67 in 0.53 s, where L-BFGS takes 1.4 s. */
    void (*relax)(backend *self, relaxation_sweep sweep, view R, view work);
} sphere_operations;

typedef struct {
    /* For batch = 0, a solver for one matrix of up to that order; otherwise for up to that many of
     * that order at once. bytes() is what it would take. */
    backend_eigen *(*create)(backend *self, arena *owner, int64_t order, int64_t batch);
    double (*bytes)(backend *self, int64_t order, int64_t batch);
    /* Destroys the contiguous matrix A. Returns a range that includes the wanted one, and writes
     * those eigenvalues at their own indices. */
    index_range (*values)(backend *self, backend_eigen *solver, view A, index_range wanted,
                          double *values);
    /* Eigenvectors for a part of the range just returned. They are columns of A. */
    view (*vectors)(backend *self, backend_eigen *solver, view A, index_range wanted);
    /* Matrices stand side by side in A, and are replaced by their eigenvectors. A matrix on which
     * the solver fails gets NaN eigenvalues. */
    void (*batch)(backend *self, backend_eigen *solver, view A, view values);
} eigen_operations;

/* X becomes L^-1 X, L^-T X or X L^-T. */
typedef enum { SOLVE_LEFT, SOLVE_LEFT_TRANSPOSED, SOLVE_RIGHT_TRANSPOSED } triangular_system;

typedef struct {
    /* Room for the factor of A + shift I, held where A is: over MPI, the factor of a distributed
     * matrix is distributed. On the CPU its upper triangle takes no memory. */
    view (*allocate)(backend *self, arena *owner, view A);
    backend_cholesky *(*create)(backend *self, arena *owner, int64_t order);
    /* Replaces A by its factor. False if A is not positive definite, or work_should_stop(). */
    bool (*factor)(backend *self, backend_cholesky *workspace, view A);
    /* x = (L L')^-1 x */
    void (*solve)(backend *self, backend_cholesky *workspace, view L, view x);
    void (*solve_triangular)(backend *self, triangular_system system, view L, view X);
    /* Both triangles of (L L')^-1, in a contiguous matrix. At order 1000 it takes 26 ms, and two
     * triangular solves with I take 58 ms. */
    void (*invert)(backend *self, view L, view inverse);
} cholesky_operations;

enum { BACKEND_DESCRIPTION_SIZE = 128, MAX_STEPS_PER_SYNC = 16 };

typedef struct device_operations device_operations; /* see device.h */

struct backend {
    const memory_operations *memory;
    const vector_operations *vector;
    const dense_operations *dense;
    const sparse_operations *sparse;
    const sphere_operations *spheres;
    const eigen_operations *eigen;
    const cholesky_operations *cholesky;
    const device_operations *device_op; /* NULL unless it is a GPU */

    /* What it can do. Callers decide by these, and the name is only for reports. */
    bool on_host;           /* its arrays take the host's memory, and a transfer is a plain copy */
    bool prefers_batches;   /* eigen->batch() is quicker than the same matrices one by one */
    int64_t batch_limit;    /* the most matrices in one eigen->batch() */
    int64_t steps_per_sync; /* that an iteration should queue before it reads its scalars */
    int64_t shared_bytes;   /* that a thread block may have */

    int gpu;          /* its index */
    const char *name; /* "cpu" or "cuda" */
    char description[BACKEND_DESCRIPTION_SIZE];
    error_record error;
};

/* The CPU back end holds no resources, so it needs no arena. */
void backend_open_cpu(backend *self);

static inline bool backend_failed(const backend *self)
{
    return self->error.code != OK;
}

/* Passes on the back end's error, if it has one. */
error_code backend_check(const backend *self, error_record *error);

/* Fails, with both sizes, unless the bytes fit. */
error_code backend_reserve(backend *self, double bytes, error_record *error);

view backend_matrix(backend *self, arena *owner, int64_t rows, int64_t cols);
view backend_shared_vector(backend *self, arena *owner, const double *host, int64_t count);
view backend_shared_matrix(backend *self, arena *owner, const double *host, int64_t order);
backend_pattern *backend_shared_pattern(backend *self, arena *owner, const int64_t *positions,
                                        int64_t count);

/* A fetch, and the wait for it. */
void backend_download(backend *self, view from, double *host);

/* The positions, row + column * order, lie in the lower triangle and must outlive the result. */
backend_symmetric *backend_symmetric_pattern(backend *self, arena *owner, int64_t order,
                                             const int64_t *positions, int64_t count);

/* Divides x by its length, unless that is 0, and leaves the length on the back end. */
void backend_normalize(backend *self, view x, view length);

/* y = a x */
static inline void backend_scale(backend *self, double a, view x, view y)
{
    self->vector->combine(self, a, x, 0, x, 0, y);
}

static inline view no_view(void)
{
    const view none = {NULL, 0, 0, 0, 0};
    return none;
}

static inline backend_scalar constant(double factor)
{
    const backend_scalar number = {factor, no_view(), no_view()};
    return number;
}

static inline void swap_views(view *a, view *b)
{
    const view kept = *a;
    *a = *b;
    *b = kept;
}

static inline view view_block(view A, int64_t row, int64_t column, int64_t rows, int64_t cols)
{
    const view block = {A.array, A.offset + row + column * A.stride, rows, cols, A.stride};
    return block;
}

static inline view view_columns(view A, int64_t first, int64_t count)
{
    return view_block(A, 0, first, A.rows, count);
}

static inline view view_column(view A, int64_t column)
{
    return view_columns(A, column, 1);
}

/* A contiguous matrix as one vector. */
static inline view view_flat(view A)
{
    const view flat = {A.array, A.offset, A.rows * A.cols, 1, A.rows * A.cols};
    return flat;
}

/* As a row. */
static inline view view_diagonal(view A)
{
    const view diagonal = {A.array, A.offset, 1, A.rows, A.stride + 1};
    return diagonal;
}

/* The first entries of a contiguous view, in another shape. */
static inline view view_reshaped(view A, int64_t rows, int64_t cols)
{
    const view reshaped = {A.array, A.offset, rows, cols, rows};
    return reshaped;
}

static inline view view_segment(view x, int64_t first, int64_t count)
{
    return view_block(x, first, 0, count, 1);
}

#endif
