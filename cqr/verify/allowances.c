/* The rule of allowances.h, applied to each side. */
#include "cqr/verify/allowances.h"

#include <math.h>

/* An equation's terms may widen its scale to this multiple of its right side; or if that is 0, of
 * its least term. */
static const double MAX_CANCELLATION = 10, MAX_CANCELLATION_AT_ZERO = 100;
/* No sum is asked to be more accurate than this share of its terms, unless that would be more than
 * the second share of its scale. */
static const double ROUNDING = 1e-13, MAX_ROUNDING = 1e-3;
/* A right side below this share of the data's size is noise. In an equation without coefficients,
 * that size counts up to the second number. */
static const double NOISE = 1e-14, LARGEST_SOURCE_OF_NOISE = 1e6;
/* Where the terms of C . X cancel, the gap is measured against this share of them. */
static const double SHARE_OF_COST = 1e-2;

typedef struct {
    double c, c_hat, a, w, f, g;
    bool in_vector;
} equation;

/* The least size at which a variable matters, the equation that gives it, and the least among the
 * others. */
typedef struct {
    double least, second;
    int64_t source;
} variable_size;

typedef struct {
    bool dual;
    int64_t count, variable_count;
    equation *equations;
    variable_size *sizes;
    double largest, unit; /* of the right sides, and u */
} side;

static void gather_primal(const sdp_data *data, const double *X, side *self)
{
    for (int64_t i = 0; i < data->m; i++) {
        equation *own = &self->equations[i];
        *own = (equation){data->b[i], fabs(data->b[i]), .w = (double)row_terms(data, i, X),
                          .in_vector = true};
        for (int64_t k = data->rows.start[i]; k < data->rows.start[i + 1]; k++)
            own->a = fmax(own->a, fabs(data->rows.value[k]));
        self->largest = fmax(self->largest, own->c_hat);
    }
}

static void gather_dual(const sdp_data *data, const double *y, side *self)
{
    for (int64_t i = 0; i <= data->m; i++) {
        for (int64_t k = data->rows.start[i]; k < data->rows.start[i + 1]; k++) {
            equation *own = &self->equations[data->row_of[data->rows.column[k]]],
                     *mirror = &self->equations[data->places.column[data->rows.column[k]]];
            const double size = fabs(data->rows.value[k]);
            if (i == data->m) {
                own->c = own == mirror ? data->rows.value[k] : own->c;
                own->c_hat = fmax(own->c_hat, size);
                mirror->c_hat = fmax(mirror->c_hat, size);
                self->largest = fmax(self->largest, size);
            } else if (own == mirror) {
                own->a = fmax(own->a, size);
                own->w += size * fabs(y[i]);
            }
        }
    }
    for (const block_range *block = data->blocks; block < data->blocks + data->block_count; block++)
        for (int64_t j = block->first; j < block->end; j++)
            self->equations[j].in_vector = block->cone != CONE_SEMIDEFINITE;
}

static void drop_noise_and_find_unit(side *self)
{
    double least = INFINITY, greatest = 0;
    for (equation *own = self->equations; own < self->equations + self->count; own++) {
        const double source = own->a > 0 ? fmin(1, self->largest) * fmin(1, own->a)
                                         : fmin(LARGEST_SOURCE_OF_NOISE, self->largest);
        if ((own->a > 0 || own->in_vector) && fabs(own->c) <= NOISE * source) {
            own->c_hat = own->c_hat > fabs(own->c) ? own->c_hat : 0;
            own->c = 0;
        }
        if (own->c_hat > 0 && own->a > 0) {
            least = fmin(least, own->c_hat / own->a);
            greatest = fmax(greatest, own->c_hat / own->a);
        }
        if (own->a == 0 && own->c == 0)
            own->a = 1;
    }
    self->unit = greatest > 0 ? fmin(fmax(1, least), greatest) : 1;
    for (equation *own = self->equations; own < self->equations + self->count; own++) {
        own->f = own->a * self->unit;
        own->g = INFINITY;
    }
    for (int64_t v = 0; v < self->variable_count; v++)
        self->sizes[v] = (variable_size){INFINITY, INFINITY, -1};
}

typedef void (*term_visitor)(equation *own, int64_t index, variable_size *variable,
                             double coefficient, double unit);

