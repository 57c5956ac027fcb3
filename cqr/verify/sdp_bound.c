/* Searches along each direction for the nearest y that is provably dual feasible. */
#include "cqr/verify/sdp_bound.h"

#include <math.h>

#include "cqr/verify/cones.h"
#include "cqr/verify/direction.h"
#include "cqr/verify/free_variables.h"
#include "cqr/verify/threshold.h"
#include "kernels/base/vector.h"

/* How far t S may exceed Z before a direction is given up. */
static const double FARTHEST = 1e12;

typedef struct {
    const sdp_data *data;
    cone_checker cones;
    free_variables free;
    slack_matrix slack;
    double *size;      /* as in direction.h */
    double *start, *v; /* a trial is (start - t v) / (1 + t v_m), whose Z is along Z(start) + t S */
    double *y, *y_error;
    double best;
} bound_search;

static error_code try_step(void *context, double t, bool *proved, error_record *error)
{
    bound_search *self = context;
    const sdp_data *data = self->data;
    for (int64_t i = 0; i < data->m; i++)
        self->y[i] = (self->start[i] - t * self->v[i]) / (1 + t * self->v[data->m]);
    TRY(free_variables_enclose(&self->free, self->y, self->y_error, proved, error));
    slack_form(data, 1, self->y, self->y_error, &self->slack);
    if (*proved)
        TRY(cones_prove(&self->cones, self->slack.value, self->slack.error, proved, error));
    long double magnitude = 0, moved = 0;
    const long double value = dual_objective(data, self->y, &magnitude);
    dual_objective(data, self->y_error, &moved);
    const double bound = 0 - rounded_up(moved + sum_error(data->m, magnitude + moved) - value);
    *proved &= isfinite(bound) != 0;
    self->best = *proved ? fmax(self->best, bound) : self->best;
    return OK;
}

/* From the slack that the last trial left: about the least that must be added to it. */
static error_code measure_deficit(bound_search *self, double *deficit, double *largest,
                                  error_record *error)
{
    const sdp_data *data = self->data;
    double smallest = INFINITY;
    *largest = DBL_MIN;
    for (int64_t place = 0; place < data->place_count; place++) {
        const double magnitude = self->slack.magnitude[place];
        *largest = fmax(*largest, magnitude);
        smallest = magnitude > 0 ? fmin(smallest, magnitude) : smallest;
    }
    TRY(cones_depth(&self->cones, false, self->slack.value, NAN, deficit, error));
    *deficit = fmax(*deficit, DBL_EPSILON * fmax(smallest, DBL_EPSILON * *largest));
    return OK;
}

static error_code search_along(bound_search *self, direction_search find, error_record *error)
{
    const sdp_data *data = self->data;
    bool proved = false;
    zero_doubles(data->m + 1, self->v);
    TRY(try_step(self, 0, &proved, error));
    if (proved)
        return OK;
    arena scratch = {0};
    const error_code code = find(&scratch, data, self->size, self->v, error);
    arena_release(&scratch);
    TRY(code);
    double deficit = 0, largest = 0, height = 0, t = 0;
    TRY(measure_deficit(self, &deficit, &largest, error));
    combine_rows(data, self->v, self->slack.value);
    for (int64_t place = 0; place < data->place_count; place++)
        height = fmax(height, fabs(self->slack.value[place]));
    const double limit = self->v[data->m] < 0 ? -0.5 / self->v[data->m] : DBL_MAX;
    return find_threshold(try_step, self, fmax(deficit / height, DBL_MIN),
                          fmin(FARTHEST * largest / height, limit), &t, error);
}

/* A nonnegative variable in a single constraint, such as an inequality's slack, bounds that y_i on
 * one side. Moving y_i there leaves only the other blocks to repair. */
