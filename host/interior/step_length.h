/* The step to the boundary of the semidefinite cone. With X = L L', X + t D is definite while
 * 1 + t lambda > 0, where lambda is the least eigenvalue of L^-1 D L^-T. The Lanczos iteration
 * estimates it (Toh, A note on the calculation of step-lengths in interior-point methods for
 * semidefinite programming, 2002). The caller's next factorization checks the estimate. */
#ifndef HOST_INTERIOR_STEP_LENGTH_H
#define HOST_INTERIOR_STEP_LENGTH_H

#include "kernels/krylov/lanczos.h"

enum { STEP_LANCZOS = 30, STEP_VECTORS = STEP_LANCZOS + LANCZOS_RING + 2 };

typedef struct {
    lanczos process; /* every run has the same random start */
    view L, D, spare;
} step_workspace;

void step_workspace_create(backend *device, arena *owner, int64_t order, step_workspace *work);

/* The step, or the limit if that is shorter. */
double step_to_boundary(step_workspace *work, view L, view D, double limit);

#endif
