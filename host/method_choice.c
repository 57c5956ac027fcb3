/* The rules of method_choice.h. */
#include "host/method_choice.h"

#include <math.h>

#include "host/interior/path_following.h"
#include "host/verdict/trace_bound.h"

/* A solve in full keeps this many arrays of the size of X on the host, before any block is split.
 */
static const double HOST_POINTS = 4;
/* With ADMM's own matrices, it keeps about this many. */
static const double ALL_POINTS = 17;
/* A solve in full takes about this multiple of order^3 flops, or that with the interior-point
 * method alone. The low-rank method may take the share of its time, at a speed that is so much
 * lower. */
static const double ADMM_CUBES = 1500, INTERIOR_CUBES = 10, TRIAL_SHARE = 0.3, SLOWDOWN = 6;

enum { LARGE_ORDER = 1500, LARGE_ORDER_IF_BOUNDED = 200, ORDER_PER_RANK = 5 };

error_code method_choose(const sdp_problem *problem, const sdp_settings *settings,
                         method_request request, method_plan *plan, error_record *error)
{
    const int64_t largest = sdp_largest_matrix(problem);
    const double m = (double)problem->constraint_count;
    double bytes = 0, cubes = 0, trace = INFINITY;
    bool factorable = true;
    for (const sdp_block *block = problem->blocks; block < problem->blocks + problem->block_count;
         block++) {
        bytes += sizeof(double) * (double)sdp_block_size(block);
        cubes += block_is_matrix(block) ? pow((double)block->order, 3) : 0;
        factorable &=
            block->order == 0 || block_is_matrix(block) || block->cone == CONE_NONNEGATIVE;
    }
    factorable &= bytes > 0;
    if (request == LOW_RANK && !factorable)
        return FAIL(error, ERROR_INPUT,
                    "the low-rank method needs semidefinite or nonnegative blocks, and takes no "
                    "free variables or second-order cones");
    const double memory = bytes > 1e7 ? memory_available() : INFINITY;
    *plan = (method_plan){.limits = {.max_flops = INFINITY, .max_rank = INT64_MAX}};
    plan->low_rank =
        request == LOW_RANK || (request == ANY_METHOD && factorable && ALL_POINTS * bytes > memory);
    plan->full_matrices = !plan->low_rank;
    if (plan->low_rank)
        return OK;
    if (HOST_POINTS * bytes > memory)
        return memory_require(ALL_POINTS * bytes, error, "holding the blocks in full");
    if (request == FULL_MATRICES || !factorable || !settings->interior_finish ||
        settings->start.X || largest < LARGE_ORDER_IF_BOUNDED)
        return OK;
    TRY(trace_bound(problem, NULL, &trace, error));
    plan->low_rank = largest >= LARGE_ORDER || isfinite(trace);
    plan->limits.max_rank = largest / ORDER_PER_RANK;
    plan->limits.max_flops = TRIAL_SHARE / SLOWDOWN *
                             fmin(ADMM_CUBES * cubes, TYPICAL_INTERIOR_ITERATIONS *
                                                          (INTERIOR_CUBES * cubes + m * m * m / 3));
    return OK;
}
