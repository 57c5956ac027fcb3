/* The plain quadratic, beta = sigma = 0 with no trust region.
 *
 * Whether it is bounded can rest on eigenvalues that are zero to rounding. That rounding is
 * normwise, so a graded H or an ill-conditioned W lets it swallow eigenvalues that the data
 * determine well. But the norm plays no part in M, so the problem can be solved in any other. With
 * the weight |diag H| its matrix is the equilibrated one, whose rounding is componentwise. */
#ifndef CQR_CERTIFICATE_QUADRATIC_H
#define CQR_CERTIFICATE_QUADRATIC_H

#include "cqr/certificate/result.h"

/* The same problem with that weight, which the arena owns; NULL if its own norm is as good. */
error_code quadratic_equilibrate(arena *owner, cqr_problem *problem, cqr_problem **equilibrated,
                                 error_record *error);

/* Restates that problem's result in the norm of the original one. */
error_code quadratic_restore_norm(const cqr_problem *problem, cqr_result *result,
                                  error_record *error);

#endif
