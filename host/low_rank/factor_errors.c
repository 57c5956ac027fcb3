/* The errors and the bound of factor_errors.h, in one pass over the entries each. */
#include "host/low_rank/factor_errors.h"

#include <math.h>

#include "kernels/base/vector.h"

void factor_errors(const sdp_problem *problem, const standard_form *form,
                   low_rank_solution *solution, double *work)
{
    const int64_t m = problem->constraint_count, rank = solution->rank;
    const double *y = solution->common.point.y;
    double primal = 0, *errors = solution->common.errors;
    zero_doubles(m, work);
    for (int64_t k = 0; k < problem->entry_count; k++) {
        const sdp_entry *entry = &problem->entries[k];
        const double *block = solution->factor + form->blocks[entry->block].first_index * rank;
        *(entry->constraint == SDP_COST ? &primal : &work[entry->constraint]) +=
            (entry->row == entry->column ? 1 : 2) * entry->value *
            host_dot(rank, block + entry->row * rank, block + entry->column * rank);
    }
    const double dual = host_dot(m, problem->b, y), size = 1 + fabs(primal) + fabs(dual);
    errors[5] = (primal - host_dot(m, work, y)) / size;
    host_add_multiple(m, -1, problem->b, work);
    errors[0] = host_norm(m, work) / form->b_size;
    errors[1] = errors[2] = 0; /* by the definitions of X and Z */
    errors[4] = (primal - dual) / size;
    solution->common.last.primal_objective = primal;
    solution->common.last.dual_objective = dual;
}

typedef struct {
    double lowest, highest; /* of its coefficients; of both signs if one lies off the diagonal */
    bool used;
} coefficient_range;

static double sum_bounds(const sdp_problem *problem, const int64_t *first, coefficient_range *rows,
                         bool *covered)
{
    for (int64_t i = 0; i < problem->constraint_count; i++)
        rows[i] = (coefficient_range){INFINITY, -INFINITY, false};
    for (const sdp_entry *entry = problem->entries; entry < problem->entries + problem->entry_count;
         entry++) {
        if (entry->constraint == SDP_COST)
            continue;
        coefficient_range *row = &rows[entry->constraint];
        row->lowest = fmin(row->lowest, entry->row == entry->column ? entry->value : -INFINITY);
        row->highest = fmax(row->highest, entry->row == entry->column ? entry->value : INFINITY);
    }
    double bound = 0;
    int64_t uncovered = first[problem->block_count];
    for (const sdp_entry *entry = problem->entries; entry < problem->entries + problem->entry_count;
         entry++) {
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

error_code trace_bound(const sdp_problem *problem, double *bound, error_record *error)
{
    arena scratch = {0};
    int64_t *first = NEW(&scratch, int64_t, problem->block_count + 1);
    for (int64_t b = 0; first && b < problem->block_count; b++)
        first[b + 1] = first[b] + problem->blocks[b].order;
    bool *covered = first ? NEW(&scratch, bool, first[problem->block_count]) : NULL;
    coefficient_range *rows = NEW(&scratch, coefficient_range, problem->constraint_count);
    if (covered && rows)
        *bound = sum_bounds(problem, first, rows, covered);
    const error_code code = arena_check(&scratch, error);
    arena_release(&scratch);
    return code;
}
