/* The CUDA back end's dense operations, by cuBLAS and our own kernels.
 *
 * That cuBLAS ignores the old output when its factor is 0 is only a convention. So such outputs are
 * zeroed first, and then added to. */
#include <math.h>

#include "kernels/cuda/context.h"
#include "kernels/cuda/kernels.h"

/* What the libraries take for themselves as they load their kernels. */
static const double LIBRARY_RESERVE = 128e6;
static const double ONE = 1;

static size_t bytes_of(view A)
{
    return sizeof(double) * (size_t)(A.rows * A.cols);
}

static double free_bytes(backend *self)
{
    size_t available = 0, total = 0;
    return CALL(cuda_of(self), cudaMemGetInfo, &available, &total)
               ? fmax((double)available - LIBRARY_RESERVE, 0)
               : NAN;
}

static backend_array *allocate(backend *self, arena *owner, int64_t count, bool partly_used)
{
    (void)partly_used;
    return cuda_allocate(cuda_of(self), owner, sizeof(double) * (size_t)count);
}

static backend_array *share(backend *self, arena *owner, const double *host, int64_t count)
{
    return cuda_share(cuda_of(self), owner, host, sizeof *host * (size_t)count);
}

static backend_array *share_lower(backend *self, arena *owner, const double *host, int64_t order)
{
    double *device = (double *)allocate(self, owner, order * order, true);
    if (device)
        cuda_upload_lower(cuda_of(self), order, host, device);
    return (backend_array *)device;
}

static void upload(backend *self, const double *host, view to)
{
    if (!backend_failed(self))
        cuda_upload(cuda_of(self), host, device_data(to), bytes_of(to));
}

static void fetch(backend *self, view from, double *host)
{
    if (!backend_failed(self))
        cuda_fetch(cuda_of(self), device_data(from), host, bytes_of(from));
}

static void wait_for_work(backend *self)
{
    cuda_wait(cuda_of(self));
}

static void download(backend *self, view from, double *host)
{
    fetch(self, from, host);
    wait_for_work(self);
}

#define BLAS(self, routine, ...)             \
    (void)(cuda_needs_blas(cuda_of(self)) && \
           CALL(cuda_of(self), routine, cuda_of(self)->blas, __VA_ARGS__))

static void combine(backend *self, double a, view x, double b, view z, double c, view y)
{
    LAUNCH(self, launch_combine, y.rows * y.cols, a, device_data(x), b, device_data(z), c,
           device_data(y));
}

static double dot(backend *self, view x, view y)
{
    double result = NAN;
    BLAS(self, cublasDdot_64, x.rows, device_data(x), 1, device_data(y), 1, &result);
    return result;
}

static double norm(backend *self, view x)
{
    double result = NAN;
    BLAS(self, cublasDnrm2_64, x.rows, device_data(x), 1, &result);
    return result;
}

static void dot_into(backend *self, view x, view y, view result)
{
    BLAS(self, cublasSetPointerMode, CUBLAS_POINTER_MODE_DEVICE);
    BLAS(self, cublasDdot_64, x.rows, device_data(x), 1, device_data(y), 1, device_data(result));
    BLAS(self, cublasSetPointerMode, CUBLAS_POINTER_MODE_HOST);
}

static void norm_into(backend *self, view x, view result)
{
    BLAS(self, cublasSetPointerMode, CUBLAS_POINTER_MODE_DEVICE);
    BLAS(self, cublasDnrm2_64, x.rows, device_data(x), 1, device_data(result));
    BLAS(self, cublasSetPointerMode, CUBLAS_POINTER_MODE_HOST);
}

static const double *address_if_any(view x)
{
    return x.array ? device_data(x) : NULL;
}

static device_quotient on_device(backend_scalar q)
{
    return (device_quotient){q.factor, address_if_any(q.numerator), address_if_any(q.denominator)};
}

