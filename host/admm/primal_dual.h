/* Primal-dual points (X, y, Z) on the host, and how they enter and leave the ADMM iteration. */
#ifndef HOST_ADMM_PRIMAL_DUAL_H
#define HOST_ADMM_PRIMAL_DUAL_H

#include "host/admm/admm.h"

/* Starts the iteration from the user's X and y. Either may be NULL. */
error_code primal_dual_load(admm_state *state, sdp_primal_dual start, double *scratch,
                            error_record *error);

/* The current point, in the user's scale. */
error_code primal_dual_store(const admm_state *state, sdp_primal_dual point, error_record *error);

/* All that is needed to store a point later. The large blocks stay on the back end. */
typedef struct {
    double step;
    double *projected, *accelerated, *y;
    view *projections, *changes; /* u and u - U, for each large block */
} iterate_copy;

error_code iterate_copy_create(arena *owner, const admm_state *state, iterate_copy *copy,
                               error_record *error);
void iterate_copy_take(const admm_state *state, iterate_copy *copy);
error_code iterate_copy_store(const admm_state *state, const iterate_copy *copy,
                              sdp_primal_dual point, error_record *error);

#endif
