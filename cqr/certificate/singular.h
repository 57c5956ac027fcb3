/* A sharper bound where H is singular to rounding and the multiplier is zero to rounding, as for a
 * rank-deficient J'J with a small gradient.
 *
 * The usual proof raises the multiplier past the eigenvalues' rounding error e. That costs the
 * bound e z^2 / 2 at the radius z where rho is least, which may be the trust region's, however
 * short the minimizer is. Here the multiplier is instead the largest that the gap can afford, and H
 * + lambda W is factored there: first in double precision, whose errors are componentwise and so
 * spare a row of zeros, and then in quadruple precision. If that fails too, then within that
 * precision H as it is stored has an eigenvalue below -lambda, and the minimum really is lower than
 * the value. */
#ifndef CQR_CERTIFICATE_SINGULAR_H
#define CQR_CERTIFICATE_SINGULAR_H

#include "cqr/certificate/result.h"

/* For the result of certify(), with the problem's current basis. */
bool singular_proof_applies(const cqr_problem *problem, const model_solution *solution,
                            const cqr_result *result);

/* Replaces the result's one cut, if this bound is higher, and judges it again. */
error_code singular_prove(cqr_problem *problem, const cqr_options *options, cqr_result *result,
                          error_record *error);

#endif
