/* Lays a block problem out as one vector. */
#include "host/problem/standard_form.h"

#include <math.h>
#include <stdlib.h>

#include "kernels/base/vector.h"

/* Up to this order a block costs less to project than to reach through a back end. */
enum { LARGEST_HOST_BLOCK = 32 };

bool block_is_on_backend(const sdp_block *block)
{
    return block_is_matrix(block) &&
           (block->placement == PLACE_ON_BACKEND ||
            (block->placement == PLACE_BY_SIZE && block->order > LARGEST_HOST_BLOCK));
}

static int64_t position_of(const sdp_block *block, const sdp_entry *entry)
{
    if (!block_is_matrix(block))
        return entry->row;
    return max_index(entry->row, entry->column) +
           min_index(entry->row, entry->column) * block->order;
}

static int compare_indices(const void *a, const void *b)
{
    const int64_t x = *(const int64_t *)a, y = *(const int64_t *)b;
    return (x > y) - (x < y);
}

static void list_all_positions(cone_block *block)
{
    const int64_t n = block->shape.order;
    for (int64_t j = 0; j < (block_is_matrix(&block->shape) ? n : 1); j++)
        for (int64_t i = j; i < n; i++)
            block->positions[block->count++] = i + j * n;
}

static void list_diagonal(cone_block *block)
{
    for (int64_t i = 0; i < block->shape.order; i++)
        block->positions[block->count++] = i * (block->shape.order + 1);
}

static void keep_distinct_positions(cone_block *block)
{
    qsort(block->positions, (size_t)block->count, sizeof(int64_t), compare_indices);
    int64_t kept = 0;
    for (int64_t k = 0; k < block->count; k++)
        if (kept == 0 || block->positions[k] != block->positions[kept - 1])
            block->positions[kept++] = block->positions[k];
    block->count = kept;
}

static error_code list_positions(arena *owner, const sdp_problem *problem, standard_form *form,
                                 error_record *error)
{
    for (int64_t k = 0; k < problem->entry_count; k++)
        form->blocks[problem->entries[k].block].count++;
    for (int64_t b = 0; b < form->block_count; b++) {
        cone_block *block = &form->blocks[b];
        block->shape = problem->blocks[b];
        block->on_backend = block_is_on_backend(&block->shape);
        block->positions = NEW(owner, int64_t,
                               block->on_backend ? block->count + block->shape.order
                                                 : sdp_block_size(&block->shape));
        block->scale = NEW(owner, double, block->shape.order);
        block->count = 0;
        TRY(arena_check(owner, error));
        if (!block->on_backend)
            list_all_positions(block);
        else if (block->shape.trace_weight == 0)
            list_diagonal(block);
    }
    for (int64_t k = 0; k < problem->entry_count; k++) {
        const sdp_entry *entry = &problem->entries[k];
        cone_block *block = &form->blocks[entry->block];
        if (block->on_backend && entry->row != SDP_TRACE)
            block->positions[block->count++] = position_of(&block->shape, entry);
    }
    return OK;
}

static void place_blocks(standard_form *form)
{
    for (int64_t b = 0; b < form->block_count; b++) {
        cone_block *block = &form->blocks[b];
        block->first_index = form->order;
        form->order += block->shape.order;
        block->point_offset = form->point_size;
        form->point_size += sdp_block_size(&block->shape);
        block->first = form->size;
        form->size += block->on_backend ? 0 : block->count;
    }
    for (int64_t b = 0; b < form->block_count; b++)
        form->blocks[b].trace = form->blocks[b].shape.trace_weight > 0 ? form->size++ : -1;
    form->host_size = form->size;
    for (int64_t b = 0; b < form->block_count; b++) {
        cone_block *block = &form->blocks[b];
        if (block->on_backend) {
            keep_distinct_positions(block);
            block->first = form->size;
            form->size += block->count;
        }
    }
}

/* Where an entry acts in x, and with what coefficient. */
static int64_t locate(const cone_block *block, const sdp_entry *entry, double *coefficient)
{
    if (entry->row == SDP_TRACE) {
        *coefficient = entry->value / block->shape.trace_weight;
        return block->trace;
    }
    const int64_t position = position_of(&block->shape, entry);
    const int64_t *found = bsearch(&position, block->positions, (size_t)block->count,
                                   sizeof position, compare_indices);
    *coefficient = entry->row == entry->column ? entry->value : M_SQRT2 * entry->value;
    return block->first + (found - block->positions);
}

