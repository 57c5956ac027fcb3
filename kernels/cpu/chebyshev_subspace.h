/* Chebyshev-filtered subspace iteration (Zhou and Saad, 2007), for one end of the spectrum of a
 * matrix that changes slowly. */
#ifndef KERNELS_CPU_CHEBYSHEV_SUBSPACE_H
#define KERNELS_CPU_CHEBYSHEV_SUBSPACE_H

#include "kernels/backend.h"

typedef struct chebyshev_subspace chebyshev_subspace;

/* NULL where the order is too small for tracking to pay. */
chebyshev_subspace *chebyshev_create(arena *owner, int64_t order);

/* Whether the request is narrow enough to be tracked. */
bool chebyshev_accepts(const chebyshev_subspace *iteration, eigen_request request);

/* Starts again from exact eigenvectors of the range. */
void chebyshev_reset(chebyshev_subspace *iteration, index_range range, const double *vectors);

/* Moves on to the matrix A, whose upper triangle is scratch. False if that would cost more than a
 * direct method. Eigenvalues are written at their own indices. */
bool chebyshev_advance(chebyshev_subspace *iteration, double *A, eigen_request request,
                       double *values);

/* The vector for an index in the range last tracked. */
const double *chebyshev_vector(const chebyshev_subspace *iteration, int64_t index);

#endif
