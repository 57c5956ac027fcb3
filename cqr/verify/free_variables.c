/* The least-norm correction of y, through the Gram matrix of the scaled F. */
#include "cqr/verify/free_variables.h"

#include <math.h>

enum { REFINEMENTS = 3 };
/* The shifts that are tried for sigma^2, from 1 down. */
static const double SHIFT_STEP = 1.0 / 16;

typedef struct {
    int64_t count, *row, *column;
    double *value;
} gathered;

static error_code gather(arena *scratch, int64_t most, gathered *list, error_record *error)
{
    TRY(memory_require(24.0 * (double)most, error, "the free variables' Gram matrix"));
    *list = (gathered){0, NEW(scratch, int64_t, most), NEW(scratch, int64_t, most),
                       NEW(scratch, double, most)};
    return arena_check(scratch, error);
}

static error_code extract_columns(arena *owner, arena *scratch, free_variables *self,
                                  error_record *error)
{
    const sdp_data *data = self->data;
    enum { NOT_FREE = 0, NOT_YET_SEEN = -1 };
    int64_t *number = NEW(scratch, int64_t, data->place_count); /* of the column, from 1 */
    gathered list;
    TRY(gather(scratch, csr_entries(&data->rows), &list, error));
    for (const block_range *block = data->blocks; block < data->blocks + data->block_count; block++)
        for (int64_t i = block->first; i < block->end && block->cone == CONE_FREE; i++)
            number[diagonal_place(data, i)] = NOT_YET_SEEN;
    for (int64_t i = 0; i <= data->m; i++) {
        for (int64_t k = data->rows.start[i]; k < data->rows.start[i + 1]; k++) {
            int64_t *own = &number[data->rows.column[k]];
            if (*own == NOT_FREE || data->rows.value[k] == 0)
                continue;
            *own = *own == NOT_YET_SEEN ? ++self->count : *own;
            list.row[list.count] = i;
            list.column[list.count] = *own - 1;
            list.value[list.count++] = data->rows.value[k];
        }
    }
    return csr_from_triplets(owner, data->m + 1, self->count,
                             (triplets){list.count, list.row, list.column, list.value}, false,
                             &self->F, error);
}

static long double reciprocal_power_of_two(long double size)
{
    return size > 0 ? scalbnl(1, -ilogbl(size)) : 0;
}

/* Rows are scaled by all their entries, so that none moves Z much more than another. */
static void choose_scales(free_variables *self)
{
    const csr_matrix *F = &self->F, *rows = &self->data->rows;
    for (int64_t i = 0; i < self->data->m; i++) {
        double largest = 0;
        for (int64_t k = rows->start[i]; k < rows->start[i + 1] && F->start[i] < F->start[i + 1];
             k++)
            largest = fmax(largest, fabs(rows->value[k]));
        self->row_scale[i] = reciprocal_power_of_two(largest);
        for (int64_t k = F->start[i]; k < F->start[i + 1]; k++)
            self->column_scale[F->column[k]] += powl(self->row_scale[i] * F->value[k], 2);
    }
    for (int64_t j = 0; j < self->count; j++)
        self->column_scale[j] = reciprocal_power_of_two(sqrtl(self->column_scale[j]));
}

static long double scaled_entry(const free_variables *self, int64_t i, int64_t k)
{
    return self->row_scale[i] * self->F.value[k] * self->column_scale[self->F.column[k]];
}

static error_code create_gram(arena *owner, arena *scratch, free_variables *self,
                              error_record *error)
{
    const csr_matrix *F = &self->F;
    double pairs = (double)self->count;
    for (int64_t i = 0; i < self->data->m; i++)
        pairs += pow((double)(F->start[i + 1] - F->start[i]), 2) / 2;
    if (4 * pairs >= pow((double)self->count, 2))
        return cholesky_create(owner, self->count, NULL, &self->gram, error);
    gathered list;
    TRY(gather(scratch, (int64_t)pairs, &list, error));
    for (; list.count < self->count; list.count++)
        list.row[list.count] = list.column[list.count] = list.count;
    for (int64_t i = 0; i < self->data->m; i++) {
        for (int64_t k = F->start[i]; k < F->start[i + 1]; k++) {
            for (int64_t l = k + 1; l < F->start[i + 1]; l++) {
                list.row[list.count] = F->column[k];
                list.column[list.count++] = F->column[l];
            }
        }
    }
    return cholesky_create(owner, self->count,
                           &(triplets){list.count, list.row, list.column, list.value}, &self->gram,
                           error);
}