static error_code clip_to_slacks(arena *scratch, bound_search *self, error_record *error)
{
    const sdp_data *data = self->data;
    enum { NOT_A_SLACK = 2 };
    int64_t *uses = NEW(scratch, int64_t, data->place_count);
    double *cost = NEW(scratch, double, data->place_count);
    TRY(arena_check(scratch, error));
    for (const block_range *block = data->blocks; block < data->blocks + data->block_count; block++)
        for (int64_t place = diagonal_place(data, block->first);
             place < diagonal_place(data, block->end); place++)
            uses[place] = block->cone == CONE_NONNEGATIVE ? 0 : NOT_A_SLACK;
    for (int64_t k = 0; k < data->rows.start[data->m]; k++)
        uses[data->rows.column[k]]++;
    for (int64_t k = data->rows.start[data->m]; k < csr_entries(&data->rows); k++)
        cost[data->rows.column[k]] = data->rows.value[k];
    for (int64_t i = 0; i < data->m; i++) {
        for (int64_t k = data->rows.start[i]; k < data->rows.start[i + 1]; k++) {
            const double a = data->rows.value[k], c = cost[data->rows.column[k]],
                         room = c - 4 * DBL_EPSILON * fabs(c);
            if (uses[data->rows.column[k]] == 1 && a != 0 && a * self->start[i] > room)
                self->start[i] = room / a;
        }
    }
    return OK;
}

/* The least size at which each diagonal entry would match the rest of a constraint with b_i != 0,
 * or infinity. It follows any scaling of the variables, and ignores that of the rows. */
static void find_natural_sizes(const sdp_data *data, const double *X, double *size)
{
    for (int64_t j = 0; j < data->n; j++)
        size[j] = INFINITY;
    for (int64_t i = 0; i < data->m; i++) {
        const double terms = fabs(data->b[i]) + (double)row_terms(data, i, X);
        for (int64_t k = data->rows.start[i]; k < data->rows.start[i + 1] && data->b[i] != 0; k++) {
            double *own = &size[data->row_of[data->rows.column[k]]];
            if (multiplicity(data, data->rows.column[k]) == 1)
                *own = fmin(*own, terms / fabs(data->rows.value[k]));
        }
    }
}

/* X's diagonal, lifted off zero. A second-order cone has its head's size throughout. */
static void choose_sizes(const bound_search *self, const double *X_diagonal)
{
    const sdp_data *data = self->data;
    double *X = self->slack.value, *size = self->size, lift = 0;
    for (int64_t i = 0; i < data->n; i++) {
        X[diagonal_place(data, i)] = X_diagonal[i];
        lift = fmax(lift, fmin(fabs(X_diagonal[i]), 1));
    }
    find_natural_sizes(data, X, size);
    for (const block_range *block = data->blocks; block < data->blocks + data->block_count; block++)
        for (int64_t i = block->first; i < block->end; i++)
            size[i] = block->cone == CONE_SECOND_ORDER && i > block->first
                          ? size[block->first]
                          : fabs(X_diagonal[i]) + (isnormal(size[i]) ? size[i]
                                                   : lift > 0        ? lift
                                                                     : 1);
}

static const char *reason_for_none(const bound_search *self)
{
    if (self->free.count > 0 && self->free.sigma == 0)
        return "the free variables' columns are not provably independent";
    for (int64_t b = 0; b < self->data->block_count; b++)
        if (self->data->blocks[b].cone == CONE_SEMIDEFINITE && !self->cones.factors[b])
            return "a block of Z is too large to factor, and no bound on the trace was found";
    return "Z is not provably in the cone, and no bound on the trace was found";
}

error_code sdp_bound_prove(arena *scratch, const sdp_data *data, const double *y,
                           const double *X_diagonal, double close, sdp_bound *bound,
                           error_record *error)
{
    bound_search self = {.data = data,
                         .size = NEW(scratch, double, data->n),
                         .start = NEW(scratch, double, data->m),
                         .v = NEW(scratch, double, data->m + 1),
                         .y = NEW(scratch, double, data->m),
                         .y_error = NEW(scratch, double, data->m),
                         .best = -INFINITY};
    TRY(slack_allocate(scratch, data, &self.slack, error));
    TRY(cone_checker_create(scratch, data, &self.cones, error));
    TRY(free_variables_create(scratch, data, &self.free, error));
    choose_sizes(&self, X_diagonal);
    const direction_search searches[] = {direction_from_diagonal_rows, direction_by_least_squares,
                                         direction_from_center};
    const long double enough = dual_objective(data, y, NULL) - close;
    const bool hopeless = self.free.count > 0 && self.free.sigma == 0;
    for (size_t k = 0; k < sizeof searches / sizeof *searches && !hopeless && self.best < enough;
         k++) {
        copy_doubles(data->m, y, self.start);
        if (searches[k] == direction_from_diagonal_rows)
            TRY(clip_to_slacks(scratch, &self, error));
        TRY(search_along(&self, searches[k], error));
    }
    *bound = (sdp_bound){self.best, isfinite(self.best) ? NULL : reason_for_none(&self)};
    return OK;
}
