/* Transfers, through two buffers of pinned memory. The host waits only to reuse a buffer, or when
 * it is asked to. */
#include <string.h>

#include "kernels/cuda/context.h"

enum {
    CHUNK_BYTES = 1 << 18, /* of a parallel copy */
    /* A triangle goes up as about this many rectangles, which overshoot it by that fraction. */
    PANELS = 64,
};

/* Rows of `width` bytes, packed at their destination. */
typedef struct {
    const char *from;
    char *to;
    size_t width, pitch;
} packing;

static void pack_bytes(void *context, int64_t begin, int64_t end)
{
    const packing *job = context;
    for (size_t at = (size_t)begin, run = 0; at < (size_t)end; at += run) {
        const size_t row = at / job->width, within = at % job->width;
        run = job->width - within < (size_t)end - at ? job->width - within : (size_t)end - at;
        memcpy(job->to + at, job->from + row * job->pitch + within, run);
    }
}

static void pack(const cuda_backend *gpu, packing job, size_t rows)
{
    gpu->loop((int64_t)(rows * job.width), CHUNK_BYTES, pack_bytes, &job);
}

static void deliver_fetches(cuda_backend *gpu, staging_buffer *buffer)
{
    for (int k = 0; k < buffer->fetch_count && !backend_failed(&gpu->base); k++) {
        const pending_fetch *data = &buffer->fetches[k];
        pack(gpu, (packing){buffer->bytes + data->offset, data->host, data->bytes, 0}, 1);
    }
    buffer->used = 0;
    buffer->fetch_count = 0;
}

/* Room in the buffer that is being filled, or NULL. */
static char *reserve(cuda_backend *gpu, size_t bytes)
{
    staging_buffer *buffer = &gpu->staging[gpu->filling];
    if (buffer->used + bytes > STAGING_BYTES || buffer->fetch_count == MAX_PENDING_FETCHES) {
        (void)CALL(gpu, cudaEventRecord, buffer->copied, gpu->stream);
        buffer = &gpu->staging[gpu->filling ^= 1];
        if (buffer->used > 0)
            (void)CALL(gpu, cudaEventSynchronize, buffer->copied);
        deliver_fetches(gpu, buffer);
    }
    char *room = buffer->bytes + buffer->used;
    buffer->used += (bytes + 15) / 16 * 16;
    return backend_failed(&gpu->base) ? NULL : room;
}

static size_t piece(size_t bytes)
{
    return bytes < STAGING_BYTES ? bytes : STAGING_BYTES;
}

void cuda_upload(cuda_backend *gpu, const void *host, void *device, size_t bytes)
{
    for (size_t done = 0, size = 0; done < bytes; done += size) {
        char *staged = reserve(gpu, size = piece(bytes - done));
        if (!staged)
            return;
        pack(gpu, (packing){(const char *)host + done, staged, size, 0}, 1);
        (void)CALL(gpu, cudaMemcpyAsync, (char *)device + done, staged, size,
                   cudaMemcpyHostToDevice, gpu->stream);
    }
}

void cuda_upload_lower(cuda_backend *gpu, int64_t order, const double *host, double *device)
{
    const size_t n = (size_t)order, pitch = sizeof(double) * n;
    for (size_t j = 0, columns = 0; j < n; j += columns) {
        const size_t height = sizeof(double) * (n - j), fitting = STAGING_BYTES / height;
        columns = n / PANELS + 1 < fitting ? n / PANELS + 1 : fitting;
        columns = columns < n - j ? columns : n - j;
        char *staged = reserve(gpu, height * columns);
        if (!staged)
            return;
        pack(gpu, (packing){(const char *)(host + j * (n + 1)), staged, height, pitch}, columns);
        (void)CALL(gpu, cudaMemcpy2DAsync, device + j * (n + 1), pitch, staged, height, height,
                   columns, cudaMemcpyHostToDevice, gpu->stream);
    }
}

void cuda_fetch(cuda_backend *gpu, const void *device, void *host, size_t bytes)
{
    for (size_t done = 0, size = 0; done < bytes; done += size) {
        char *staged = reserve(gpu, size = piece(bytes - done));
        if (!staged || !CALL(gpu, cudaMemcpyAsync, staged, (const char *)device + done, size,
                             cudaMemcpyDeviceToHost, gpu->stream))
            return;
        staging_buffer *buffer = &gpu->staging[gpu->filling];
        buffer->fetches[buffer->fetch_count++] =
            (pending_fetch){(char *)host + done, (size_t)(staged - buffer->bytes), size};
    }
}

bool cuda_wait(cuda_backend *gpu)
{
    cuda_synchronize(gpu);
    deliver_fetches(gpu, &gpu->staging[gpu->filling ^ 1]);
    deliver_fetches(gpu, &gpu->staging[gpu->filling]);
    return !backend_failed(&gpu->base);
}

void cuda_drop_fetches(cuda_backend *gpu)
{
    gpu->staging[0].fetch_count = gpu->staging[1].fetch_count = 0;
    cuda_wait(gpu);
}
