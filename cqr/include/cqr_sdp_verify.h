/* Checks a solution of a general SDP, from any solver. The checker runs on the CPU, and shares no
 * numerical code with the solver. The options tol (here 1e-4) and threads apply, and proof = "none"
 * leaves out the bound. */
#ifndef CQR_SDP_VERIFY_H
#define CQR_SDP_VERIFY_H

#include <stddef.h>

#include "cqr_sdp.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Indices start at 0. An entry stands for its mirror image too, and repeats are summed. */
typedef struct {
    int64_t block, row, column;
    double value;
} cqr_sdp_entry;

/* A claimed solution or ray. Start from `cqr_sdp_claim claim = {sizeof claim};`, and set the parts
 * that you have. Later versions add fields at the end.
 *
 * X is given in at most one of three ways, and Z in at most one of two. Without them, X and y are
 * zero, and Z is C - sum y_i A_i. */
typedef struct {
    size_t size;
    const double *X, *y, *Z; /* as in cqr_sdp_summary; only their symmetric parts count */
    int64_t rank;
    const double *factor; /* as in cqr_sdp_summary */
    int64_t X_count, Z_count;
    const cqr_sdp_entry *X_entries, *Z_entries;
} cqr_sdp_claim;

/* Later versions add fields at the end. */
typedef struct {
    /* What the claim shows: CQR_OPTIMAL to within tol, or, if it is a ray, CQR_PRIMAL_INFEASIBLE or
     * CQR_DUAL_INFEASIBLE. CQR_UNCERTIFIED means that it is rejected. */
    cqr_status status;
    const char *message; /* why it is rejected, or NULL */
    /* For the status: "numerical", "probabilistic" if Z was too large to factor, or "none". */
    const char *certificate;
    double primal_objective, dual_objective; /* these and the errors are NaN for a ray */
    double errors[6];                        /* the DIMACS errors */
    double worst_error; /* of those and of each row and entry; it passes up to tol */
    /* On the optimum, whatever the status. It holds despite rounding, or is -infinity. */
    double lower_bound;
    const char *bound_message; /* why there is no bound, or NULL */
} cqr_sdp_findings;

typedef struct cqr_sdp_verdict cqr_sdp_verdict;

/* A rejection is not an error. A claim that does not fit the problem, or is not finite, is one. */
CQR_API cqr_code cqr_sdp_verify(const cqr_sdp *sdp, const cqr_sdp_claim *claim,
                                const cqr_options *options, cqr_sdp_verdict **verdict,
                                cqr_error *error);
CQR_API const cqr_sdp_findings *cqr_sdp_verdict_findings(const cqr_sdp_verdict *verdict);
CQR_API void cqr_sdp_verdict_free(cqr_sdp_verdict *verdict);

#ifdef __cplusplus
}
#endif

#endif
