/* The energy basis, which the shift-and-invert method builds on the host.
 *
 * With A(mu) = H + mu W positive definite, the points s(lambda) = -A(lambda)^-1 g and the leftmost
 * eigenvectors lie close to a small Krylov space of A(mu)^-1 W (Ruhe's rational Krylov method; for
 * trust-region problems, Al Daas and Gould's extended Krylov method). A residual r is corrected by
 * adding A(mu)^-1 r. One factorization serves many steps and many multipliers. The last one, at a
 * shift just below the optimal multiplier, is also the proof.
 *
 * Every error is measured as r'A(mu)^-1 r, which is what it costs the lower bound, and which does
 * not depend on the units of the variables. This is therefore the basis for a graded H. It is also
 * the one for a sparse H that is worth factoring, and for a preconditioner. */
#ifndef CQR_SUBSPACE_ENERGY_BASIS_H
#define CQR_SUBSPACE_ENERGY_BASIS_H

#include "cqr/subspace/basis.h"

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
