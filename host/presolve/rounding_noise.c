/* The rule of rounding_noise.h. */
#include "host/presolve/rounding_noise.h"

#include <math.h>

#include "kernels/base/vector.h"

static const double NOISE = 1e-14;
/* Larger data than this may be an idle bound or cost, which must not change what counts as zero. */
static const double LARGEST_SOURCE = 1e6;

static bool is_noise(double value, double coefficient, double largest)
{
    return value != 0 && coefficient == 0 && fabs(value) <= NOISE * fmin(largest, LARGEST_SOURCE);
}

static error_code clean_right_sides(arena *owner, arena *scratch, sdp_problem *problem,
                                    error_record *error)
{
    const int64_t m = problem->constraint_count;
    const double largest = host_largest(m, problem->b);
    double *b = NEW(owner, double, m), *coefficient = NEW(scratch, double, m);
    TRY(arena_check(owner, error));
    TRY(arena_check(scratch, error));
    EACH_ENTRY (entry, problem)
        if (entry->constraint != SDP_COST)
            raise_to(&coefficient[entry->constraint], entry->value);
    for (int64_t i = 0; i < m; i++)
        b[i] = is_noise(problem->b[i], coefficient[i], largest) ? 0 : problem->b[i];
    problem->b = b;
    return OK;
}

static error_code clean_costs(arena *owner, arena *scratch, sdp_problem *problem,
                              error_record *error)
{
    const int64_t *first = sdp_first_indices(scratch, problem);
    TRY(arena_check(scratch, error));
    const int64_t order = first[problem->block_count];
    double *cost = NEW(scratch, double, order), *coefficient = NEW(scratch, double, order);
    TRY(arena_check(scratch, error));
    double largest = 0;
    EACH_ENTRY (entry, problem) {
        const int64_t j = first[entry->block] + entry->row;
        if (entry->constraint != SDP_COST)
            raise_to(&coefficient[j], entry->value);
        else if (block_is_matrix(&problem->blocks[entry->block]))
            raise_to(&largest, entry->value);
        else
            cost[j] += entry->value;
    }
    largest = fmax(largest, host_largest(order, cost));
    bool any = false;
    for (int64_t j = 0; j < order; j++)
        any |= is_noise(cost[j], coefficient[j], largest);
    if (!any)
        return OK;
    sdp_entry *kept = NEW(owner, sdp_entry, problem->entry_count);
    TRY(arena_check(owner, error));
    int64_t count = 0;
    EACH_ENTRY (entry, problem) {
        const int64_t j = first[entry->block] + entry->row;
        if (entry->constraint != SDP_COST || !is_noise(cost[j], coefficient[j], largest))
            kept[count++] = *entry;
    }
    problem->entries = kept;
    problem->entry_count = count;
    return OK;
}

error_code rounding_noise_remove(arena *owner, const sdp_problem *problem, sdp_problem *cleaned,
                                 error_record *error)
{
    SCRATCH(scratch);
    *cleaned = *problem;
    TRY(clean_right_sides(owner, scratch, cleaned, error));
    return clean_costs(owner, scratch, cleaned, error);
}
