/* A stand-in for the CUDA calls that cqr makes, over BLAS and LAPACK, and stricter than a GPU.
 * It is linked into tests and benchmarks only, and serves one thread at a time. */
#ifndef TESTS_EMULATION_EMULATION_H
#define TESTS_EMULATION_EMULATION_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    /* Set by tests. */
    int64_t failing_call;    /* the call with this number returns an error; 0 for none */
    int64_t failing_info;    /* likewise, the cuSOLVER call with this number sets info... */
    int injected_info;       /* ...to this */
    double eigenvalue_error; /* added to every eigenvalue, as a GPU that is quietly wrong would */
    int silent_failures;     /* a failing potrf leaves one NaN pivot, and reports success */
    int device_count_status, driver_version, architecture;
    int devices;           /* how many there are */
    int sparse_version;    /* 100 major + minor, of the cuSPARSE that has loaded */
    int checks_races;      /* it takes five times the memory of what kernels touch */
    int64_t capacity;      /* of the devices together, in bytes */
    int64_t shared_memory; /* that a block may opt in to, in bytes */

    /* Counted. */
    int64_t calls, info_calls, launches, allocations, eigensolves, streams;
    int64_t synchronizations; /* waits, asked for or implied by a returned scalar */
    int64_t uploaded, downloaded, live_bytes, peak_bytes;
    int64_t eigen_workspace; /* the largest size that a query has returned */
    int64_t live_objects;    /* allocations, handles and descriptors */
    /* A library call counts its textbook flops and the bytes of its operands. A kernel counts one
     * flop for each double that it loads, and the bytes of global memory that it touches. */
    double flops, traffic;
    double seconds;      /* of the host, spent inside emulated calls */
    int64_t violations;  /* of the libraries' contracts */
    char violation[256]; /* the first one */
} emulation_state;

extern emulation_state emulation;

/* Zeroes the counts and restores the settings. Live objects stay counted. */
void emulation_reset(void);

#ifdef __cplusplus
}
#endif

#endif
