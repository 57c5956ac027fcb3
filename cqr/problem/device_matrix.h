/* Matrices whose entries, or whose products, are on a GPU. */
#ifndef CQR_PROBLEM_DEVICE_MATRIX_H
#define CQR_PROBLEM_DEVICE_MATRIX_H

#include "cqr/context/gpu_pool.h"
#include "cqr/problem/matrix.h"

/* What the caller's matrix holds. It is only read, so threads may share it. */
struct device_entries {
    int gpu;
    cqr_context *context;
    const double *dense; /* both triangles */
    device_csr sparse;
    cqr_device_product product;
    void *product_context;
};

/* Replaces a matrix that is on a GPU by a copy with a link, and so with a back end of its own. */
error_code matrix_attach(arena *owner, const cqr_matrix **A, error_record *error);

/* Copies a matrix in compressed rows to the host, and checks its offsets. */
error_code download_csr(arena *owner, backend *device, device_csr A, csr_matrix *on_host,
                        error_record *error);

#endif
