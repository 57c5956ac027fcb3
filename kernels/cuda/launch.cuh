// The geometry of our elementwise kernels: rows along x, columns along y.
#ifndef KERNELS_CUDA_LAUNCH_CUH
#define KERNELS_CUDA_LAUNCH_CUH

#include <algorithm>
#include <cuda_runtime.h>

#include "kernels/cuda/kernels.h"

constexpr int64_t BLOCK = 256;
constexpr int64_t MAX_BLOCKS = 4096; // in each direction; threads stride over the rest

__device__ inline int64_t first_row()
{
    return int64_t{blockIdx.x} * blockDim.x + threadIdx.x;
}

__device__ inline int64_t row_step()
{
    return int64_t{gridDim.x} * blockDim.x;
}

template <typename... Parameters, typename... Arguments>
cudaError_t launch(cudaStream_t stream, int64_t rows, int64_t cols, void (*kernel)(Parameters...),
                   Arguments... arguments)
{
    if (rows == 0 || cols == 0)
        return cudaSuccess;
    cudaLaunchConfig_t config = {};
    config.gridDim = dim3(static_cast<unsigned>(std::min((rows + BLOCK - 1) / BLOCK, MAX_BLOCKS)),
                          static_cast<unsigned>(std::min(cols, MAX_BLOCKS)));
    config.blockDim = dim3(static_cast<unsigned>(std::min(BLOCK, (rows + 31) / 32 * 32)));
    config.stream = stream;
    return cudaLaunchKernelEx(&config, kernel, arguments...);
}

#endif
