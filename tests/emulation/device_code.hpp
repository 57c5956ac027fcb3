// What CUDA C++ has built in, so that kernels compile for the host unchanged. Include this first.
#ifndef TESTS_EMULATION_DEVICE_CODE_HPP
#define TESTS_EMULATION_DEVICE_CODE_HPP

#include <cstdint>
#include <cstring>
#include <cuda_runtime.h>
#include <tuple>
#include <type_traits>

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
extern uint3 threadIdx, blockIdx, blockDim, gridDim;

void __syncthreads();
double __shfl_xor_sync(unsigned mask, double value, int lane_mask);
int atomicOr(int *address, int value);
#undef __launch_bounds__
#define __launch_bounds__(...)
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

namespace emulated
{

// A struct may hold pointers, so each of its words that is a device address is taken for one.
struct argument {
    void *value;
    size_t bytes;
    size_t alignment; // of what it points to, or 0 if it is not a pointer
};

struct kernel_call {
    const void *kernel;
    void (*run)(const void *kernel, const void *parameters);
    const void *parameters;
    size_t parameter_bytes;
    const argument *arguments;
    size_t argument_count;
};

// Turns the arguments' device addresses into the emulation's, and runs every thread.
cudaError_t run_grid(const cudaLaunchConfig_t *config, const kernel_call &launched);

template <typename T> argument argument_of(T &value)
{
    if constexpr (std::is_pointer_v<T>)
        return {&value, sizeof(void *), alignof(std::remove_pointer_t<T>)};
    return {&value, std::is_class_v<T> ? sizeof(T) : 0, 0}; // NOLINT(bugprone-sizeof-expression)
}

template <typename... Parameters, typename... Arguments>
cudaError_t launch_on_host(const cudaLaunchConfig_t *config, void (*kernel)(Parameters...),
                           Arguments... values)
{
    using parameter_list = std::tuple<Parameters...>;
    parameter_list parameters(values...);
    const auto run = [](const void *code, const void *given) {
        std::apply(reinterpret_cast<void (*)(Parameters...)>(const_cast<void *>(code)),
                   *static_cast<const parameter_list *>(given));
    };
    return std::apply(
        [&](auto &...each) {
            const argument arguments[] = {argument_of(each)...};
            return run_grid(config, {reinterpret_cast<const void *>(kernel), run, &parameters,
                                     sizeof parameters, arguments, sizeof...(each)});
        },
        parameters);
}

} // namespace emulated

#define cudaLaunchKernelEx emulated::launch_on_host

#endif
