/* Row k of a Cholesky factor has an entry in each column that lies on a path of the elimination
 * tree from an entry of the matrix's row k up to k. */
#include "cqr/verify/fill.h"

typedef struct {
    const csr_matrix *A;
    const int64_t *order;
    int64_t *step;    /* at which each row of A is eliminated; all else is numbered by steps */
    int64_t *parent;  /* in the tree, or 0 while that is unknown */
    int64_t *seen_in; /* the last row that reached a column */
    int64_t *length, *columns;
} elimination;

/* Lists the columns of row k left of the diagonal, and returns their number. Rows come in order. */
static int64_t list_row(elimination *self, int64_t k)
{
    const csr_matrix *A = self->A;
    int64_t count = 0;
    self->seen_in[k] = k;
    for (int64_t at = A->start[self->order[k]]; at < A->start[self->order[k] + 1]; at++) {
        for (int64_t j = self->step[A->column[at]]; j < k && self->seen_in[j] != k;
             j = self->parent[j]) {
            self->seen_in[j] = k;
            self->columns[count++] = j;
            self->parent[j] = self->parent[j] > 0 ? self->parent[j] : k;
        }
    }
    return count;
}

static void add_up(elimination *self, double *roundings)
{
    for (int64_t k = 0; k < self->A->rows; k++)
        self->step[self->order[k]] = k;
    for (int64_t k = 0; k < self->A->rows; k++) {
        const int64_t count = list_row(self, k), length = self->length[k] = count + 1;
        double *own = &roundings[self->order[k]];
        *own = (double)(length + OTHER_ROUNDINGS);
        for (int64_t at = 0; at < count; at++) {
            const int64_t j = self->columns[at];
            const int64_t shorter = self->length[j] < length ? self->length[j] : length;
            *own += (double)(shorter + OTHER_ROUNDINGS);
            roundings[self->order[j]] += (double)(shorter + OTHER_ROUNDINGS);
        }
    }
}

error_code count_roundings(const csr_matrix *A, const int64_t *order, double *roundings,
                           error_record *error)
{
    SCRATCH(scratch);
    elimination self = {.A = A,
                        .order = order,
                        .step = NEW(scratch, int64_t, A->rows),
                        .parent = NEW(scratch, int64_t, A->rows),
                        .seen_in = NEW(scratch, int64_t, A->rows),
                        .length = NEW(scratch, int64_t, A->rows),
                        .columns = NEW(scratch, int64_t, A->rows)};
    TRY(arena_check(scratch, error));
    add_up(&self, roundings);
    return OK;
}
