/* A lower bound on an SDP's optimum that holds despite rounding.
 *
 * If Z(y) = C - sum y_i A_i lies in the dual cone, every feasible X has C . X >= b'y. A computed y
 * usually misses the cone a little. Jansson, Chaykin and Keil (Rigorous error bounds for the
 * optimal value in semidefinite programming, SIAM J. Numer. Anal. 46, 2007) then use a bound tr X
 * <= tau:
 *
 *     C . X >= b'y + tau min(0, lambda_min(Z(y))).
 *
 * If the constraints imply that bound, as sum v_i A_i = I and b'v = tau, this is b'(y - t v) for
 * the least t that puts Z(y - t v) = Z(y) + t I in the cone. We use that form, with any S of
 * direction.h in place of I. So the only thing ever proved is that one y is dual feasible. */
#ifndef CQR_VERIFY_SDP_BOUND_H
#define CQR_VERIFY_SDP_BOUND_H

#include "cqr/verify/sdp_data.h"

typedef struct {
    double value;       /* or minus infinity */
    const char *reason; /* why there is none */
} sdp_bound;

/* X's diagonal only guides the search, which ends once the bound is within `close` of b'y. */
error_code sdp_bound_prove(arena *scratch, const sdp_data *data, const double *y,
                           const double *X_diagonal, double close, sdp_bound *bound,
                           error_record *error);

#endif
