/* Orders a block's constraints and positions, and splits each A_j into terms: see schur_block.h. */
#include <math.h>
#include <stdlib.h>

#include "host/interior/schur_block.h"

/* Flops of a dense product that take as long as a scattered update of M, and as one flop of a sum
 * of vectors. */
static const double UPDATE_FLOPS = 60, VECTOR_FLOPS = 5;

typedef struct {
    int64_t constraint, entries;
} constraint_size;

static int densest_first(const void *left, const void *right)
{
    const constraint_size *a = left, *b = right;
    const int64_t order =
        a->entries != b->entries ? b->entries - a->entries : a->constraint - b->constraint;
    return (order > 0) - (order < 0);
}

static error_code list_constraints(arena *owner, arena *scratch, const csr_matrix *columns,
                                   const cone_block *block, int64_t *local, schur_block *plan,
                                   error_record *error)
{
    const int64_t begin = columns->start[block->first],
                  end = columns->start[block->first + block->count];
    constraint_size *sizes = NEW(scratch, constraint_size, min_index(end - begin, columns->cols));
    TRY(arena_check(scratch, error));
    for (int64_t k = begin; k < end; k++)
        if (local[columns->column[k]]++ == 0)
            sizes[plan->count++].constraint = columns->column[k];
    for (int64_t j = 0; j < plan->count; j++)
        sizes[j].entries = local[sizes[j].constraint];
    qsort(sizes, (size_t)plan->count, sizeof *sizes, densest_first);
    plan->constraint = NEW(owner, int64_t, plan->count);
    TRY(csr_allocate(owner, plan->count, block->count, end - begin, &plan->data, error));
    for (int64_t j = 0; j < plan->count; j++) {
        plan->constraint[j] = sizes[j].constraint;
        local[sizes[j].constraint] = plan->data.start[j];
        plan->data.start[j + 1] = plan->data.start[j] + sizes[j].entries;
    }
    for (int64_t position = 0; position < block->count; position++) {
        const int64_t *start = columns->start + block->first + position;
        for (int64_t k = start[0]; k < start[1]; k++) {
            const int64_t at = local[columns->column[k]]++;
            plan->data.column[at] = (int32_t)position;
            plan->data.value[at] = columns->value[k];
        }
    }
    for (int64_t j = 0; j < plan->count; j++)
        local[plan->constraint[j]] = 0;
    return OK;
}

/* Numbers the positions as the constraints meet them, from the last constraint to the first. The
 * values become the matrices' own entries. */
static error_code renumber_positions(arena *owner, arena *scratch, const cone_block *block,
                                     schur_block *plan, error_record *error)
{
    int32_t *number = NEW(scratch, int32_t, block->count), used = 0;
    plan->row = NEW(owner, int32_t, block->count);
    plan->column = NEW(owner, int32_t, block->count);
    plan->needed = NEW(owner, int64_t, plan->count + 1);
    TRY(arena_check(scratch, error));
    TRY(arena_check(owner, error));
    for (int64_t j = plan->count; j-- > 0;) {
        for (int64_t k = plan->data.start[j]; k < plan->data.start[j + 1]; k++) {
            const int32_t position = plan->data.column[k];
            if (number[position] == 0) {
                plan->row[used] = (int32_t)entry_row(block, position);
                plan->column[used] = (int32_t)entry_column(block, position);
                number[position] = ++used;
            }
            const int32_t at = plan->data.column[k] = number[position] - 1;
            plan->data.value[k] *= plan->row[at] == plan->column[at] ? 1 : M_SQRT1_2;
        }
        plan->needed[j] = used;
    }
    return OK;
}

/* Each array has an entry for each index of the block, which is zero between constraints. */
typedef struct {
    int64_t *degree, *owned, *next;
} index_counts;

/* The end of an entry at which the constraint has more entries. Such ends are few if the constraint
 * is a few dense rows with their columns, as in a Lyapunov inequality. */
static int32_t busier_end(const schur_block *plan, const int64_t *degree, int32_t position)
{
    return degree[plan->row[position]] > degree[plan->column[position]] ? plan->row[position]
                                                                        : plan->column[position];
}

