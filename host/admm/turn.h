/* ADMM's turns in the solve of a general SDP: it submits points, looks for rays, and hands over. */
#ifndef HOST_ADMM_TURN_H
#define HOST_ADMM_TURN_H

#include "host/admm/handover.h"
#include "host/admm/infeasibility.h"
#include "host/verdict/shared_run.h"

typedef struct {
    shared_run *run;
    admm_state state;
    infeasibility_search search;
    handover handover;
    /* With a GPU, the best point waits there until the turn ends. */
    iterate_copy on_device;
    bool best_is_on_device;
} admm_method;

/* Ends the solution at once if the equalities alone have none. */
error_code admm_method_create(arena *owner, backend *device, shared_run *run, admm_method *method,
                              error_record *error);

/* Iterates until the run ends, or a finish that costs so many flops would be quicker, or a guess
 * about idle data has failed. Without a finish, the flops are infinite. */
error_code admm_take_turn(admm_method *method, double finish_flops, error_record *error);

/* Prepares another turn, from the run's best point or from where the last one ended. */
error_code admm_resume(admm_method *method, bool from_best, error_record *error);

#endif
