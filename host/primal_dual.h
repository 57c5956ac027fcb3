/* Primal-dual points (X, y, Z) on the host, and how they enter and leave the ADMM iteration. */
#ifndef HOST_PRIMAL_DUAL_H
#define HOST_PRIMAL_DUAL_H

#include "host/admm.h"

/* Starts the iteration from the user's X and y. Either may be NULL. */
error_code primal_dual_load(admm_state *state, sdp_primal_dual start, double *scratch,
                            error_record *error);

/* The current point, in the user's scale. */
error_code primal_dual_store(const admm_state *state, sdp_primal_dual point, error_record *error);

#endif