static void combine_if(backend *self, view condition, backend_scalar a, view x, backend_scalar b,
                       view z, backend_scalar c, view y)
{
    LAUNCH(self, launch_combine_if, y.rows * y.cols, address_if_any(condition), on_device(a),
           device_data(x), on_device(b), device_data(z), on_device(c), device_data(y));
}

static void add_rectangle(backend *self, double a, view X, double c, view Y)
{
    LAUNCH(self, launch_add_rectangle, Y.rows, Y.cols, a, device_data(X), X.stride, c,
           device_data(Y), Y.stride);
}

static void normals(backend *self, random_stream *stream, view x)
{
    const int64_t count = x.rows * x.cols;
    LAUNCH(self, launch_normals, stream->state, count, device_data(x));
    random_skip(stream, count + count % 2);
}

static void product(backend *self, bool transposed, double a, view V, view x, double c, view y)
{
    if (c == 0)
        backend_scale(self, 0, y, y);
    BLAS(self, cublasDgemv_64, transposed ? CUBLAS_OP_T : CUBLAS_OP_N, V.rows, V.cols, &a,
         device_data(V), V.stride, device_data(x), 1, c == 0 ? &ONE : &c, device_data(y), 1);
}

static void symmetric_product(backend *self, view A, view x, view y)
{
    backend_scale(self, 0, y, y);
    if (x.cols == 1)
        BLAS(self, cublasDsymv_64, CUBLAS_FILL_MODE_LOWER, A.rows, &ONE, device_data(A), A.stride,
             device_data(x), 1, &ONE, device_data(y), 1);
    else
        BLAS(self, cublasDsymm_64, CUBLAS_SIDE_LEFT, CUBLAS_FILL_MODE_LOWER, A.rows, x.cols, &ONE,
             device_data(A), A.stride, device_data(x), x.stride, &ONE, device_data(y), y.stride);
}

static void combine_lower(backend *self, double a, view X, double c, double shift, view Y)
{
    LAUNCH(self, launch_combine_lower, Y.rows, a, device_data(X), X.stride, c, shift,
           device_data(Y), Y.stride);
}

static void rank_update(backend *self, double a, view V, double c, view Y)
{
    if (V.cols == 0 || c == 0)
        combine_lower(self, 0, Y, c, 0, Y);
    if (V.cols > 0)
        BLAS(self, cublasDsyrk_64, CUBLAS_FILL_MODE_LOWER, CUBLAS_OP_N, Y.rows, V.cols, &a,
             device_data(V), V.stride, c == 0 ? &ONE : &c, device_data(Y), Y.stride);
}

static void scale_columns(backend *self, view factors, view V)
{
    LAUNCH(self, launch_scale_columns, V.rows, V.cols, device_data(factors), device_data(V),
           V.stride);
}

static backend_pattern *share_pattern(backend *self, arena *owner, const int64_t *positions,
                                      int64_t count)
{
    return cuda_share(cuda_of(self), owner, positions, sizeof *positions * (size_t)count);
}

static void scatter_add(backend *self, backend_pattern *pattern, view values, view A)
{
    LAUNCH(self, launch_scatter_add, values.rows, (const int64_t *)pattern, device_data(values),
           device_data(A));
}

static void gather(backend *self, backend_pattern *pattern, view A, view values)
{
    LAUNCH(self, launch_gather, values.rows, (const int64_t *)pattern, device_data(A),
           device_data(values));
}

static void inner_terms(backend *self, view A, view B, view terms)
{
    LAUNCH(self, launch_inner_terms, A.rows, device_data(A), A.stride, device_data(B), B.stride,
           device_data(terms));
}

static void sketch(backend *self, view A, view buckets, view squares)
{
    LAUNCH(self, launch_sketch, A.rows, device_data(A), buckets.rows, device_data(buckets),
           device_data(squares));
}