static void add_to_term(schur_block *plan, const index_counts *counts, int64_t j, int32_t pivot,
                        int32_t index, double value)
{
    csr_matrix *terms = &plan->terms;
    if (counts->next[pivot] == 0) {
        const int64_t term = terms->rows++;
        plan->pivot[term] = pivot;
        terms->start[term + 1] =
            terms->start[term] + (plan->mirrored[j] ? counts->owned : counts->degree)[pivot];
        counts->next[pivot] = terms->start[term] + 1;
    }
    const int64_t at = counts->next[pivot]++ - 1;
    terms->column[at] = index;
    terms->value[at] = value;
}

/* The terms are the columns of A_j; or, if that gives fewer columns in U, those of an L with
 * A_j = L + L', in which each entry belongs to its busier end. Returns the columns in U. */
static int64_t split_constraint(schur_block *plan, const index_counts *counts, int64_t j)
{
    const int64_t count = plan->data.start[j + 1] - plan->data.start[j];
    const int32_t *at = plan->data.column + plan->data.start[j];
    const double *value = plan->data.value + plan->data.start[j];
    int64_t indices = 0, owners = 0;
    for (int64_t k = 0; k < count; k++) {
        indices += counts->degree[plan->row[at[k]]]++ == 0;
        if (plan->row[at[k]] != plan->column[at[k]])
            indices += counts->degree[plan->column[at[k]]]++ == 0;
    }
    for (int64_t k = 0; k < count; k++)
        owners += counts->owned[busier_end(plan, counts->degree, at[k])]++ == 0;
    plan->mirrored[j] = 2 * owners < indices;
    for (int64_t k = 0; k < count; k++) {
        const int32_t pivot = busier_end(plan, counts->degree, at[k]);
        const int32_t other = plan->row[at[k]] + plan->column[at[k]] - pivot;
        add_to_term(plan, counts, j, pivot, other,
                    plan->mirrored[j] && other == pivot ? value[k] / 2 : value[k]);
        if (!plan->mirrored[j] && other != pivot)
            add_to_term(plan, counts, j, other, pivot, value[k]);
    }
    for (int64_t k = 0; k < 2 * count; k++) {
        const int32_t index = (k % 2 ? plan->row : plan->column)[at[k / 2]];
        counts->degree[index] = counts->owned[index] = counts->next[index] = 0;
    }
    plan->first_term[j + 1] = plan->terms.rows;
    return min_index(2 * owners, indices);
}

static error_code split_constraints(arena *owner, arena *scratch, int64_t n, schur_block *plan,
                                    error_record *error)
{
    const int64_t entries = csr_entries(&plan->data),
                  most_terms = min_index(2 * entries, plan->count * n);
    const index_counts counts = {NEW(scratch, int64_t, n), NEW(scratch, int64_t, n),
                                 NEW(scratch, int64_t, n)};
    plan->first_term = NEW(owner, int64_t, plan->count + 1);
    plan->mirrored = NEW(owner, bool, plan->count);
    plan->pivot = NEW(owner, int32_t, most_terms);
    TRY(arena_check(scratch, error));
    TRY(csr_allocate(owner, most_terms, n, 2 * entries, &plan->terms, error));
    plan->terms.rows = 0;
    plan->flops = 4 * VECTOR_FLOPS * (double)entries * (double)n;
    for (int64_t j = 0; j < plan->count; j++) {
        const int64_t columns = split_constraint(plan, &counts, j);
        plan->widest = max_index(plan->widest, columns);
        plan->flops +=
            fmin(schur_dense_flops(n, columns), schur_sampled_flops(plan->needed[j], columns)) +
            2 * VECTOR_FLOPS * (double)(entries - plan->data.start[j]) +
            UPDATE_FLOPS * (double)(plan->count - j);
    }
    return OK;
}

error_code schur_block_plan(arena *owner, const standard_form *form, const cone_block *block,
                            int64_t *local, schur_block *plan, error_record *error)
{
    SCRATCH(scratch);
    *plan = (schur_block){0};
    const csr_matrix *columns = &form->A_transposed;
    if (!cone_is_separable(block->shape.cone)) {
        TRY(list_constraints(owner, scratch, columns, block, local, plan, error));
        TRY(renumber_positions(owner, scratch, block, plan, error));
    }
    if (block_is_matrix(&block->shape))
        return split_constraints(owner, scratch, block->shape.order, plan, error);
    plan->flops = UPDATE_FLOPS * (double)plan->count * (double)plan->count / 2;
    for (int64_t j = block->first; j < block->first + block->count; j++)
        plan->flops +=
            UPDATE_FLOPS * pow((double)(columns->start[j + 1] - columns->start[j]), 2) / 2;
    return OK;
}
