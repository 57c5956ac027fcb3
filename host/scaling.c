/* Ruiz equilibration under the constraint that cones are kept: an entry (i, j) of a semidefinite
 * block can be scaled only by a product d_i d_j. */
#include "host/form.h"

#include <math.h>
#include <stdlib.h>

#include "kernels/support.h"

enum { RUIZ_PASSES = 10 };

/* Keeps one nearly empty index from stretching the cone without bound. */
static const double SCALE_LIMIT = 1e3;

static void normalize_rows(standard_form *form)
{
    const csr_matrix *A = &form->A;
    for (int64_t i = 0; i < A->rows; i++) {
        const double norm = host_norm(A->start[i + 1] - A->start[i], A->value + A->start[i]);
        const double factor = norm > 0 ? 1 / norm : 1;
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
            A->value[k] *= factor;
        form->b[i] *= factor;
        form->row_scale[i] *= factor;
    }
}

/* Turns the squared norms of the block's columns of A into the factors to scale them by. */
static void balance_block(form_block *block, double *columns, double *weight)
{
    const int64_t n = block->shape.order;
    double *own = columns + block->first, mean = 0;
    zero_doubles(n, weight);
    for (int64_t k = 0; k < block->count; k++) {
        weight[entry_row(block, k)] += own[k] / 2;
        weight[entry_column(block, k)] += own[k] / 2;
        mean += own[k] / (double)n;
    }
    const bool fixed = block->trace >= 0 || block->shape.dense_cost.rows > 0 || mean == 0;
    for (int64_t i = 0; i < n; i++) {
        const double wanted = fixed ? 1 : pow(weight[i] > 0 ? weight[i] : mean, -0.125);
        const double scale = fmin(fmax(block->scale[i] * wanted, 1 / SCALE_LIMIT), SCALE_LIMIT);
        weight[i] = scale / block->scale[i];
        block->scale[i] = scale;
    }
    for (int64_t k = 0; k < block->count; k++)
        own[k] = weight[entry_row(block, k)] * weight[entry_column(block, k)];
    if (block->trace >= 0)
        columns[block->trace] = 1;
}

static void balance_columns(standard_form *form, double *columns, double *weight)
{
    const csr_matrix *A = &form->A;
    zero_doubles(form->size, columns);
    for (int64_t k = 0; k < csr_entries(A); k++)
        columns[A->column[k]] += A->value[k] * A->value[k];
    for (int64_t b = 0; b < form->block_count; b++)
        balance_block(&form->blocks[b], columns, weight);
    for (int64_t k = 0; k < csr_entries(A); k++)
        A->value[k] *= columns[A->column[k]];
    for (int64_t j = 0; j < form->size; j++) {
        form->c[j] *= columns[j];
        form->column_scale[j] *= columns[j];
    }
}

static void fill_ones(int64_t count, double *values)
{
    for (int64_t i = 0; i < count; i++)
        values[i] = 1;
}

fault_code form_scale(standard_form *form, bool equilibrate, fault *error)
{
    int64_t largest_order = 0;
    for (int64_t b = 0; b < form->block_count; b++) {
        fill_ones(form->blocks[b].shape.order, form->blocks[b].scale);
        largest_order = max_index(largest_order, form->blocks[b].shape.order);
    }
    fill_ones(form->constraints, form->row_scale);
    fill_ones(form->size, form->column_scale);
    normalize_rows(form);
    if (!equilibrate)
        return OK;

    arena scratch = {0};
    double *columns = NEW(&scratch, double, form->size);
    double *weight = NEW(&scratch, double, largest_order);
    const fault_code code = arena_check(&scratch, error);
    for (int pass = 0; pass < RUIZ_PASSES && code == OK; pass++) {
        balance_columns(form, columns, weight);
        normalize_rows(form);
    }
    arena_release(&scratch);
    return code;
}
