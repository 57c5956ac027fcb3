/* A stand-in for the CUDA calls that cqr makes, over BLAS and LAPACK, and stricter than a GPU.
 * It is linked into test programs only, and serves one thread. */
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
    int silent_failures;     /* a failing Xpotrf leaves one NaN pivot, and reports success */
    int device_count_status, driver_version, architecture;
    int64_t capacity; /* of the device, in bytes */

    /* Counted. */
    int64_t calls, info_calls, launches, allocations, eigensolves;
    int64_t
        synchronizations; /* waits that the caller asked for, or that a returned scalar implies */
    int64_t uploaded, downloaded, live_bytes, peak_bytes;
    int64_t eigen_workspace; /* the largest size that a query has returned */
    int64_t live_objects;    /* allocations, handles and descriptors */
    int64_t violations;      /* of the libraries' contracts */
    char violation[256];     /* the first one */
} emulation_state;

extern emulation_state emulation;

/* Zeroes the counts and restores the settings. Live objects stay counted. */
void emulation_reset(void);

#ifdef __cplusplus
}
#endif

#endif
