/* A symmetric matrix that is known by its products with vectors on a back end. A caller whose
 * vectors are in host memory opens the CPU back end, and converts with host_vector() and
 * cpu_data(). */
#ifndef KERNELS_KRYLOV_OPERATOR_H
#define KERNELS_KRYLOV_OPERATOR_H

#include "kernels/backend.h"
#include "kernels/cpu/cpu.h"

typedef struct linear_operator {
    backend *device; /* it takes every error, those of apply() included */
    int64_t n;
    void (*apply)(const struct linear_operator *self, view x, view y); /* y = A x */
    void *context;
    bool queued; /* apply() never makes the host wait */
} linear_operator;

/* The products that an iteration queues before it looks at its scalars. */
static inline int64_t operator_steps_per_sync(const linear_operator *A)
{
    return A->queued ? A->device->steps_per_sync : 1;
}

/* Host memory as a vector of the CPU back end. */
static inline view host_vector(const double *x, int64_t n)
{
    return (view){(backend_array *)x, 0, n, 1, n};
}

#endif
