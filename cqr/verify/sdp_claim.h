/* Whether a claimed solution fits its problem. */
#ifndef CQR_VERIFY_SDP_CLAIM_H
#define CQR_VERIFY_SDP_CLAIM_H

#include "cqr_sdp_verify.h"
#include "host/problem/sdp.h"

/* Copies the fields that the caller's version has, and checks their indices and numbers. */
error_code claim_validate(const sdp_problem *problem, const cqr_sdp_claim *given,
                          cqr_sdp_claim *claim, error_record *error);

#endif