/* Factors F'F - (shift + margin) I. The columns' norms are below 2, so that summing an entry's m
 * terms in double is off by less than 4 (m + 2) u, and the matrix by `count` times that. */
static error_code factor_gram(free_variables *self, double shift, bool *definite,
                              error_record *error)
{
    const csr_matrix *F = &self->F;
    const double forming = 4 * DBL_EPSILON * (double)(self->data->m + 2) * (double)self->count;
    cholesky_clear(self->gram);
    for (int64_t j = 0; j < self->count; j++) {
        cholesky_set_size(self->gram, j, 4);
        if (shift > 0)
            cholesky_add(self->gram, j, j, -(shift + forming + 4 * cholesky_error(self->gram, j)));
    }
    for (int64_t i = 0; i < self->data->m; i++)
        for (int64_t k = F->start[i]; k < F->start[i + 1]; k++)
            for (int64_t l = k; l < F->start[i + 1]; l++)
                cholesky_add(self->gram, F->column[k], F->column[l],
                             scaled_entry(self, i, k) * scaled_entry(self, i, l));
    return cholesky_factor(self->gram, definite, error);
}

error_code free_variables_create(arena *owner, const sdp_data *data, free_variables *self,
                                 error_record *error)
{
    SCRATCH(scratch);
    *self = (free_variables){data};
    TRY(extract_columns(owner, scratch, self, error));
    self->row_scale = NEW(owner, long double, self->data->m);
    self->column_scale = NEW(owner, long double, self->count);
    self->residual = NEW(owner, long double, self->count);
    self->magnitude = NEW(owner, long double, self->count);
    TRY(arena_check(owner, error));
    if (self->count == 0)
        return OK;
    choose_scales(self);
    TRY(create_gram(owner, scratch, self, error));
    TRY(cholesky_allocate(owner, self->gram, error));
    bool definite = false;
    for (double shift = SHIFT_STEP; !definite && shift > DBL_EPSILON; shift *= SHIFT_STEP) {
        TRY(factor_gram(self, shift, &definite, error));
        self->sigma = definite ? sqrt(shift) : 0;
    }
    return definite ? factor_gram(self, 0, &definite, error) : OK;
}

/* Leaves the scaled c - F'y, and returns a bound on its norm. */
static long double form_residual(free_variables *self, const double *y)
{
    const csr_matrix *F = &self->F;
    const int64_t m = self->data->m;
    for (int64_t j = 0; j < self->count; j++)
        self->residual[j] = self->magnitude[j] = 0;
    for (int64_t i = 0; i <= m; i++) {
        for (int64_t k = F->start[i]; k < F->start[i + 1]; k++) {
            const long double term =
                self->column_scale[F->column[k]] * F->value[k] * (i < m ? -y[i] : 1);
            self->residual[F->column[k]] += term;
            self->magnitude[F->column[k]] += fabsl(term);
        }
    }
    long double square = 0;
    for (int64_t j = 0; j < self->count; j++) {
        const long double largest = fabsl(self->residual[j]) + sum_error(m, self->magnitude[j]);
        square += largest * largest;
    }
    return sqrtl(square + sum_error(self->count, square));
}

error_code free_variables_enclose(free_variables *self, double *y, double *y_error, bool *enclosed,
                                  error_record *error)
{
    const csr_matrix *F = &self->F;
    *enclosed = self->count == 0 || self->sigma > 0;
    if (self->count == 0 || !*enclosed)
        return OK;
    for (int pass = 0; pass < REFINEMENTS; pass++) {
        form_residual(self, y);
        TRY(cholesky_solve(self->gram, self->residual, error));
        for (int64_t i = 0; i < self->data->m; i++) {
            long double step = 0;
            for (int64_t k = F->start[i]; k < F->start[i + 1]; k++)
                step += scaled_entry(self, i, k) * self->residual[F->column[k]];
            y[i] = (double)(y[i] + self->row_scale[i] * step);
        }
    }
    const long double distance = form_residual(self, y) / self->sigma;
    for (int64_t i = 0; i < self->data->m; i++)
        y_error[i] = rounded_up(self->row_scale[i] * distance);
    *enclosed = isfinite(distance);
    return OK;
}
