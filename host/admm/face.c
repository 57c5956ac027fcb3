/* Finds the constraints that face.h describes, and moves their multipliers. */
#include "host/admm/face.h"

#include <math.h>

#include "kernels/base/vector.h"

/* With the multiplier at t times the cost, the gap that remains is of the order of 1/t, and the
 * projection's rounding errors of t times the unit roundoff. */
static const double PUSH_TIMES_TOLERANCE = 0.01, LEAST_PUSH = 10, MAX_PUSH = 1e8;
/* The multipliers grow by the factor while they leave more than this share of the allowed gap. */
static const double SHARE_OF_GAP = 0.25, PUSH_FACTOR = 10;
enum { PUSH_PERIOD = 10 };
/* Eigenvalues down to minus this are taken as zero. A row has norm 1. */
static const double SEMIDEFINITE_SHIFT = 1e-12;

/* The entries of x as positions in one block-diagonal matrix, and room for one row's triplets. */
typedef struct {
    int64_t *row, *column;
    bool *semidefinite, *other_cone; /* than the semidefinite and the nonnegative one */
    int64_t *local; /* for each index, 1 + its place in the current row's diagonal, or 0 */
    int64_t *local_row, *local_column;
    double *value;
} face_search;

static error_code prepare(arena *owner, const standard_form *form, face_search *search,
                          error_record *error)
{
    *search = (face_search){NEW(owner, int64_t, form->size),  NEW(owner, int64_t, form->size),
                            NEW(owner, bool, form->size),     NEW(owner, bool, form->size),
                            NEW(owner, int64_t, form->order), NEW(owner, int64_t, form->size),
                            NEW(owner, int64_t, form->size),  NEW(owner, double, form->size)};
    TRY(arena_check(owner, error));
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        for (int64_t k = 0; k < block->count; k++) {
            search->row[block->first + k] = block->first_index + entry_row(block, k);
            search->column[block->first + k] = block->first_index + entry_column(block, k);
            search->semidefinite[block->first + k] = block_is_matrix(&block->shape);
            search->other_cone[block->first + k] =
                block->shape.cone == CONE_FREE || block->shape.cone == CONE_SECOND_ORDER;
        }
    }
    return OK;
}

/* The sign that all of a row's diagonal entries have, if it reaches a semidefinite block; or 0. */
static double diagonal_sign(const face_search *search, const csr_matrix *A, int64_t i)
{
    bool positive = false, negative = false, semidefinite = false;
    for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
        const bool diagonal = search->row[A->column[k]] == search->column[A->column[k]];
        if (search->other_cone[A->column[k]])
            return 0;
        positive |= diagonal && A->value[k] > 0;
        negative |= diagonal && A->value[k] < 0;
        semidefinite |= search->semidefinite[A->column[k]];
    }
    return semidefinite ? (int)positive - (int)negative : 0;
}

/* Writes the row as triplets on the indices of its diagonal, and returns their number. That is 0 if
 * an entry lies outside them, which makes the matrix indefinite. */
static int64_t list_entries(face_search *search, const csr_matrix *A, int64_t i, double sign)
{
    const int32_t *at = A->column + A->start[i];
    const int64_t count = A->start[i + 1] - A->start[i];
    int64_t order = 0;
    bool inside = true;
    for (int64_t k = 0; k < count; k++)
        if (search->row[at[k]] == search->column[at[k]])
            search->local[search->row[at[k]]] = ++order;
    for (int64_t k = 0; k < count; k++) {
        const int64_t row = search->local_row[k] = search->local[search->row[at[k]]] - 1;
        const int64_t column = search->local_column[k] = search->local[search->column[at[k]]] - 1;
        search->value[k] = sign * (row == column ? 1 : M_SQRT1_2) * A->value[A->start[i] + k];
        inside &= row >= 0 && column >= 0;
    }
    for (int64_t k = 0; k < count; k++)
        search->local[search->row[at[k]]] = 0;
    return inside ? order : 0;
}

static error_code factor_row(arena *scratch, face_search *search, const csr_matrix *A, int64_t i,
                             double sign, bool *semidefinite, error_record *error)
{
    const int64_t order = list_entries(search, A, i, sign);
    const triplets entries = {A->start[i + 1] - A->start[i], search->local_row,
                              search->local_column, search->value};
    *semidefinite = order == entries.count;
    if (order == 0 || *semidefinite)
        return OK;
    csr_matrix matrix;
    sparse_cholesky *cholesky = NULL;
    TRY(csr_from_triplets(scratch, order, order, entries, true, &matrix, error));
    TRY(sparse_cholesky_analyze(scratch, &matrix, NULL, &cholesky, error));
    return sparse_cholesky_factor(cholesky, SEMIDEFINITE_SHIFT, NULL, semidefinite, error);
}

static error_code search_rows(arena *scratch, admm_state *state, double push, error_record *error)
{
    const standard_form *form = &state->form;
    face_search search;
    TRY(prepare(scratch, form, &search, error));
    for (int64_t i = 0; i < form->constraints; i++) {
        const double sign = form->b[i] == 0 ? diagonal_sign(&search, &form->A, i) : 0;
        if (sign == 0)
            continue;
        arena factor = {0};
        const error_code code =
            factor_row(&factor, &search, &form->A, i, sign, &state->confines[i], error);
        arena_release(&factor);
        TRY(code);
        if (state->confines[i] && state->y[i] == 0)
            state->y[i] = -sign * push;
    }
    return OK;
}

error_code face_start_multipliers(arena *owner, admm_state *state, double tolerance,
                                  error_record *error)
{
    const standard_form *form = &state->form;
    const double push = fmin(fmax(PUSH_TIMES_TOLERANCE / tolerance, LEAST_PUSH), MAX_PUSH);
    state->confines = NEW(owner, bool, form->constraints);
    TRY(arena_check(owner, error));
    SCRATCH(scratch);
    return search_rows(scratch, state, push * host_norm(form->size, form->c), error);
}

void face_push_multipliers(admm_state *state, double tolerance)
{
    const standard_form *form = &state->form;
    const sdp_progress *progress = &state->progress;
    if (!state->confines || progress->iteration % PUSH_PERIOD != 0)
        return;
    double gap = 0;
    for (int64_t i = 0; i < form->constraints; i++)
        gap += state->confines[i] ? state->y[i] * state->violation[i] : 0;
    if (gap <= SHARE_OF_GAP * tolerance *
                   (1 + fabs(progress->primal_objective) + fabs(progress->dual_objective)))
        return;
    const double limit = MAX_PUSH * host_norm(form->size, form->c);
    for (int64_t i = 0; i < form->constraints; i++) {
        if (state->confines[i] && state->y[i] * state->violation[i] > 0 &&
            PUSH_FACTOR * fabs(state->y[i]) <= limit) {
            state->y_change[i] += (PUSH_FACTOR - 1) * state->y[i];
            state->jumped = true;
        }
    }
}
