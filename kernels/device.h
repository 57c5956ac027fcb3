/* GPUs: finding them, and what their back end can do beyond backend.h. The CUDA back end is a
 * module that is loaded only when a GPU is wanted, because loading cuBLAS takes longer than most
 * solves. */
#ifndef KERNELS_DEVICE_H
#define KERNELS_DEVICE_H

#include "kernels/backend.h"

/* Raised whenever backend.h, the arena or this file changes the layout of anything. */
enum { DEVICE_MODULE_VERSION = 5 };

enum { CURRENT_GPU = -1 }; /* the calling thread's */

/* On a GPU, an array handle is the device address of its first element. */
static inline view device_view(const double *address, int64_t rows, int64_t cols)
{
    const view whole = {(backend_array *)address, 0, rows, cols, rows};
    return whole;
}

static inline double *device_data(view A)
{
    return (double *)A.array + A.offset;
}

/* A square matrix in compressed rows, in device memory. */
typedef struct {
    int64_t order, entries;
    const int32_t *start, *column;
    const double *value;
} device_csr;

/* inspect() writes these columns, with an entry for each row i of A (see row_measure.h): the sum of
 * |A_ij|, A_ii, the Euclidean length, minus Gershgorin's bound, and the asymmetry. That is the
 * largest |A_ij - A_ji| over the absolute sum. It is infinite if an entry is not finite, or if the
 * row's columns are out of range or do not ascend. */
enum { ROW_SUM, ROW_DIAGONAL, ROW_LENGTH, ROW_MINUS_BOUND, ROW_ASYMMETRY, ROW_MEASURES };

typedef enum { TO_DEVICE, TO_HOST, WITHIN_DEVICE } copy_direction;

/* One thread block per task; see thread_block.h. */
typedef struct {
    int program, threads;
    int64_t blocks, shared_bytes;
    void *arguments;
} block_launch;

struct device_operations {
    /* The cudaStream_t on which the back end queues its work. */
    void *(*stream)(backend *self);
    /* Makes later work wait for what is queued on another stream of this GPU. */
    void (*follow)(backend *self, void *stream);
    /* A copy to the host arrives at the next wait. */
    void (*copy)(backend *self, copy_direction direction, const void *from, void *to, size_t bytes);
    /* Drops pending fetches and waits, for the next user. False if the back end has failed. */
    bool (*recycle)(backend *self);

    /* These six serve a matrix that the caller has on the GPU. They check and convert it there, so
     * that its entries need not cross the bus. The matrix is `sparse`, or else `dense`. */
    void (*inspect)(backend *self, view dense, const device_csr *sparse, view rows);
    /* y = |A||x| */
    void (*absolute_product)(backend *self, view dense, const device_csr *sparse, view x, view y);
    /* Row i of `largest` gets the maxima of rows i, i + largest.rows, ... of A. */
    void (*fold_maxima)(backend *self, view A, view largest);
    /* Both triangles of Y = share (A's lower triangle) + (1 - share) (its upper one). A triangle
     * with no share is not read. */
    void (*merge_triangles)(backend *self, double share, view A, view Y);
    /* Indices beyond 32 bits become -1. */
    void (*narrow_indices)(backend *self, int64_t count, const int64_t *from, int32_t *to);
    /* The matrix is not copied. */
    backend_sparse *(*wrap_sparse)(backend *self, arena *owner, const device_csr *A);

    /* With these two, the launches of a batch do not grow with its number of problems. The first
     * replaces matrices that stand side by side by their Cholesky factors, and writes 1 for each
     * that is positive definite, or else 0. It needs two doubles of work per matrix. */
    void (*factor_batch)(backend *self, view A, view work, view definite);
    void (*run_program)(backend *self, block_launch launch);
};

/* The maker's peak figures. */
typedef struct {
    double flops, bandwidth; /* in double precision, and in bytes, each second */
} device_figures;

/* The index of a GPU may be CURRENT_GPU. No function changes the calling thread's current one. */
typedef struct {
    int version;
    /* Fails with the cause when there is no usable GPU. */
    error_code (*count)(int *devices, error_record *error);
    /* Replaces CURRENT_GPU, and fails if there is no such GPU. */
    error_code (*resolve)(int *index, error_record *error);
    error_code (*describe)(int index, char text[BACKEND_DESCRIPTION_SIZE], error_record *error);
    error_code (*figures)(int index, device_figures *figures, error_record *error);
    /* The arena owns the back end, which copies with the given parallel_for(). */
    error_code (*open)(arena *owner, int index, parallel_loop loop, backend **opened,
                       error_record *error);
    /* The GPU that holds an address, or -1 for host memory. */
    error_code (*locate)(const void *address, int *index, error_record *error);
    /* Memory that belongs to no back end. It must be idle when it is released. */
    error_code (*allocate)(int index, size_t bytes, void **memory, error_record *error);
    void (*release)(void *memory);
} device_module;

/* The module's one export. */
__attribute__((visibility("default"))) const device_module *cqr_cuda_module(void);

/* Loads the module, which then stays loaded. */
error_code device_module_load(const device_module **module, error_record *error);

#endif
