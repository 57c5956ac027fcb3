/* The back-end interface: large arrays behind opaque handles, and the operations on them.
 *
 * Matrices are column-major, and a symmetric one is its lower triangle. Whatever a back end creates
 * belongs to an arena, which must be released before the back end's own.
 *
 * Errors are sticky. After the first, operations do nothing, constructors return NULL and scalars
 * are NaN, so that an algorithm need only check backend_check() where it takes a decision. An
 * operation that would take over about half a second asks work_should_stop(), and may end in
 * ERROR_STOPPED.
 *
 * Operations may be queued. The host waits only in those that return something to it. */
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

/* The columns that relax_columns() moves. Row k of S has the couplings of column columns[k], and
 * none of them is to a column that moves. */
typedef struct {
    backend_sparse *S;
    backend_pattern *columns;
    index_range part; /* of that list */
    view radii;
    double omega;
} relaxation_sweep;

typedef struct {
    /* Memory. The three sizes let a caller plan before it allocates. */
    double (*free_bytes)(backend *self);
    double (*eigen_bytes)(backend *self, int64_t order, int64_t batch);
    double (*cholesky_bytes)(backend *self, int64_t order);
    /* The contents are undefined. If only parts will be touched, the rest need take no memory. */
    backend_array *(*allocate)(backend *self, arena *owner, int64_t count, bool partly_used);
    /* A read-only image of host data, which must outlive it. The CPU makes no copy. */
    backend_array *(*share)(backend *self, arena *owner, const double *host, int64_t count);
    /* The same for a symmetric matrix, of which only the lower triangle need be read. */
    backend_array *(*share_lower)(backend *self, arena *owner, const double *host, int64_t order);
    /* Transfers of contiguous views. The host's buffer is free again on return. */
    void (*upload)(backend *self, const double *host, view to);
    void (*download)(backend *self, view from, double *host);
    /* A download that does not wait. The data is there after the next operation that does. */
    void (*fetch)(backend *self, view from, double *host);
    void (*wait)(backend *self);

    /* y = a x + b z + c y, on contiguous views. A term with a zero factor is not read. */
    void (*combine)(backend *self, double a, view x, double b, view z, double c, view y);
    double (*dot)(backend *self, view x, view y);
    double (*norm)(backend *self, view x);
    /* The same three with scalars that stay on the back end, so that the host need not wait. The
     * combination is left out if the condition is a number that is not positive. */
    void (*dot_into)(backend *self, view x, view y, view result);
    void (*norm_into)(backend *self, view x, view result);
    void (*combine_if)(backend *self, view condition, backend_scalar a, view x, backend_scalar b,
                       view z, backend_scalar c, view y);
    /* Y = a X + c Y, on views with any strides, such as diagonals. */
    void (*add_rectangle)(backend *self, double a, view X, double c, view Y);
    /* Fills a contiguous view as random_normals() would. */
    void (*normals)(backend *self, random_stream *stream, view x);
    /* y = a V x + c y, or with V transposed. */
    void (*product)(backend *self, bool transposed, double a, view V, view x, double c, view y);
    /* y = A x, where x may have a few columns. */
    void (*symmetric_product)(backend *self, view A, view x, view y);
    backend_sparse *(*share_sparse)(backend *self, arena *owner, const csr_matrix *A);
    void (*sparse_product)(backend *self, backend_sparse *A, view x, view y);

    /* Y = a X + c Y + shift I, on lower triangles. A term with a zero factor is not read. */
    void (*combine_lower)(backend *self, double a, view X, double c, double shift, view Y);
    /* Y = a V V' + c Y */
    void (*rank_update)(backend *self, double a, view V, double c, view Y);
    void (*scale_columns)(backend *self, view factors, view V);
    /* Positions are row + column * order, in a contiguous matrix. */
    backend_pattern *(*share_pattern)(backend *self, arena *owner, const int64_t *positions,
                                      int64_t count);
    void (*scatter_add)(backend *self, backend_pattern *pattern, view values, view A);
    void (*gather)(backend *self, backend_pattern *pattern, view A, view values);
    /* Terms, one a row, that sum to the inner product of two symmetric matrices. */
    void (*inner_terms)(backend *self, view A, view B, view terms);
    /* The sketch of a contiguous symmetric matrix (see sketch.h), and terms, one a bucket, that sum
     * to its squared Frobenius norm. */
    void (*sketch)(backend *self, view A, view buckets, view squares);

    /* On full, contiguous matrices. Y = a A B + c Y, or with A transposed. */
    void (*multiply)(backend *self, bool transposed, double a, view A, view B, double c, view Y);
    /* A = a A + b A' */
    void (*add_transpose)(backend *self, double a, double b, view A);
    /* Copies the lower triangle to the upper one. */
    void (*mirror)(backend *self, view A);
    /* The pattern must outlive the result. */
    backend_symmetric *(*share_symmetric)(backend *self, arena *owner, const symmetric_pattern *S);
    /* Y = V S + c Y */
    void (*sparse_multiply)(backend *self, backend_symmetric *S, view values, view V, double c,
                            view Y);
    /* The entries of (U'V + V'U) / 2 at the pattern's first positions, as many as there are values.
     */
    void (*sampled_product)(backend *self, backend_symmetric *S, view U, view V, view values);

    /* These two act on the columns whose radius is positive. The first scales each to that length.
     * The second subtracts from each column of G its part along that of R, and writes the
     * multiples, or 0. */
    void (*normalize_columns)(backend *self, view radii, view R);
    void (*orthogonalize_columns)(backend *self, view radii, view R, view G, view multiples);
    /* With g = R s, for its row s of S, each column r becomes (1 - omega) r - omega radius g / |g|,
     * scaled to its radius. `work` has the shape of R. */
    void (*relax_columns)(backend *self, relaxation_sweep sweep, view R, view work);

    /* For batch = 0, a solver for one matrix of up to that order; otherwise for up to that many of
     * that order at once. */
    backend_eigen *(*create_eigen)(backend *self, arena *owner, int64_t order, int64_t batch);
    /* Destroys the contiguous matrix A. Returns a range that includes the wanted one, and writes
     * those eigenvalues at their own indices. */
    index_range (*eigenvalues)(backend *self, backend_eigen *solver, view A, index_range wanted,
                               double *values);
    /* Eigenvectors for a part of the range just returned. They are columns of A. */
    view (*eigenvectors)(backend *self, backend_eigen *solver, view A, index_range wanted);
    /* Matrices stand side by side in A, and are replaced by their eigenvectors. A matrix on which
     * the solver fails gets NaN eigenvalues. */
    void (*eigen_batch)(backend *self, backend_eigen *solver, view A, view values);

    backend_cholesky *(*create_cholesky)(backend *self, arena *owner, int64_t order);
    /* Replaces A by its factor. False if A is not positive definite, or work_should_stop(). */
    bool (*factor)(backend *self, backend_cholesky *workspace, view A);
    void (*solve)(backend *self, backend_cholesky *workspace, view factor, view x);
    /* x = L^-1 x, or with L transposed. */
    void (*solve_triangular)(backend *self, bool transposed, view L, view x);
    /* X = X L^-T */
    void (*divide_rows)(backend *self, view L, view X);
    /* Both triangles of (L L')^-1, in a contiguous matrix. */
    void (*invert)(backend *self, view L, view inverse);
} backend_operations;

