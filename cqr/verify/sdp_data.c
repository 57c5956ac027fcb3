/* Lays out a problem and a claim as sdp_data.h describes, and multiplies by the constraints. */
#include "cqr/verify/sdp_data.h"

#include <math.h>
#include <string.h>

#include "kernels/base/vector.h"

typedef struct {
    int64_t count;
    int64_t *row, *column; /* NULL while only counting */
    double *value;
} entry_list;

static error_code list_allocate(arena *owner, entry_list *list, error_record *error)
{
    *list = (entry_list){0, NEW(owner, int64_t, list->count), NEW(owner, int64_t, list->count),
                         NEW(owner, double, list->count)};
    return arena_check(owner, error);
}

static void append(entry_list *list, int64_t row, int64_t column, double value)
{
    if (list->row) {
        list->row[list->count] = row;
        list->column[list->count] = column;
        list->value[list->count] = value;
    }
    list->count++;
}

static error_code list_to_rows(arena *owner, const entry_list *list, int64_t rows, int64_t columns,
                               csr_matrix *A, error_record *error)
{
    return csr_from_triplets(owner, rows, columns,
                             (triplets){list->count, list->row, list->column, list->value}, false,
                             A, error);
}

typedef struct {
    const sdp_problem *problem;
    int64_t *first; /* index of each block */
    entry_list list;
    const sdp_data *data;
    double *matrix; /* if it is set, entries are added to it and not to the list */
} layout;

static void visit(layout *self, int64_t block, int64_t row, int64_t column, double value)
{
    const int64_t i = self->first[block] + min_index(row, column),
                  j = self->first[block] + max_index(row, column);
    if (value != 0 && self->matrix)
        self->matrix[csr_find(&self->data->places, i, j)] += value;
    else if (value != 0)
        append(&self->list, i, j, 0);
}

static void visit_matrix(layout *self, const double *full, int64_t count,
                         const cqr_sdp_entry *entries)
{
    for (int64_t k = 0; k < count; k++)
        visit(self, entries[k].block, entries[k].row, entries[k].column, entries[k].value);
    for (int64_t b = 0; full && b < self->problem->block_count; b++) {
        const sdp_block *block = &self->problem->blocks[b];
        const int64_t n = block->order, stride = block_is_matrix(block) ? n : 0;
        for (int64_t i = 0; i < n; i++)
            for (int64_t j = i; j < (stride ? n : i + 1); j++)
                visit(self, b, i, j,
                      (double)(((long double)full[i * stride + j] + full[j * stride + i]) / 2));
        full += sdp_block_size(block);
    }
}

static void visit_all(layout *self, const cqr_sdp_claim *claim)
{
    const sdp_problem *problem = self->problem;
    for (int64_t i = 0; i < self->data->n; i++)
        append(&self->list, i, i, 0);
    for (const sdp_entry *at = problem->entries; at < problem->entries + problem->entry_count; at++)
        visit(self, at->block, at->row, at->column, 1);
    if (claim) {
        visit_matrix(self, claim->X, claim->X_count, claim->X_entries);
        visit_matrix(self, claim->Z, claim->Z_count, claim->Z_entries);
    }
}

static error_code find_places(arena *owner, arena *scratch, layout *self,
                              const cqr_sdp_claim *claim, sdp_data *data, error_record *error)
{
    visit_all(self, claim);
    TRY(list_allocate(scratch, &self->list, error));
    visit_all(self, claim);
    TRY(list_to_rows(owner, &self->list, data->n, data->n, &data->places, error));
    data->place_count = csr_entries(&data->places);
    data->row_of = NEW(owner, int32_t, data->place_count);
    TRY(arena_check(owner, error));
    for (int64_t i = 0; i < data->n; i++)
        for (int64_t place = data->places.start[i]; place < data->places.start[i + 1]; place++)
            data->row_of[place] = (int32_t)i;

    self->list.count = 0;
    for (int64_t k = 0; k < self->problem->entry_count; k++) {
        const sdp_entry at = self->problem->entries[k];
        const int64_t first = self->first[at.block];
        append(&self->list, at.constraint == SDP_COST ? data->m : at.constraint,
               csr_find(&data->places, first + min_index(at.row, at.column),
                        first + max_index(at.row, at.column)),
               at.value);
    }
    return list_to_rows(owner, &self->list, data->m + 1, data->place_count, &data->rows, error);
}

static void multiply_factor(const sdp_data *data, int64_t rank, const double *R, double *X)
{
    for (int64_t place = 0; place < data->place_count; place++) {
        const double *left = R + rank * data->row_of[place],
                     *right = R + rank * data->places.column[place];
        long double sum = 0;
        for (int64_t k = 0; k < rank; k++)
            sum += (long double)left[k] * right[k];
        X[place] = (double)sum;
    }
}

