/* The Ritz basis: a few orthonormal vectors on the back end, for the standard matrix H.
 *
 * As in GLTR (Gould, Lucidi, Roma and Toint, 1999), Lanczos runs from g until s(lambda) has
 * converged. Its space is then condensed to g, s(lambda) and the leftmost Ritz vector. A residual r
 * that is too large is corrected as in the Jacobi-Davidson method: the basis gains an approximate
 * solution of (H + lambda I) t = r, from a dense factor or from deflated conjugate gradients. */
#ifndef CQR_SUBSPACE_RITZ_BASIS_H
#define CQR_SUBSPACE_RITZ_BASIS_H

#include "cqr/subspace/basis.h"

/* The vectors of length n that it keeps on the back end. */
int64_t ritz_basis_vectors(const pencil *pair, const backend *device, const cqr_options *options);

/* Errors are left on the back end. */
reduced_basis *ritz_basis_create(hessian *H, const cqr_options *options);

#endif
