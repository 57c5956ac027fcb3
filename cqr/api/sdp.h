/* A general SDP, as the caller has built it. */
#ifndef CQR_API_SDP_H
#define CQR_API_SDP_H

#include "cqr_sdp.h"
#include "host/problem/sdp.h"

struct cqr_sdp {
    arena memory;
    sdp_problem problem;
    sdp_entry *entries;
    int64_t entry_capacity, point_size;
    sdp_primal_dual start;
};

/* The arena will free the problem. */
error_code sdp_give_to(arena *owner, cqr_sdp *sdp, error_record *error);

#endif
