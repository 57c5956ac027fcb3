/* Sparse products by cuSPARSE, with both triangles stored and its repeatable algorithm; and
 * the operations on columns that lie on spheres. */
#include "kernels/cuda/context.h"
#include "kernels/cuda/kernels.h"

struct backend_sparse {
    device_csr entries;
    cusparseSpMatDescr_t matrix;
    cusparseDnVecDescr_t x, y;
    void *workspace;
    /* cuSPARSE has crashed on vectors that are not aligned to 16 bytes. */
    view aligned_x, aligned_y;
};

static void destroy(void *resource)
{
    backend_sparse *A = resource;
    if (A->matrix)
        cusparseDestroySpMat(A->matrix);
    if (A->x)
        cusparseDestroyDnVec(A->x);
    if (A->y)
        cusparseDestroyDnVec(A->y);
}

/* cuSPARSE wants offsets and columns of one type. */
static void *share_offsets(cuda_backend *gpu, arena *owner, const csr_matrix *A)
{
    arena scratch = {0};
    const size_t bytes = sizeof(int32_t) * (size_t)(A->rows + 1);
    int32_t *offsets = cuda_host_object(gpu, &scratch, bytes);
    for (int64_t i = 0; offsets && i <= A->rows; i++)
        offsets[i] = (int32_t)A->start[i];
    void *device = cuda_share(&gpu->base, owner, offsets, bytes);
    arena_release(&scratch);
    return device;
}

static backend_sparse *describe(cuda_backend *gpu, arena *owner, int64_t cols, device_csr A)
{
    backend *self = &gpu->base;
    backend_sparse *shared = cuda_host_object(gpu, owner, sizeof *shared);
    if (shared)
        shared->entries = A;
    if (!shared || A.entries == 0)
        return shared;
    arena_defer(owner, destroy, shared);
    shared->aligned_x = backend_matrix(self, owner, cols, 1);
    shared->aligned_y = backend_matrix(self, owner, A.order, 1);
    size_t bytes = 0;
    const bool described =
        cuda_ensure_sparse(gpu) &&
        CALL(gpu, cusparseCreateCsr, &shared->matrix, A.order, cols, A.entries, (void *)A.start,
             (void *)A.column, (void *)A.value, CUSPARSE_INDEX_32I, CUSPARSE_INDEX_32I,
             CUSPARSE_INDEX_BASE_ZERO, CUDA_R_64F) &&
        CALL(gpu, cusparseCreateDnVec, &shared->x, cols, device_data(shared->aligned_x),
             CUDA_R_64F) &&
        CALL(gpu, cusparseCreateDnVec, &shared->y, A.order, device_data(shared->aligned_y),
             CUDA_R_64F) &&
        CALL(gpu, cusparseSpMV_bufferSize, gpu->sparse, CUSPARSE_OPERATION_NON_TRANSPOSE, &ONE,
             shared->matrix, shared->x, &ONE, shared->y, CUDA_R_64F, CUSPARSE_SPMV_CSR_ALG2,
             &bytes);
    shared->workspace = cuda_allocate(gpu, owner, bytes);
    return described && shared->workspace ? shared : NULL;
}

backend_sparse *cuda_wrap_sparse(backend *self, arena *owner, const device_csr *A)
{
    return describe(cuda_of(self), owner, A->order, *A);
}

static backend_sparse *share_sparse(backend *self, arena *owner, const csr_matrix *A)
{
    cuda_backend *gpu = cuda_of(self);
    const size_t entries = (size_t)csr_entries(A);
    if (entries > INT32_MAX)
        error_set(&self->error, ERROR_DEVICE,
                  "a sparse matrix on the GPU may have at most %d entries", INT32_MAX);
    device_csr shared = {A->rows, (int64_t)entries, share_offsets(gpu, owner, A), NULL, NULL};
    shared.column = cuda_share(&gpu->base, owner, A->column, sizeof *A->column * entries);
    shared.value = cuda_share(&gpu->base, owner, A->value, sizeof *A->value * entries);
    return describe(gpu, owner, A->cols, shared);
}

static bool is_aligned(view x)
{
    return (uintptr_t)device_data(x) % 16 == 0;
}

static void sparse_product(backend *self, backend_sparse *A, view x, view y)
{
    cuda_backend *gpu = cuda_of(self);
    if (backend_failed(self) || !A->matrix) {
        backend_scale(self, 0, y, y);
        return;
    }
    const view in = is_aligned(x) ? x : A->aligned_x, out = is_aligned(y) ? y : A->aligned_y;
    if (!is_aligned(x))
        backend_scale(self, 1, x, in);
    backend_scale(self, 0, out, out);
    if (CALL(gpu, cusparseDnVecSetValues, A->x, device_data(in)) &&
        CALL(gpu, cusparseDnVecSetValues, A->y, device_data(out)) &&
        CALL(gpu, cusparseSpMV, gpu->sparse, CUSPARSE_OPERATION_NON_TRANSPOSE, &ONE, A->matrix,
             A->x, &ONE, A->y, CUDA_R_64F, CUSPARSE_SPMV_CSR_ALG2, A->workspace) &&
        !is_aligned(y))
        backend_scale(self, 1, out, y);
}

static void scatter_add(backend *self, backend_pattern *pattern, view values, view A)
{
    LAUNCH(self, launch_scatter, values.rows, (const int64_t *)pattern, device_data(values),
           INT64_MAX, true, device_data(A));
}

static void gather(backend *self, backend_pattern *pattern, view A, view values)
{
    LAUNCH(self, launch_gather, values.rows, (const int64_t *)pattern, device_data(A),
           device_data(values));
}

const sparse_operations CUDA_SPARSE = {
    .share = share_sparse,
    .product = sparse_product,
    .share_symmetric = cuda_share_symmetric,
    .multiply = cuda_sparse_multiply,
    .sampled_product = cuda_sampled_product,
    .scatter_add = scatter_add,
    .gather = gather,
};

static void relax_columns(backend *self, relaxation_sweep sweep, view R, view work)
{
    if (backend_failed(self) || !sweep.S->matrix)
        return;
    const device_csr *S = &sweep.S->entries;
    LAUNCH(self, launch_multiply_rows, R.rows, sweep.part.count, S->start + sweep.part.first,
           S->column, S->value, device_data(R), device_data(work));
    LAUNCH(self, launch_relax_listed, R.rows, sweep.part.count,
           (const int64_t *)sweep.columns + sweep.part.first, device_data(sweep.radii), sweep.omega,
           device_data(work), device_data(R));
}

static void normalize_columns(backend *self, view radii, view R)
{
    LAUNCH(self, launch_project_columns, R.rows, R.cols, device_data(radii), device_data(R),
           device_data(R), NULL);
}

static void orthogonalize_columns(backend *self, view radii, view R, view G, view multiples)
{
    LAUNCH(self, launch_project_columns, R.rows, R.cols, device_data(radii), device_data(R),
           device_data(G), device_data(multiples));
}

const sphere_operations CUDA_SPHERES = {
    .normalize = normalize_columns,
    .orthogonalize = orthogonalize_columns,
    .relax = relax_columns,
};
