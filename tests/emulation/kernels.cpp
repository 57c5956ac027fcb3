// Compiles the shipped kernels, unchanged, for the host, and runs every thread of every block.
#include <cuda_runtime.h>
#include <tuple>

#include "tests/emulation/internal.hpp"

namespace
{

uint3 threadIdx, blockIdx, blockDim, gridDim;

template <typename T> T on_device(T value)
{
    return value;
}

template <typename T> T *on_device(T *address)
{
    return emulated::device(address, 0);
}

// Backwards, so that a kernel which leans on the order of threads goes wrong.
template <typename... Parameters, typename... Arguments>
cudaError_t launch_on_host(const cudaLaunchConfig_t *config, void (*kernel)(Parameters...),
                           Arguments... arguments)
{
    return emulated::call("a kernel launch", cudaErrorLaunchOutOfResources, [&] {
        emulated::check_launch(config);
        const std::tuple<Parameters...> translated(on_device(arguments)...);
        gridDim = config->gridDim;
        blockDim = config->blockDim;
        for (blockIdx.y = gridDim.y; blockIdx.y-- > 0;)
            for (blockIdx.x = gridDim.x; blockIdx.x-- > 0;)
                for (threadIdx.x = blockDim.x; threadIdx.x-- > 0;)
                    std::apply(kernel, translated);
    });
}

} // namespace

#define cudaLaunchKernelEx launch_on_host
#include "kernels/cuda/kernels.cu" // NOLINT(bugprone-suspicious-include)
