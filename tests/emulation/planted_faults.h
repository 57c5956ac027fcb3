/* A kernel that sums its threads' ranks in shared memory, with a fault of the caller's choice. */
#ifndef TESTS_EMULATION_PLANTED_FAULTS_H
#define TESTS_EMULATION_PLANTED_FAULTS_H

#include <cuda_runtime_api.h>

enum { PLANTED_BLOCKS = 3, PLANTED_THREADS = 64 };

enum {
    NO_FAULT,
    MISSING_BARRIER,
    STORE_AFTER_LOADS,
    BLOCKS_STORE_TOGETHER,
    BLOCK_READS_ANOTHERS,
    DIVERGENT_BARRIER,
    DIVERGENT_SHUFFLE,
    SHARED_OVERRUN,
    HOST_POINTER_IN_STRUCT,
    TOO_MUCH_SHARED_MEMORY,
    PLANTED_FAULTS
};

#ifdef __cplusplus
extern "C" {
#endif

/* Writes one sum a block. */
cudaError_t launch_planted(cudaStream_t stream, int fault, double *sums, const double *on_host);

/* Writes the block and the thread that ran last, which is a race. */
cudaError_t launch_last_to_run(cudaStream_t stream, double *indices);

#ifdef __cplusplus
}
#endif

#endif
