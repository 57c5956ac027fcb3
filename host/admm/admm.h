/* ADMM in Douglas-Rachford form. The iterate is w = U + step (A'y - c), and one step is
 *
 *     u = the projection of w on the cone
 *     y <- y + (A A')^-1 (b - A (2u - U)) / step
 *     U <- u
 *
 * after which Anderson acceleration combines the recent pairs (u, y). At every step u is in the
 * cone and (u - w) / step in its dual, so the residuals are b - A u and (u - U) / step. */
#ifndef HOST_ADMM_ADMM_H
#define HOST_ADMM_ADMM_H

#include "host/admm/large_block.h"
#include "host/admm/step_size.h"
#include "host/cones/cone.h"
#include "kernels/cpu/sparse_cholesky.h"

/* Added to the Gram matrix, whose diagonal is 1, so that redundant constraints do no harm. It
 * changes the path of the iteration but not its fixed points. */
#define GRAM_REGULARIZATION 1e-10

struct admm_state {
    standard_form form; /* a copy, since the search for a ray replaces its b and c */
    sparse_cholesky *gram;
    cone_workspace cones;
    int64_t large_count;
    large_block *large;
    block_groups groups;
    anderson accelerator;
    step_control control;
    double step;

    double *w, *accelerated, *projected, *scratch; /* laid out as x: w, U, u */
    double *y, *y_change, *violation;              /* one a constraint; the violation is b - A u */
    double *residual; /* of the fixed point: the host's part, then sketches */
    double *history;  /* Anderson's slots: the host's part of u, then y */
    bool *confines;   /* one a constraint, or NULL: see face.h */
    bool jumped;      /* the iterate has been moved, so that the acceleration must start again */
    double residual_norm;
    double unseen_change;   /* squared norm of u - U outside x, in our scale */
    double unseen_residual; /* the same, estimated in the user's scale for the dual */
    double large_size;      /* squared norm of U on the back end, at the end of a period */
    double dense_objective;
    sdp_progress progress;
};

error_code admm_create(arena *owner, backend *device, const standard_form *form,
                       const sdp_settings *settings, admm_state *state, error_record *error);

/* A step is these three calls in turn. Between the last two, state->progress describes the point
 * (u, y). */
void admm_form_iterate(admm_state *state);
error_code admm_evaluate(admm_state *state, error_record *error);
void admm_advance(admm_state *state);

/* The norm of u - U. */
double admm_change_norm(const admm_state *state);

#endif
