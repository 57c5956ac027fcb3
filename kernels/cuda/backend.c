/* The CUDA back end's memory, vectors and dense matrices, by cuBLAS and our own kernels.
 *
 * That cuBLAS ignores the old output when its factor is 0 is only a convention. So such outputs are
 * zeroed first, and then added to. */
#include <math.h>

#include "kernels/cuda/context.h"
#include "kernels/cuda/kernels.h"

/* What the libraries take for themselves as they load their kernels. */
static const double LIBRARY_RESERVE = 128e6;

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

static backend_array *allocate(backend *self, arena *owner, int64_t count)
{
    return cuda_allocate(cuda_of(self), owner, sizeof(double) * (size_t)count);
}

static backend_array *share_lower(backend *self, arena *owner, const double *host, int64_t order)
{
    double *device = (double *)allocate(self, owner, order * order);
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

const memory_operations CUDA_MEMORY = {
    .free_bytes = free_bytes,
    .allocate = allocate,
    .share = cuda_share,
    .share_lower = share_lower,
    .upload = upload,
    .fetch = fetch,
    .wait = wait_for_work,
};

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

static void combine(backend *self, double a, view x, double b, view z, double c, view y)
{
    combine_if(self, no_view(), constant(a), x, constant(b), z, constant(c), y);
}

static void normals(backend *self, random_stream *stream, view x)
{
    const int64_t count = x.rows * x.cols;
    LAUNCH(self, launch_normals, stream->state, count, device_data(x));
    random_skip(stream, count + count % 2);
}

const vector_operations CUDA_VECTOR = {
    .combine = combine,
    .dot = dot,
    .norm = norm,
    .combine_if = combine_if,
    .dot_into = dot_into,
    .norm_into = norm_into,
    .normals = normals,
};

static void add_rectangle(backend *self, double a, view X, double c, view Y)
{
    LAUNCH(self, launch_add_rectangle, Y.rows, Y.cols, a, device_data(X), X.stride, c,
           device_data(Y), Y.stride);
}

static void multiply(backend *self, bool transposed, double a, view A, view B, double c, view Y)
{
    const cublasOperation_t form = transposed ? CUBLAS_OP_T : CUBLAS_OP_N;
    if (c == 0)
        backend_scale(self, 0, Y, Y);
    if (Y.cols == 1)
        BLAS(self, cublasDgemv_64, form, A.rows, A.cols, &a, device_data(A), A.stride,
             device_data(B), 1, c == 0 ? &ONE : &c, device_data(Y), 1);
    else
        BLAS(self, cublasDgemm_64, form, CUBLAS_OP_N, Y.rows, Y.cols, B.rows, &a, device_data(A),
             A.stride, device_data(B), B.stride, c == 0 ? &ONE : &c, device_data(Y), Y.stride);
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

static void add_transpose(backend *self, double a, double b, view A)
{
    LAUNCH(self, launch_add_transpose, A.rows, a, b, device_data(A), A.stride);
}

static void mirror(backend *self, view A)
{
    LAUNCH(self, launch_merge_triangles, A.rows, 1, device_data(A), device_data(A));
}

const dense_operations CUDA_DENSE = {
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
