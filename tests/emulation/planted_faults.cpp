#include "tests/emulation/device_code.hpp"

#include "kernels/thread_block.h"
#include "tests/emulation/planted_faults.h"

namespace
{

struct arrays {
    double *sums;
    const double *on_host;
};

__global__ void planted(int fault, arrays given)
{
    double *slots = block_memory + BLOCK_SUM_DOUBLES;
    const int rank = block_rank();
    slots[rank + (fault == SHARED_OVERRUN)] = rank;
    if (fault != MISSING_BARRIER && (fault != DIVERGENT_BARRIER || rank > 0))
        block_barrier();
    double value = slots[(rank + 1) % PLANTED_THREADS];
    if (fault == STORE_AFTER_LOADS)
        slots[rank] = 0;
    if (fault == DIVERGENT_BARRIER || (fault == DIVERGENT_SHUFFLE && rank == 5))
        return;
    value = fault == DIVERGENT_SHUFFLE ? warp_sum(value) : block_sum(value);
    if (rank == 0 && fault == BLOCK_READS_ANOTHERS)
        value += given.sums[(block_index() + 1) % PLANTED_BLOCKS];
    if (rank == 0 && fault == HOST_POINTER_IN_STRUCT)
        value += *given.on_host;
    if (rank == 0)
        given.sums[fault == BLOCKS_STORE_TOGETHER ? 0 : block_index()] = value;
}

__global__ void last_to_run(double *indices)
{
    indices[0] = block_index();
    indices[1] = block_rank();
}

} // namespace

cudaError_t launch_planted(cudaStream_t stream, int fault, double *sums, const double *on_host)
{
    const size_t shared = fault == TOO_MUCH_SHARED_MEMORY
                              ? 50000
                              : sizeof(double) * (BLOCK_SUM_DOUBLES + PLANTED_THREADS);
    const cudaLaunchConfig_t config = {PLANTED_BLOCKS, PLANTED_THREADS, shared, stream, nullptr, 0};
    return cudaLaunchKernelEx(&config, planted, fault, arrays{sums, on_host});
}

cudaError_t launch_last_to_run(cudaStream_t stream, double *indices)
{
    const cudaLaunchConfig_t config = {PLANTED_BLOCKS, PLANTED_THREADS, 0, stream, nullptr, 0};
    return cudaLaunchKernelEx(&config, last_to_run, indices);
}
