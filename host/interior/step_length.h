/* The step to the boundary of the semidefinite cone. With X = L L', X + t D is definite while
 * 1 + t lambda > 0, where lambda is the least eigenvalue of L^-1 D L^-T. The Lanczos iteration
 * estimates it (Toh, A note on the calculation of step-lengths in interior-point methods for
 * semidefinite programming, 2002). The caller's next factorization checks the estimate. */
#ifndef HOST_INTERIOR_STEP_LENGTH_H
#define HOST_INTERIOR_STEP_LENGTH_H

#include "kernels/backend.h"

enum { STEP_LANCZOS = 30, STEP_VECTORS = STEP_LANCZOS + 3 };

typedef struct {
    view basis; /* its first column is the start */
    view spare, coefficients;
} step_workspace;

/* Needs `order` doubles of scratch. */
step_workspace step_workspace_create(backend *device, arena *owner, int64_t order, double *scratch);

/* The step, or the limit if that is shorter. */
double step_to_boundary(backend *device, const step_workspace *work, view L, view D, double limit);

#endif
