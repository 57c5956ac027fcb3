/* The bound of trace_bound.h, in two passes over the entries. */
#include "host/verdict/trace_bound.h"

#include <math.h>

typedef struct {
    double lowest, highest; /* of its a_j / weight_j; of both signs if one lies off the diagonal */
    bool used;
} coefficient_range;

static double sum_bounds(const sdp_problem *problem, const double *weight, const int64_t *first,
                         coefficient_range *rows, bool *covered)
{
    for (int64_t i = 0; i < problem->constraint_count; i++)
        rows[i] = (coefficient_range){INFINITY, -INFINITY, false};
    EACH_ENTRY (entry, problem) {
        if (entry->constraint == SDP_COST)
            continue;
        coefficient_range *row = &rows[entry->constraint];
        const double a = entry->value / (weight ? weight[first[entry->block] + entry->row] : 1);
        row->lowest = fmin(row->lowest, entry->row == entry->column ? a : -INFINITY);
        row->highest = fmax(row->highest, entry->row == entry->column ? a : INFINITY);
    }
    double bound = 0;
    int64_t uncovered = first[problem->block_count];
    EACH_ENTRY (entry, problem) {
        if (entry->constraint == SDP_COST)
            continue;
        coefficient_range *row = &rows[entry->constraint];
        const double least = fmax(row->lowest, -row->highest);
        if (least > 0 && !covered[first[entry->block] + entry->row]) {
            bound += row->used ? 0 : fabs(problem->b[entry->constraint]) / least;
            covered[first[entry->block] + entry->row] = row->used = true;
            uncovered--;
        }
    }
    return uncovered == 0 ? bound : INFINITY;
}

error_code trace_bound(const sdp_problem *problem, const double *weight, double *bound,
                       error_record *error)
{
    SCRATCH(scratch);
    const int64_t *first = sdp_first_indices(scratch, problem);
    bool *covered = first ? NEW(scratch, bool, first[problem->block_count]) : NULL;
    coefficient_range *rows = NEW(scratch, coefficient_range, problem->constraint_count);
    if (covered && rows)
        *bound = sum_bounds(problem, weight, first, rows, covered);
    return arena_check(scratch, error);
}
