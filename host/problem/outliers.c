/* The guess of outliers.h. */
#include "host/problem/outliers.h"

#include <math.h>
#include <stdlib.h>

#include "kernels/base/vector.h"

static const double GAP = 100;
/* A slack's least row may be smaller by this factor than one that it makes up. */
static const double SLACK_SPREAD = 10;

enum { MAX_GUESSES = 2 };

/* A group is what scales as one: an index, or a second-order cone. Each is known by the index of
 * its diagonal entry, or head. */
typedef struct {
    const standard_form *form;
    int64_t *group[2]; /* of each entry of x, by its row and its column */
    bool *is_head, *is_free;
    double *size;  /* of each group: the right side that it makes up, or its cost; 0 if not idle */
    double forced; /* the largest of the data that cannot be idle */
} outlier_search;

static void list_groups(outlier_search *search)
{
    const standard_form *form = search->form;
    for (const cone_block *block = form->blocks; block < form->blocks + form->block_count;
         block++) {
        const bool as_one = block->shape.cone == CONE_SECOND_ORDER;
        for (int64_t k = 0; k < block->count; k++) {
            const int64_t row = entry_row(block, k), column = entry_column(block, k);
            search->group[0][block->first + k] = block->first_index + (as_one ? 0 : row);
            search->group[1][block->first + k] = block->first_index + (as_one ? 0 : column);
            search->is_head[block->first + k] = as_one ? k == 0 : row == column;
            search->is_free[block->first + k] = block->shape.cone == CONE_FREE;
        }
    }
}

/* A group's capacity is the least |b_i| / |A_ij| over the rows of its head j, or 0 if it has a
 * cost. */
static void size_slacks(outlier_search *search, double *capacity)
{
    const standard_form *form = search->form;
    const csr_matrix *A = &form->A;
    for (int64_t j = 0; j < form->order; j++)
        capacity[j] = INFINITY;
    for (int64_t i = 0; i < form->constraints; i++) {
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
            double *least = &capacity[search->group[0][A->column[k]]];
            if (search->is_head[A->column[k]])
                *least = fmin(*least, fabs(form->b[i] / A->value[k]));
        }
    }
    for (int64_t j = 0; j < form->size; j++)
        if (form->c[j] != 0)
            capacity[search->group[0][j]] = capacity[search->group[1][j]] = 0;
    for (int64_t i = 0; i < form->constraints; i++) {
        int64_t slack = -1; /* the one with the most capacity */
        double most = fabs(form->b[i]) / SLACK_SPREAD;
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
            const int64_t j = A->column[k], group = search->group[0][j];
            if (search->is_head[j] && (search->is_free[j] || A->value[k] * form->b[i] > 0) &&
                capacity[group] * fabs(A->value[k]) > most) {
                most = capacity[group] * fabs(A->value[k]);
                slack = group;
            }
        }
        if (slack >= 0)
            search->size[slack] = capacity[slack];
        else
            search->forced = fmax(search->forced, fabs(form->b[i]));
    }
}

static void size_costs(outlier_search *search)
{
    const standard_form *form = search->form;
    for (int64_t j = 0; j < form->size; j++) {
        if (search->is_head[j] && !search->is_free[j] && form->c[j] > 0)
            search->size[search->group[0][j]] = form->c[j];
        else
            search->forced = fmax(search->forced, fabs(form->c[j]));
    }
}

/* A row with a right side needs one of its variables, however much they all cost. */
static void spare_needed_costs(const outlier_search *search, double level)
{
    const csr_matrix *A = &search->form->A;
    for (int64_t i = 0; i < A->rows; i++) {
        int64_t cheapest = -1;
        for (int64_t k = A->start[i]; k < A->start[i + 1] && search->form->b[i] != 0; k++) {
            const int64_t group = search->group[0][A->column[k]];
            if (cheapest < 0 || search->size[group] < search->size[cheapest])
                cheapest = group;
        }
        if (cheapest >= 0 && search->size[cheapest] > level)
            search->size[cheapest] = 0;
    }
}

static int ascending(const void *a, const void *b)
{
    const double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

/* The largest size below the gap, after so many gaps are skipped; infinite if there is none. */
static double level_below_gap(const outlier_search *search, int skipped, double *sorted)
{
    int64_t count = 0;
    for (int64_t j = 0; j < search->form->order; j++)
        if (search->size[j] > search->forced)
            sorted[count++] = search->size[j];
    qsort(sorted, (size_t)count, sizeof *sorted, ascending);
    double level = search->forced;
    for (int64_t k = 0; k < count; level = sorted[k++])
        if (level > 0 && sorted[k] > GAP * level && skipped-- == 0)
            return level;
    return INFINITY;
}

error_code outliers_find(arena *scratch, standard_form *form, sdp_side side, int wrong_guesses,
                         double *factors, error_record *error)
{
    if (wrong_guesses >= MAX_GUESSES)
        return OK;
    outlier_search search = {form,
                             {NEW(scratch, int64_t, form->size), NEW(scratch, int64_t, form->size)},
                             NEW(scratch, bool, form->size),
                             NEW(scratch, bool, form->size),
                             NEW(scratch, double, form->order)};
    double *work = NEW(scratch, double, form->order);
    TRY(arena_check(scratch, error));
    list_groups(&search);
    if (side == PRIMAL)
        size_slacks(&search, work);
    else
        size_costs(&search);
    const double level = level_below_gap(&search, wrong_guesses, work);
    if (side == DUAL && isfinite(level))
        spare_needed_costs(&search, level);
    for (const cone_block *block = form->blocks; block < form->blocks + form->block_count;
         block++) {
        for (int64_t j = 0; j < block->shape.order; j++) {
            const double size =
                search.size[block->first_index + (block->shape.cone == CONE_SECOND_ORDER ? 0 : j)];
            form->has_outliers[side] |= size > level;
            factors[block->first_index + j] =
                size > level ? sqrt(side == PRIMAL ? size / level : level / size) : 1;
        }
    }
    return OK;
}

void outliers_review(const standard_form *form, const sdp_progress *progress, bool misjudged[2])
{
    for (sdp_side side = PRIMAL; side <= DUAL; side++)
        misjudged[side] |= form->has_outliers[side] && objective_has_run_away(form, progress, side);
}
