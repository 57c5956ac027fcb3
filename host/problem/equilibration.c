/* Ruiz equilibration under the constraint that cones are kept: an entry (i, j) of a semidefinite
 * block can be scaled only by a product d_i d_j, and a second-order cone only as a whole.
 *
 * The constraints may leave D open, as those on the diagonal alone do. So it starts from the cost,
 * with rows of equal weight, which is Jacobi's preconditioner for Z.
 *
 * Ruiz's method has many fixed points, and keeps much of a bad scaling that it starts from. So
 * badly scaled data first get the geometric scaling of geometric_scaling.h, whose result does not
 * depend on the units. */
#include "host/problem/standard_form.h"

#include <math.h>
#include <stdlib.h>

#include "host/problem/geometric_scaling.h"
#include "host/problem/outliers.h"
#include "kernels/base/vector.h"

enum { RUIZ_PASSES = 10 };

/* Keeps one nearly empty index from stretching the cone without bound. */
static const double SCALE_LIMIT = 1e3;

/* A row of the cost counts as at least this share of the mean one, since A'y fills Z too. */
static const double LIGHTEST_ROW = 0.1;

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

/* Spreads each entry's share evenly over its row and its column. Returns the mean weight. */
static double weigh_indices(const cone_block *block, const double *columns, double *weight)
{
    const int64_t n = block->shape.order;
    double mean = 0;
    zero_doubles(n, weight);
    for (int64_t k = 0; k < block->count; k++) {
        const double share = columns[block->first + k];
        weight[entry_row(block, k)] += share / 2;
        weight[entry_column(block, k)] += share / 2;
        mean += share / (double)n;
    }
    return mean;
}

/* Multiplies the block's D by the wanted factors, as far as allowed, and writes what that does to
 * each column of A. With `done`, the product of such factors is kept there, and held within the
 * limit. */
static void scale_block(cone_block *block, double *wanted, double *done, double *columns)
{
    const int64_t n = block->shape.order;
    const bool fixed = block->trace >= 0 || block->shape.dense_cost.rows > 0;
    double log_mean = 0;
    for (int64_t i = 0; i < n && block->shape.cone == CONE_SECOND_ORDER; i++)
        log_mean += log(wanted[i]) / (double)n;
    for (int64_t i = 0; i < n; i++) {
        wanted[i] = fixed ? 1 : block->shape.cone == CONE_SECOND_ORDER ? exp(log_mean) : wanted[i];
        if (done) {
            wanted[i] = fmin(fmax(done[i] * wanted[i], 1 / SCALE_LIMIT), SCALE_LIMIT) / done[i];
            done[i] *= wanted[i];
        }
        block->scale[i] *= wanted[i];
    }
    for (int64_t k = 0; k < block->count; k++)
        columns[block->first + k] = wanted[entry_row(block, k)] * wanted[entry_column(block, k)];
    if (block->trace >= 0)
        columns[block->trace] = 1;
}

static void scale_columns(standard_form *form, const double *columns)
{
    const csr_matrix *A = &form->A;
    for (int64_t k = 0; k < csr_entries(A); k++)
        A->value[k] *= columns[A->column[k]];
    for (int64_t j = 0; j < form->size; j++) {
        form->c[j] *= columns[j];
        form->column_scale[j] *= columns[j];
    }
    normalize_rows(form);
}

static void balance_cost(standard_form *form, double *columns, double *weight, double *done)
{
    for (int64_t j = 0; j < form->size; j++)
        columns[j] = fabs(form->c[j]);
    for (int64_t b = 0; b < form->block_count; b++) {
        cone_block *block = &form->blocks[b];
        const double mean = weigh_indices(block, columns, weight);
        const bool even = !block_is_matrix(&block->shape) || !isnormal(mean);
        for (int64_t i = 0; i < block->shape.order; i++)
            weight[i] = even ? 1 : 1 / sqrt(fmax(weight[i] / mean, LIGHTEST_ROW));
        scale_block(block, weight, done + block->first_index, columns);
    }
    scale_columns(form, columns);
}

static void balance_constraints(standard_form *form, double *columns, double *weight, double *done)
{
    const csr_matrix *A = &form->A;
    zero_doubles(form->size, columns);
    for (int64_t k = 0; k < csr_entries(A); k++)
        columns[A->column[k]] += A->value[k] * A->value[k];
    for (int64_t b = 0; b < form->block_count; b++) {
        cone_block *block = &form->blocks[b];
        const double mean = weigh_indices(block, columns, weight);
        for (int64_t i = 0; i < block->shape.order; i++)
            weight[i] = mean == 0 ? 1 : pow(weight[i] > 0 ? weight[i] : mean, -0.125);
        scale_block(block, weight, done + block->first_index, columns);
    }
    scale_columns(form, columns);
}

static void fill_ones(int64_t count, double *values)
{
    for (int64_t i = 0; i < count; i++)
        values[i] = 1;
}

/* Multiplies each index's D by its factor. */
static void scale_indices(standard_form *form, double *factors, double *columns)
{
    for (int64_t b = 0; b < form->block_count; b++)
        scale_block(&form->blocks[b], factors + form->blocks[b].first_index, NULL, columns);
    scale_columns(form, columns);
}

static error_code balance(arena *scratch, standard_form *form, const int *wrong_guesses,
                          error_record *error)
{
    double *columns = NEW(scratch, double, form->size);
    double *weight = NEW(scratch, double, form->order), *done = NEW(scratch, double, form->order);
    bool badly_scaled = false;
    TRY(arena_check(scratch, error));
    bool carries_trace = false; /* such a problem comes scaled */
    for (int64_t b = 0; b < form->block_count; b++)
        carries_trace |= form->blocks[b].trace >= 0;
    if (!carries_trace)
        TRY(geometric_scaling(scratch, form, weight, &badly_scaled, error));
    if (badly_scaled)
        scale_indices(form, weight, columns);
    fill_ones(form->order, done);
    balance_cost(form, columns, weight, done);
    for (int pass = 0; pass < RUIZ_PASSES; pass++)
        balance_constraints(form, columns, weight, done);
    for (sdp_side side = PRIMAL; side <= DUAL && !carries_trace; side++) {
        TRY(outliers_find(scratch, form, side, wrong_guesses[side], weight, error));
        if (form->has_outliers[side])
            scale_indices(form, weight, columns);
    }
    return OK;
}

error_code standard_form_equilibrate(standard_form *form, const sdp_settings *settings,
                                     error_record *error)
{
    for (int64_t b = 0; b < form->block_count; b++)
        fill_ones(form->blocks[b].shape.order, form->blocks[b].scale);
    fill_ones(form->constraints, form->row_scale);
    fill_ones(form->size, form->column_scale);
    normalize_rows(form);
    SCRATCH(scratch);
    return settings->equilibrate ? balance(scratch, form, settings->wrong_guesses, error) : OK;
}