enum { BACKEND_DESCRIPTION_SIZE = 128 };

typedef struct device_operations device_operations; /* see device.h */

struct backend {
    const backend_operations *op;
    const device_operations *device_op; /* NULL unless it is a GPU */
    const char *name;                   /* "cpu" or "cuda" */
    char description[BACKEND_DESCRIPTION_SIZE];
    int64_t batch_limit;  /* the most matrices in one eigen_batch */
    int gpu;              /* its index */
    int64_t shared_bytes; /* that a thread block may have there */
    error_record error;
};

/* The CPU back end holds no resources, so it needs no arena. */
void backend_open_cpu(backend *self);

static inline bool backend_failed(const backend *self)
{
    return self->error.code != OK;
}

enum { MOST_STEPS_A_WAIT = 16 };

/* How many steps an iteration should queue before it looks at its scalars. */
static inline int64_t backend_steps_a_wait(const backend *self)
{
    return self->device_op ? MOST_STEPS_A_WAIT : 1;
}

/* Passes on the back end's error, if it has one. */
error_code backend_check(const backend *self, error_record *error);

/* Fails, with both sizes, unless the bytes fit. */
error_code backend_reserve(backend *self, double bytes, error_record *error);

view backend_matrix(backend *self, arena *owner, int64_t rows, int64_t cols);
view backend_triangle(backend *self, arena *owner, int64_t order);
view backend_shared_matrix(backend *self, arena *owner, const double *host, int64_t order);

/* The positions, row + column * order, lie in the lower triangle and must outlive the result. */
backend_symmetric *backend_symmetric_pattern(backend *self, arena *owner, int64_t order,
                                             const int64_t *positions, int64_t count);

/* Divides x by its length, unless that is 0, and leaves the length on the back end. */
void backend_normalize(backend *self, view x, view length);

typedef struct {
    view previous, current, next;
} lanczos_vectors;

/* Completes step k of the Lanczos recurrence, given next = A current:
 *
 *     beta_k next = A current - alpha_k current - beta_(k-1) previous.
 *
 * Column k of the coefficients holds alpha_k and beta_k. They are computed unless they are known,
 * and the host does not wait for them. */
void backend_lanczos_step(backend *self, lanczos_vectors vectors, view coefficients, int64_t k,
                          bool known);

/* y = a x */
static inline void backend_scale(backend *self, double a, view x, view y)
{
    self->op->combine(self, a, x, 0, x, 0, y);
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
