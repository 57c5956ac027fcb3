// The shipped kernels, compiled for the host.
#include "tests/emulation/device_code.hpp"

// NOLINTBEGIN(bugprone-suspicious-include)
#include "cqr/batch/fused/programs.cu"
#include "kernels/cuda/inspection.cu"
#include "kernels/cuda/kernels.cu"
// NOLINTEND(bugprone-suspicious-include)

// The back end launches only the batch's programs this way.
#pragma GCC diagnostic ignored "-Wshadow" // NVIDIA names the parameters
cudaError_t cudaLaunchKernel(const void *func, dim3 gridDim, dim3 blockDim, void **args,
                             size_t sharedMem, cudaStream_t stream)
{
    const cudaLaunchConfig_t config = {gridDim, blockDim, sharedMem, stream, nullptr, 0};
    return emulated::launch_on_host(
        &config, reinterpret_cast<void (*)(fused::fused_arguments)>(const_cast<void *>(func)),
        *static_cast<const fused::fused_arguments *>(args[0]));
}
