/* Chooses between the low-rank method and full matrices, by a problem's size and structure.
 *
 * A problem that does not fit in full gets the low-rank method. One that fits tries it first if a
 * block is large, or fairly large with a bounded trace, as in combinatorial relaxations. It then
 * has a share of what the solve in full would cost, and gives up sooner if the rank turns out high.
 */
#ifndef HOST_METHOD_CHOICE_H
#define HOST_METHOD_CHOICE_H

#include "host/low_rank/low_rank.h"

typedef enum { ANY_METHOD, FULL_MATRICES, LOW_RANK } method_request;

typedef struct {
    bool low_rank, full_matrices; /* what may run, in that order */
    bool expand;                  /* whether a factor is to be multiplied out */
    low_rank_settings limits;
} method_plan;

/* Leaves the limits' first rank and seed, and `expand`, to the caller.
 * Fails, with the memory that is needed or the cone that is in the way, if nothing may run. */
error_code method_choose(const sdp_problem *problem, const sdp_settings *settings,
                         method_request request, method_plan *plan, error_record *error);

#endif