static error_code read_point(arena *owner, layout *self, const cqr_sdp_claim *claim,
                             sdp_point *point, error_record *error)
{
    const sdp_data *data = self->data;
    *point = (sdp_point){NEW(owner, double, data->place_count), NEW(owner, double, data->m),
                         claim->Z || claim->Z_count ? NEW(owner, double, data->place_count) : NULL,
                         claim->factor != NULL};
    TRY(arena_check(owner, error));
    copy_doubles(claim->y ? data->m : 0, claim->y, point->y);
    if (claim->factor)
        multiply_factor(data, claim->rank, claim->factor, point->X);
    self->matrix = point->X;
    visit_matrix(self, claim->X, claim->X_count, claim->X_entries);
    self->matrix = point->Z;
    visit_matrix(self, claim->Z, claim->Z_count, claim->Z_entries);
    return OK;
}

error_code sdp_data_create(arena *owner, const sdp_problem *problem, const cqr_sdp_claim *claim,
                           sdp_data *data, sdp_point *point, error_record *error)
{
    SCRATCH(scratch);
    layout self = {problem, NEW(scratch, int64_t, problem->block_count), .data = data};
    *data = (sdp_data){.m = problem->constraint_count,
                       .blocks = NEW(owner, block_range, problem->block_count),
                       .b = problem->b};
    TRY(arena_check(scratch, error));
    TRY(arena_check(owner, error));
    for (int64_t b = 0; b < problem->block_count; b++) {
        self.first[b] = data->n;
        data->n += problem->blocks[b].order;
        if (problem->blocks[b].order > 0)
            data->blocks[data->block_count++] =
                (block_range){problem->blocks[b].cone, self.first[b], data->n, b};
    }
    TRY(find_places(owner, scratch, &self, claim, data, error));
    return claim ? read_point(owner, &self, claim, point, error) : OK;
}

long double row_product(const sdp_data *data, int64_t i, const double *X)
{
    long double sum = 0;
    for (int64_t k = data->rows.start[i]; k < data->rows.start[i + 1]; k++) {
        const int64_t place = data->rows.column[k];
        sum += (long double)data->rows.value[k] * X[place] * multiplicity(data, place);
    }
    return sum;
}

long double row_terms(const sdp_data *data, int64_t i, const double *X)
{
    long double sum = 0;
    for (int64_t k = data->rows.start[i]; k < data->rows.start[i + 1]; k++) {
        const int64_t place = data->rows.column[k];
        const long double left = X[diagonal_place(data, data->row_of[place])],
                          right = X[diagonal_place(data, data->places.column[place])];
        sum += sqrtl(fabsl(left * right)) * fabs(data->rows.value[k]) * multiplicity(data, place);
    }
    return sum;
}

long double dual_objective(const sdp_data *data, const double *y, long double *magnitude)
{
    long double sum = 0, absolute = 0;
    for (int64_t i = 0; i < data->m; i++) {
        sum += (long double)data->b[i] * y[i];
        absolute += fabsl((long double)data->b[i] * y[i]);
    }
    if (magnitude)
        *magnitude = absolute;
    return sum;
}

enum { SUMS = 3 }; /* of the terms, of their magnitudes, and of their errors */

error_code slack_allocate(arena *owner, const sdp_data *data, slack_matrix *slack,
                          error_record *error)
{
    const int64_t count = data->place_count;
    *slack = (slack_matrix){NEW(owner, double, count), NEW(owner, double, count),
                            NEW(owner, double, count), NEW(owner, long double, SUMS *count)};
    return arena_check(owner, error);
}

/* Above this size, the error of a product in double cannot underflow to zero. */
static const double LEAST_CHECKED_PRODUCT = DBL_MIN / (DBL_EPSILON * DBL_EPSILON);

/* A running error bound, which is zero where the arithmetic is exact. The sum's own error comes
 * from Knuth's two-sum. */
static void add_term(long double *sums, double weight, double weight_error, double entry)
{
    const long double term = (long double)weight * entry, sum = sums[0] + term,
                      part = sum - sums[0];
    const double in_double = (double)term;
    const bool exact =
        fabs(in_double) >= LEAST_CHECKED_PRODUCT && fma(weight, entry, -in_double) == 0;
    sums[2] += fabsl((sums[0] - (sum - part)) + (term - part)) +
               (exact ? 0 : LDBL_EPSILON * fabsl(term)) + (long double)weight_error * fabs(entry);
    sums[1] += fabsl(term);
    sums[0] = sum;
}

void slack_form(const sdp_data *data, double cost_share, const double *y, const double *y_error,
                const slack_matrix *slack)
{
    memset(slack->sums, 0, SUMS * sizeof(long double) * (size_t)data->place_count);
    for (int64_t i = 0; i <= data->m; i++)
        for (int64_t k = data->rows.start[i]; k < data->rows.start[i + 1]; k++)
            add_term(slack->sums + SUMS * (int64_t)data->rows.column[k],
                     i < data->m ? -y[i] : cost_share, y_error && i < data->m ? y_error[i] : 0,
                     data->rows.value[k]);
    for (int64_t place = 0; place < data->place_count; place++) {
        const long double *sums = slack->sums + SUMS * place;
        slack->value[place] = (double)sums[0];
        slack->magnitude[place] = (double)sums[1];
        const long double error = sums[2] + fabsl(sums[0] - slack->value[place]);
        slack->error[place] = rounded_up(error + sum_error(2 * data->m, error));
    }
}