static void note_size(equation *own, int64_t index, variable_size *variable, double coefficient,
                      double unit)
{
    (void)unit;
    const double size = own->c != 0 ? (fabs(own->c) + own->w) / coefficient : INFINITY;
    if (size < variable->least)
        *variable = (variable_size){size, variable->least, index};
    else
        variable->second = fmin(variable->second, size);
}

static void use_size(equation *own, int64_t index, variable_size *variable, double coefficient,
                     double unit)
{
    const double elsewhere = variable->source == index ? variable->second : variable->least;
    own->g = fmin(own->g, coefficient * elsewhere);
    own->f = fmin(own->f, coefficient * (isfinite(elsewhere) ? elsewhere : unit));
}

/* A diagonal entry of A_i is a term on both sides. */
static void visit_terms(const sdp_data *data, const side *self, term_visitor visitor)
{
    for (int64_t i = 0; i < data->m; i++) {
        for (int64_t k = data->rows.start[i]; k < data->rows.start[i + 1]; k++) {
            const int64_t place = data->rows.column[k], j = data->row_of[place],
                          index = self->dual ? j : i;
            if (multiplicity(data, place) == 1 && data->rows.value[k] != 0)
                visitor(&self->equations[index], index, &self->sizes[self->dual ? i : j],
                        fabs(data->rows.value[k]), self->unit);
        }
    }
}

static void use_sizes_off_the_diagonal(const sdp_data *data, const side *self)
{
    for (int64_t i = 0; i < data->m; i++) {
        for (int64_t k = data->rows.start[i]; k < data->rows.start[i + 1]; k++) {
            const int64_t place = data->rows.column[k];
            const double size = sqrt(self->sizes[data->row_of[place]].least) *
                                sqrt(self->sizes[data->places.column[place]].least);
            if (multiplicity(data, place) == 2 && data->rows.value[k] != 0)
                self->equations[i].f = fmin(self->equations[i].f, fabs(data->rows.value[k]) * size);
        }
    }
}

static void apply_rule(const sdp_data *data, side *self, double tolerance, double *allowed,
                       double *right_sides)
{
    drop_noise_and_find_unit(self);
    visit_terms(data, self, note_size);
    visit_terms(data, self, use_size);
    if (!self->dual)
        use_sizes_off_the_diagonal(data, self);
    for (int64_t k = 0; k < self->count; k++) {
        const equation own = self->equations[k];
        const double cap = own.c_hat > 0
                               ? MAX_CANCELLATION * own.c_hat + fmin(1, own.a) * self->unit
                               : MAX_CANCELLATION_AT_ZERO * fmax(own.g, own.a * self->unit);
        const double f =
            own.c_hat > 0 ? fmin(own.f, sqrt(own.c_hat) * sqrt(own.a * self->unit)) : own.f;
        const double scale = fabs(own.c) + fmin(own.w + f, cap);
        allowed[k] =
            fmax(tolerance * scale, fmin(ROUNDING * (fabs(own.c) + own.w), MAX_ROUNDING * scale));
        right_sides[k] = own.c;
    }
}

error_code allowances_create(arena *owner, const sdp_data *data, const sdp_point *point,
                             double tolerance, allowances *allowed, error_record *error)
{
    const int64_t m = data->m, n = data->n;
    side primal = {false, m, n, NEW(owner, equation, m), NEW(owner, variable_size, n)},
         dual = {true, n, m, NEW(owner, equation, n), NEW(owner, variable_size, m)};
    *allowed = (allowances){NEW(owner, double, m), NEW(owner, double, n), NEW(owner, double, n),
                            NEW(owner, double, m), NEW(owner, double, n)};
    TRY(arena_check(owner, error));
    gather_primal(data, point->X, &primal);
    gather_dual(data, point->y, &dual);
    apply_rule(data, &primal, tolerance, allowed->constraint, allowed->b);
    apply_rule(data, &dual, tolerance, allowed->Z, allowed->cost);
    double least_cost = INFINITY, costs = 0; /* of variables at up to their natural sizes */
    for (int64_t j = 0; j < n; j++) {
        const double natural = fmin(primal.unit, primal.sizes[j].least),
                     cost = dual.equations[j].c_hat;
        allowed->X[j] = tolerance * (fabs(point->X[diagonal_place(data, j)]) + natural);
        least_cost = cost > 0 ? fmin(least_cost, cost * natural) : least_cost;
        costs += cost * fmin(fabs(point->X[diagonal_place(data, j)]), natural);
    }
    allowed->objective = fmin(1, least_cost + SHARE_OF_COST * costs);
    return OK;
}
