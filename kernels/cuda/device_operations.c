/* The operations of device.h. */
#include "kernels/cuda/context.h"
#include "kernels/cuda/kernels.h"
#include "kernels/thread_block.h"

static void *stream(backend *self)
{
    cuda_of(self)->busy = true; /* the caller may queue work there */
    return cuda_of(self)->stream;
}

static void follow(backend *self, void *other)
{
    cuda_backend *gpu = cuda_of(self);
    (void)CALL(gpu, cudaEventRecord, gpu->followed, other);
    (void)CALL(gpu, cudaStreamWaitEvent, gpu->stream, gpu->followed, 0);
}

static void copy(backend *self, copy_direction direction, const void *from, void *to, size_t bytes)
{
    cuda_backend *gpu = cuda_of(self);
    if (direction == TO_DEVICE)
        cuda_upload(gpu, from, to, bytes);
    else if (direction == TO_HOST)
        cuda_fetch(gpu, from, to, bytes);
    else
        (void)CALL(gpu, cudaMemcpyAsync, to, from, bytes, cudaMemcpyDeviceToDevice, gpu->stream);
}

static bool recycle(backend *self)
{
    cuda_drop_fetches(cuda_of(self));
    cuda_of(self)->has_blas &= !backend_failed(self); /* its pointer mode may be left changed */
    return !backend_failed(self);
}

static device_csr rows_of(view dense, const device_csr *sparse)
{
    return sparse ? *sparse : (device_csr){.order = dense.rows, .value = device_data(dense)};
}

static void inspect(backend *self, view dense, const device_csr *sparse, view rows)
{
    LAUNCH(self, launch_inspect, rows_of(dense, sparse), device_data(rows));
}

static void absolute_product(backend *self, view dense, const device_csr *sparse, view x, view y)
{
    LAUNCH(self, launch_absolute_product, rows_of(dense, sparse), device_data(x), device_data(y));
}

static void fold_maxima(backend *self, view A, view largest)
{
    LAUNCH(self, launch_fold_maxima, A.rows, A.cols, device_data(A), largest.rows,
           device_data(largest));
}

static void merge_triangles(backend *self, double share, view A, view Y)
{
    LAUNCH(self, launch_merge_triangles, A.rows, share, device_data(A), device_data(Y));
}

static void narrow_indices(backend *self, int64_t count, const int64_t *from, int32_t *to)
{
    LAUNCH(self, launch_narrow_indices, count, from, to);
}

/* The limit on shared memory is the kernel's and not the launch's. It is always set to the most, so
 * that back ends in other threads cannot lower it. */
static void run_program(backend *self, block_launch launch)
{
    cuda_backend *gpu = cuda_of(self);
    const void *kernel = block_program(launch.program);
    const dim3 grid = {(unsigned)launch.blocks, 1, 1}, block = {(unsigned)launch.threads, 1, 1};
    (void)CALL(gpu, cudaFuncSetAttribute, kernel, cudaFuncAttributeMaxDynamicSharedMemorySize,
               (int)self->shared_bytes);
    (void)CALL(gpu, cudaLaunchKernel, kernel, grid, block, &launch.arguments,
               (size_t)launch.shared_bytes, gpu->stream);
}

const device_operations CUDA_DEVICE_OPERATIONS = {
    .stream = stream,
    .follow = follow,
    .copy = copy,
    .recycle = recycle,
    .inspect = inspect,
    .absolute_product = absolute_product,
    .fold_maxima = fold_maxima,
    .merge_triangles = merge_triangles,
    .narrow_indices = narrow_indices,
    .wrap_sparse = cuda_wrap_sparse,
    .factor_batch = cuda_factor_batch,
    .run_program = run_program,
};
