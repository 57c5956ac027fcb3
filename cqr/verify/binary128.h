/* The verifier's last resort, for a matrix A = H + lambda W that is too nearly singular for double
 * precision: L D L' in IEEE binary128. It is independent of the solver's.
 *
 * If K = [A g; g' c] is semidefinite, then g'x + x'Ax / 2 >= -c / 2 for all x. The factorization
 * runs on K with A's diagonal lowered by kappa diag(|H| + |lambda| W), and takes the c that makes
 * the last pivot zero. With kappa = 2 (n + 1)(n + 16) u, the bound of cholesky.h shows that K is
 * semidefinite once c is raised to (1 + kappa) c. Products of doubles are exact in this type. */
#ifndef CQR_VERIFY_BINARY128_H
#define CQR_VERIFY_BINARY128_H

#include "cqr/verify/rigorous.h"

/* Encloses a lower bound on g'x + x'Ax / 2. It is minus infinity if A is not proved definite, or if
 * the factorization would take more than a few seconds. */
error_code binary128_quadratic_bound(const verifier *self, double lambda, enclosure *bound,
                                     error_record *error);

#endif
