/* The basis of all eigenvectors of the standard matrix. */
#ifndef CQR_SUBSPACE_FULL_BASIS_H
#define CQR_SUBSPACE_FULL_BASIS_H

#include "cqr/subspace/basis.h"

typedef struct {
    reduced_basis base;
    const double *entries; /* of the standard matrix */
    /* On the host. They are computed when first needed, unless they have been set. */
    const double *eigenvalues, *eigenvectors;
    double *components; /* of g */
    int64_t gradient_version;
} full_basis;

/* H must have been opened with these entries. Errors are left on its back end. */
full_basis *full_basis_create(hessian *H, const double *entries);

#endif
