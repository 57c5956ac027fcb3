/* The products of a wide matrix with a sparse symmetric one, by cuSPARSE's SpMM and SDDMM. A
 * column-major matrix with a column for each index is, to cuSPARSE, a row-major one with a row for
 * each. Neither routine promises the same bits on every run. */
#include "kernels/cuda/context.h"
#include "kernels/cuda/kernels.h"

#define PLAIN CUSPARSE_OPERATION_NON_TRANSPOSE

/* The whole matrix or its lower triangle, in compressed rows. */
typedef struct {
    cusparseSpMatDescr_t matrix;
    view values;
    int64_t *entry; /* of each value, in the pattern's order */
} compressed_part;

struct backend_symmetric {
    arena *owner;
    compressed_part whole, lower;
    void *workspace;
    size_t workspace_bytes;
};

static void destroy_parts(void *resource)
{
    const backend_symmetric *S = resource;
    if (S->whole.matrix)
        cusparseDestroySpMat(S->whole.matrix);
    if (S->lower.matrix)
        cusparseDestroySpMat(S->lower.matrix);
}

static void share_part(cuda_backend *gpu, arena *owner, const symmetric_pattern *S, bool lower,
                       compressed_part *part)
{
    arena scratch = {0};
    int32_t *start = NEW(&scratch, int32_t, S->order + 1),
            *column = NEW(&scratch, int32_t, S->start[S->order]), count = 0;
    int64_t *entry = NEW(&scratch, int64_t, S->start[S->order]);
    arena_check(&scratch, &gpu->base.error);
    for (int64_t i = 0; i < S->order && !backend_failed(&gpu->base); start[++i] = count) {
        for (int64_t k = S->start[i]; k < S->start[i + 1] && !(lower && S->row[k] > i); k++) {
            column[count] = (int32_t)S->row[k];
            entry[count++] = S->entry[k];
        }
    }
    void *starts = cuda_share(&gpu->base, owner, start, sizeof *start * (size_t)(S->order + 1));
    void *columns = cuda_share(&gpu->base, owner, column, sizeof *column * (size_t)count);
    part->entry = cuda_share(&gpu->base, owner, entry, sizeof *entry * (size_t)count);
    part->values = backend_matrix(&gpu->base, owner, count, 1);
    arena_release(&scratch);
    if (count > 0)
        (void)CALL(gpu, cusparseCreateCsr, &part->matrix, S->order, S->order, count, starts,
                   columns, device_data(part->values), CUSPARSE_INDEX_32I, CUSPARSE_INDEX_32I,
                   CUSPARSE_INDEX_BASE_ZERO, CUDA_R_64F);
}

backend_symmetric *cuda_share_symmetric(backend *self, arena *owner, const symmetric_pattern *S)
{
    cuda_backend *gpu = cuda_of(self);
    if (S->start[S->order] > INT32_MAX)
        error_set(&self->error, ERROR_DEVICE,
                  "a sparse matrix on the GPU may have at most %d entries", INT32_MAX);
    backend_symmetric *shared = cuda_host_object(gpu, owner, sizeof *shared);
    if (!shared || !cuda_ensure_sparse(gpu))
        return NULL;
    shared->owner = owner;
    arena_defer(owner, destroy_parts, shared);
    share_part(gpu, owner, S, false, &shared->whole);
    share_part(gpu, owner, S, true, &shared->lower);
    return shared;
}

static void *workspace(cuda_backend *gpu, backend_symmetric *S, size_t bytes)
{
    if (!S->workspace || bytes > S->workspace_bytes)
        S->workspace = cuda_allocate(gpu, S->owner, S->workspace_bytes = 2 * bytes);
    return S->workspace;
}

/* V', by rows, or else V itself. */
static cusparseDnMatDescr_t describe(cuda_backend *gpu, view V, bool transposed)
{
    cusparseDnMatDescr_t described = NULL;
    (void)CALL(gpu, cusparseCreateDnMat, &described, transposed ? V.cols : V.rows,
               transposed ? V.rows : V.cols, V.stride, device_data(V), CUDA_R_64F,
               transposed ? CUSPARSE_ORDER_ROW : CUSPARSE_ORDER_COL);
    return described;
}

static void destroy_descriptors(cusparseDnMatDescr_t first, cusparseDnMatDescr_t second)
{
    if (first)
        cusparseDestroyDnMat(first);
    if (second)
        cusparseDestroyDnMat(second);
}

void cuda_sparse_multiply(backend *self, backend_symmetric *S, view values, view V, double c,
                          view Y)
{
    cuda_backend *gpu = cuda_of(self);
    if (c != 1)
        backend_scale(self, c, Y, Y);
    if (backend_failed(self) || !S->whole.matrix)
        return;
    LAUNCH(self, launch_gather, S->whole.values.rows, S->whole.entry, device_data(values),
           device_data(S->whole.values));
    cusparseDnMatDescr_t in = describe(gpu, V, true), out = describe(gpu, Y, true);
    size_t bytes = 0;
    if (CALL(gpu, cusparseSpMM_bufferSize, gpu->sparse, PLAIN, PLAIN, &ONE, S->whole.matrix, in,
             &ONE, out, CUDA_R_64F, CUSPARSE_SPMM_CSR_ALG2, &bytes) &&
        workspace(gpu, S, bytes))
        (void)CALL(gpu, cusparseSpMM, gpu->sparse, PLAIN, PLAIN, &ONE, S->whole.matrix, in, &ONE,
                   out, CUDA_R_64F, CUSPARSE_SPMM_CSR_ALG2, S->workspace);
    destroy_descriptors(in, out);
}

/* Adds a U'V to the lower triangle's values. */
static void add_sample(cuda_backend *gpu, backend_symmetric *S, double a, view U, view V)
{
    cusparseDnMatDescr_t left = describe(gpu, U, true), right = describe(gpu, V, false);
    size_t bytes = 0;
    if (CALL(gpu, cusparseSDDMM_bufferSize, gpu->sparse, PLAIN, PLAIN, &a, left, right, &ONE,
             S->lower.matrix, CUDA_R_64F, CUSPARSE_SDDMM_ALG_DEFAULT, &bytes) &&
        workspace(gpu, S, bytes))
        (void)CALL(gpu, cusparseSDDMM, gpu->sparse, PLAIN, PLAIN, &a, left, right, &ONE,
                   S->lower.matrix, CUDA_R_64F, CUSPARSE_SDDMM_ALG_DEFAULT, S->workspace);
    destroy_descriptors(left, right);
}

void cuda_sampled_product(backend *self, backend_symmetric *S, view U, view V, view values)
{
    if (backend_failed(self) || !S->lower.matrix)
        return;
    const bool same = device_data(U) == device_data(V);
    backend_scale(self, 0, S->lower.values, S->lower.values);
    add_sample(cuda_of(self), S, same ? 1 : 0.5, U, V);
    if (!same)
        add_sample(cuda_of(self), S, 0.5, V, U);
    LAUNCH(self, launch_scatter, S->lower.values.rows, S->lower.entry, device_data(S->lower.values),
           values.rows, false, device_data(values));
}