static void multiply(backend *self, bool transposed, double a, view A, view B, double c, view Y)
{
    if (c == 0)
        backend_scale(self, 0, Y, Y);
    BLAS(self, cublasDgemm_64, transposed ? CUBLAS_OP_T : CUBLAS_OP_N, CUBLAS_OP_N, Y.rows, Y.cols,
         B.rows, &a, device_data(A), A.stride, device_data(B), B.stride, c == 0 ? &ONE : &c,
         device_data(Y), Y.stride);
}

static void add_transpose(backend *self, double a, double b, view A)
{
    LAUNCH(self, launch_add_transpose, A.rows, a, b, device_data(A), A.stride);
}

static void mirror(backend *self, view A)
{
    LAUNCH(self, launch_mirror, A.rows, device_data(A), A.stride);
}

static void normalize_columns(backend *self, view radii, view R)
{
    LAUNCH(self, launch_normalize_columns, R.rows, R.cols, device_data(radii), device_data(R));
}

static void orthogonalize_columns(backend *self, view radii, view R, view G, view multiples)
{
    LAUNCH(self, launch_orthogonalize_columns, R.rows, R.cols, device_data(radii), device_data(R),
           device_data(G), device_data(multiples));
}

/* x may have several columns. */
static void solve_triangular(backend *self, bool transposed, view L, view x)
{
    BLAS(self, cublasDtrsm_64, CUBLAS_SIDE_LEFT, CUBLAS_FILL_MODE_LOWER,
         transposed ? CUBLAS_OP_T : CUBLAS_OP_N, CUBLAS_DIAG_NON_UNIT, x.rows, x.cols, &ONE,
         device_data(L), L.stride, device_data(x), x.stride);
}

static void divide_rows(backend *self, view L, view X)
{
    BLAS(self, cublasDtrsm_64, CUBLAS_SIDE_RIGHT, CUBLAS_FILL_MODE_LOWER, CUBLAS_OP_T,
         CUBLAS_DIAG_NON_UNIT, X.rows, X.cols, &ONE, device_data(L), L.stride, device_data(X),
         X.stride);
}

static void invert(backend *self, view L, view inverse)
{
    backend_scale(self, 0, inverse, inverse);
    combine_lower(self, 0, inverse, 0, 1, inverse);
    solve_triangular(self, false, L, inverse);
    solve_triangular(self, true, L, inverse);
    add_transpose(self, 0.5, 0.5, inverse);
}

const backend_operations CUDA_OPERATIONS = {
    .free_bytes = free_bytes,
    .eigen_bytes = cuda_eigen_bytes,
    .cholesky_bytes = cuda_cholesky_bytes,
    .allocate = allocate,
    .share = share,
    .share_lower = share_lower,
    .upload = upload,
    .download = download,
    .fetch = fetch,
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
    .share_sparse = cuda_share_sparse,
    .sparse_product = cuda_sparse_product,
    .combine_lower = combine_lower,
    .rank_update = rank_update,
    .scale_columns = scale_columns,
    .share_pattern = share_pattern,
    .scatter_add = scatter_add,
    .gather = gather,
    .inner_terms = inner_terms,
    .sketch = sketch,
    .multiply = multiply,
    .add_transpose = add_transpose,
    .mirror = mirror,
    .share_symmetric = cuda_share_symmetric,
    .sparse_multiply = cuda_sparse_multiply,
    .sampled_product = cuda_sampled_product,
    .normalize_columns = normalize_columns,
    .orthogonalize_columns = orthogonalize_columns,
    .relax_columns = cuda_relax_columns,
    .create_eigen = cuda_create_eigen,
    .eigenvalues = cuda_eigenvalues,
    .eigenvectors = cuda_eigenvectors,
    .eigen_batch = cuda_eigen_batch,
    .create_cholesky = cuda_create_cholesky,
    .factor = cuda_factor,
    .solve = cuda_solve,
    .solve_triangular = solve_triangular,
    .divide_rows = divide_rows,
    .invert = invert,
};
