/* One end of the spectrum of a matrix that changes slowly, by Chebyshev-filtered subspace iteration
 * (Zhou and Saad, 2007). The back end's direct eigensolver takes the first matrix, the
 * Rayleigh-Ritz steps, and any request that the iteration would not meet more cheaply. */
#ifndef HOST_ADMM_CHEBYSHEV_SUBSPACE_H
#define HOST_ADMM_CHEBYSHEV_SUBSPACE_H

#include "kernels/backend.h"

typedef struct chebyshev_subspace chebyshev_subspace;

/* The range is one end of the spectrum. With a positive accuracy, the residuals of the pairs
 * between that end and the cutoff have a joint norm of at most the accuracy, and the other pairs
 * are estimates. */
typedef struct {
    index_range wanted;
    double accuracy, cutoff;
} eigen_request;

/* What chebyshev_create() allocates on the back end. */
double chebyshev_bytes(backend *device, int64_t order, int64_t widest);

/* Ranges that are wider than `widest`, which may be 0, always go to the direct eigensolver. */
chebyshev_subspace *chebyshev_create(arena *owner, backend *device, int64_t order, int64_t widest);

/* As the back end's eigenvalues() and eigenvectors(). */
index_range chebyshev_eigenvalues(chebyshev_subspace *iteration, view A, eigen_request request,
                                  double *values);
view chebyshev_eigenvectors(chebyshev_subspace *iteration, view A, index_range wanted);

#endif
