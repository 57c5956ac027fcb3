/* The paper's relaxation as a block SDP. With z standing for |s|, its blocks are
 *
 *     Y ~ [1 s'; s ss'],    Z1 ~ [1 z z^2; z z^2 z^3; z^2 z^3 z^4],    Z2 ~ [z z^2; z^2 z^3].
 *
 * Of the paper's eight equalities, the redundant one is left out. With sigma = 0 so is the last row
 * of Z1, which would leave the dual without an interior.
 *
 * In a trust region of radius R, Z2 is multiplied by 1 - z/R, which makes it the localizing matrix
 * of z (R - z) >= 0. By the Markov-Lukacs theorem Z1 and Z2 then describe exactly the moments up to
 * degree 4 of the measures on [0, R], so the relaxation's value is the best bound
 * q(lambda) + min rho(lambda, z) over 0 <= z <= R. */
#ifndef CQR_RELAXATION_RELAXATION_H
#define CQR_RELAXATION_RELAXATION_H

#include "cqr/context/monitor.h"
#include "cqr/problem/problem.h"
#include "cqr/relaxation/terms.h"
#include "cqr/spectral/model.h"
#include "cqr/subspace/hessian.h"
#include "host/admm/multipliers.h"

error_code scales_of_model(const spectral_model *model, relaxation_scales *scales,
                           error_record *error);

/* From a few products with H, which go through its back end if there is one. */
error_code scales_estimate(cqr_problem *problem, const hessian *H, relaxation_scales *scales,
                           error_record *error);

error_code relaxation_build(arena *owner, const relaxation_data *data, relaxation_scales scales,
                            sdp_problem *sdp, error_record *error);

sdp_settings relaxation_settings(const cqr_options *options);

/* What the later stages need of ADMM: X0 = [c g'; g H + multiplier I] / 2, and X1, X2 follow. */
typedef struct {
    bool ran, converged;
    int64_t iterations;
    double multiplier, value; /* the value leaves out f0 */
} admm_outcome;

admm_outcome relaxation_outcome(const sdp_solution *solution, relaxation_scales scales);

/* Builds the relaxation and runs ADMM on it. */
error_code relaxation_solve(const relaxation_data *data, relaxation_scales scales, backend *device,
                            progress_monitor *monitor, admm_outcome *outcome, error_record *error);

#endif
