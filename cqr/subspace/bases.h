/* What each of the three bases has beside the operations of basis.h. */
#ifndef CQR_SUBSPACE_BASES_H
#define CQR_SUBSPACE_BASES_H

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

/* The vectors of length n that a Ritz basis keeps on the back end. */
int64_t ritz_basis_vectors(const pencil *pair, const backend *device, const cqr_options *options);

/* Errors are left on the back end. */
reduced_basis *ritz_basis_create(hessian *H, const cqr_options *options);

/* With `factored` it factors from the start. It takes the leftmost Ritz vector and the minimizer of
 * `start`, if that is not NULL and has them. */
error_code energy_basis_create(hessian *H, const cqr_options *options, bool factored,
                               reduced_basis *start, reduced_basis **created, error_record *error);

/* The least multiplier at which energy_inverse_form() applies. */
double energy_least_multiplier(const reduced_basis *base);

/* An upper bound on r'A(lambda)^-1 r. It need not be sharp if it is below `enough`. */
error_code energy_inverse_form(reduced_basis *base, const double *r, double lambda, double enough,
                               double *form, error_record *error);

/* See reduction_residual_form(). */
error_code energy_residual_form(reduced_basis *base, double lambda, const double *s,
                                const double *g, double *form, error_record *error);

#endif
