/* The two steps of classical Gram-Schmidt, on a back end. */
#ifndef KERNELS_KRYLOV_GRAM_SCHMIDT_H
#define KERNELS_KRYLOV_GRAM_SCHMIDT_H

#include <float.h>

#include "kernels/backend.h"

/* x -= U V'x, where V'U = I; for orthonormal columns U is V. It leaves V'x in `along`. */
static inline void project_out(backend *device, view U, view V, view along, view x)
{
    if (V.cols == 0)
        return;
    device->dense->multiply(device, true, 1, V, x, 0, view_segment(along, 0, V.cols));
    device->dense->multiply(device, false, -1, U, view_segment(along, 0, V.cols), 1, x);
}

/* Divides x by its length, if that is positive and finite, and returns the length. */
static inline double divide_by_length(backend *device, double length, view x)
{
    const double lift = length < DBL_MIN ? 1 / DBL_EPSILON : 1; /* or 1 / length could overflow */
    if (length > 0 && lift > 1)
        backend_scale(device, lift, x, x);
    if (length > 0 && length <= DBL_MAX)
        backend_scale(device, 1 / (lift * length), x, x);
    return length;
}

#endif