static error_code fill_data(arena *owner, arena *scratch, const sdp_problem *problem,
                            standard_form *form, error_record *error)
{
    int64_t *row = NEW(scratch, int64_t, problem->entry_count), count = 0;
    int64_t *column = NEW(scratch, int64_t, problem->entry_count);
    double *value = NEW(scratch, double, problem->entry_count);
    TRY(arena_check(scratch, error));
    for (int64_t k = 0; k < problem->entry_count; k++) {
        const sdp_entry *entry = &problem->entries[k];
        row[count] = entry->constraint;
        column[count] = locate(&form->blocks[entry->block], entry, &value[count]);
        if (entry->constraint == SDP_COST)
            form->c[column[count]] += value[count];
        else
            count++;
    }
    copy_doubles(form->constraints, problem->b, form->b);
    return csr_from_triplets(owner, form->constraints, form->size,
                             (triplets){count, row, column, value}, false, &form->A, error);
}

static void measure_data(standard_form *form)
{
    form->b_size = form->c_size = 1;
    for (int64_t i = 0; i < form->constraints; i++)
        form->b_size = fmax(form->b_size, 1 + fabs(form->b[i]));
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        for (int64_t k = 0; k < block->count; k++) {
            const double weight = entry_row(block, k) == entry_column(block, k) ? 1 : M_SQRT1_2;
            form->c_size = fmax(form->c_size, 1 + weight * fabs(form->c[block->first + k]));
        }
    }
}

error_code standard_form_build(arena *owner, const sdp_problem *problem,
                               const sdp_settings *settings, standard_form *form,
                               error_record *error)
{
    *form = (standard_form){.block_count = problem->block_count,
                            .constraints = problem->constraint_count,
                            .blocks = NEW(owner, cone_block, problem->block_count)};
    TRY(arena_check(owner, error));
    TRY(list_positions(owner, problem, form, error));
    place_blocks(form);
    form->b = NEW(owner, double, form->constraints);
    form->row_scale = NEW(owner, double, form->constraints);
    form->c = NEW(owner, double, form->size);
    form->column_scale = NEW(owner, double, form->size);
    TRY(arena_check(owner, error));

    arena scratch = {0};
    const error_code filled = fill_data(owner, &scratch, problem, form, error);
    arena_release(&scratch);
    TRY(filled);
    measure_data(form);
    TRY(standard_form_equilibrate(form, settings, error));
    form->b_norm = host_norm(form->constraints, form->b);
    form->c_norm = host_norm(form->size, form->c);
    return csr_transpose(owner, &form->A, &form->A_transposed, error);
}

void standard_form_error(const standard_form *form, double primal_effect, double primal_norm,
                         double dual_norm, sdp_progress *progress)
{
    /* The gap is the sum of the two residuals' effects, and is small by accident where they cancel.
     */
    const double difference = progress->primal_objective - progress->dual_objective;
    const double gap =
        fmax(fabs(difference), fmax(fabs(primal_effect), fabs(difference - primal_effect)));
    const double objectives = fabs(progress->primal_objective) + fabs(progress->dual_objective);
    const double unit = form->b_norm * form->c_norm;
    progress->gap = gap / (1 + objectives);
    progress->equilibrated_residual = fmax(form->b_norm > 0 ? primal_norm / form->b_norm : 0,
                                           form->c_norm > 0 ? dual_norm / form->c_norm : 0);
    progress->equilibrated_gap = unit > 0 ? gap / (unit + objectives) : 0;
}

double estimated_error(const sdp_progress *progress, double tolerance)
{
    if (isnan(progress->gap + progress->primal_residual + progress->dual_residual))
        return INFINITY;
    return fmax(fmax(progress_error(progress), progress->equilibrated_gap),
                progress->equilibrated_residual * tolerance / equilibrated_tolerance(tolerance));
}

static bool is_diagonal(const cone_block *block, int64_t k)
{
    return !block_is_matrix(&block->shape) || block->positions[k] % (block->shape.order + 1) == 0;
}

void block_add_to_matrix(const cone_block *block, double factor, const double *x, double *matrix)
{
    for (int64_t k = 0; k < block->count; k++)
        matrix[block->positions[k]] +=
            factor * (is_diagonal(block, k) ? 1 : M_SQRT1_2) * x[block->first + k];
}

void block_from_matrix(const cone_block *block, const double *matrix, double *x)
{
    for (int64_t k = 0; k < block->count; k++)
        x[block->first + k] = (is_diagonal(block, k) ? 1 : M_SQRT2) * matrix[block->positions[k]];
}

void block_rescale(const cone_block *block, double factor, int exponent, double *matrix)
{
    const int64_t n = block->shape.order;
    for (int64_t j = 0; j < n; j++) {
        for (int64_t i = j; i < (block_is_matrix(&block->shape) ? n : j + 1); i++) {
            const double scale = block->scale[i] * block->scale[j];
            const double weight = factor * (exponent > 0 ? scale : exponent < 0 ? 1 / scale : 1);
            if (!block_is_matrix(&block->shape))
                matrix[j] *= weight;
            else
                matrix[j + i * n] = matrix[i + j * n] = weight * matrix[i + j * n];
        }
    }
}
