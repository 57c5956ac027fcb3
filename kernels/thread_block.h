/* For programs in which one block of threads does one task, such as a problem of a batch. They are
 * CUDA C++, are linked into the CUDA module, and see nothing of CUDA but this file. A block has a
 * multiple of 32 threads, at most MAX_BLOCK_THREADS, and all of them must reach each call here. */
#ifndef KERNELS_THREAD_BLOCK_H
#define KERNELS_THREAD_BLOCK_H

enum { WARP_THREADS = 32, MAX_BLOCK_THREADS = 256 };

/* The first doubles of a block's shared memory, which block_sum() takes. */
enum { BLOCK_SUM_DOUBLES = MAX_BLOCK_THREADS / WARP_THREADS };

#ifdef __cplusplus
extern "C" {
#endif
/* The kernel with this number. Whoever writes the programs defines this. */
const void *block_program(int number);
#ifdef __cplusplus
}

#define BLOCK_PROGRAM __global__ __launch_bounds__(MAX_BLOCK_THREADS, 1)
#define BLOCK_FUNCTION __device__ inline

extern __shared__ double block_memory[];

static BLOCK_FUNCTION int block_index()
{
    return static_cast<int>(blockIdx.x);
}

static BLOCK_FUNCTION int block_threads()
{
    return static_cast<int>(blockDim.x);
}

static BLOCK_FUNCTION int block_rank()
{
    return static_cast<int>(threadIdx.x);
}

static BLOCK_FUNCTION void block_barrier()
{
    __syncthreads();
}

// Over one warp. Each thread gets the same bits.
static BLOCK_FUNCTION double warp_sum(double value)
{
    for (int distance = WARP_THREADS / 2; distance > 0; distance /= 2)
        value += __shfl_xor_sync(~0U, value, distance);
    return value;
}

// Each thread gets the same bits. It need not act as a barrier.
static BLOCK_FUNCTION double block_sum(double value)
{
    value = warp_sum(value);
    if (block_threads() == WARP_THREADS)
        return value;
    block_barrier();
    if (block_rank() % WARP_THREADS == 0)
        block_memory[block_rank() / WARP_THREADS] = value;
    block_barrier();
    value = 0;
    for (int warp = 0; warp < block_threads() / WARP_THREADS; warp++)
        value += block_memory[warp];
    return value;
}
#endif

#endif
