/* The scales of allowance.h, from the entries that the user gave. */
#include "host/verdict/allowance.h"

#include <float.h>
#include <math.h>

#include "kernels/base/vector.h"

static const double CAP_MULTIPLE = 10, HOMOGENEOUS_CAP_MULTIPLE = 100, NOISE = 1e-14;
/* The rounding level is this share of |c| + w. It counts up to that share of the scale. */
static const double ROUNDING = 1e-13, MAX_ROUNDING = 1e-3;

typedef struct {
    int64_t equation, variable;
} diagonal_term;

/* The equation is -1 unless the entry is on the diagonal of a constraint. */
static diagonal_term term_of(const equation_set *set, const sdp_entry *entry)
{
    if (entry->constraint == SDP_COST || entry->row != entry->column)
        return (diagonal_term){-1, -1};
    const int64_t index = row_index(set->form, entry);
    return set->side == PRIMAL ? (diagonal_term){entry->constraint, index}
                               : (diagonal_term){index, entry->constraint};
}

static void read_constraints(equation_set *set)
{
    copy_doubles(set->count, set->problem->b, set->constant);
    EACH_ENTRY (entry, set->problem)
        if (entry->constraint != SDP_COST)
            raise_to(&set->coefficient[entry->constraint], entry->value);
}

static void read_dual_equations(equation_set *set)
{
    EACH_ENTRY (entry, set->problem) {
        const int64_t j = row_index(set->form, entry), k = column_index(set->form, entry);
        if (entry->constraint == SDP_COST && j == k) {
            set->constant[j] += entry->value;
        } else if (entry->constraint == SDP_COST) {
            raise_to(&set->largest_constant[j], entry->value);
            raise_to(&set->largest_constant[k], entry->value);
        } else if (j == k) {
            raise_to(&set->coefficient[j], entry->value);
        }
    }
}

/* A constant that is rounding noise must not set the scale of its variables. */
static void ignore_noise(equation_set *set)
{
    const double largest = fmin(fmax(host_largest(set->count, set->constant),
                                     host_largest(set->count, set->largest_constant)),
                                1);
    for (int64_t e = 0; e < set->count; e++)
        if (fabs(set->constant[e]) <= NOISE * largest * fmin(set->coefficient[e], 1))
            set->constant[e] = 0;
}

static void find_unit(equation_set *set)
{
    double least = INFINITY, greatest = 0;
    for (int64_t e = 0; e < set->count; e++) {
        raise_to(&set->largest_constant[e], set->constant[e]);
        if (set->largest_constant[e] > 0 && set->coefficient[e] > 0) {
            least = fmin(least, set->largest_constant[e] / set->coefficient[e]);
            greatest = fmax(greatest, set->largest_constant[e] / set->coefficient[e]);
        }
        if (set->constant[e] == 0 && set->coefficient[e] == 0) /* so that Z_jj = 0 has a scale */
            set->coefficient[e] = 1;
    }
    set->unit = greatest > 0 ? fmin(fmax(1, least), greatest) : 1;
}

error_code equation_set_create(arena *owner, const sdp_problem *problem, const standard_form *form,
                               sdp_side side, equation_set *set, error_record *error)
{
    const int64_t count = side == PRIMAL ? form->constraints : form->order,
                  variables = side == PRIMAL ? form->order : form->constraints;
    *set = (equation_set){problem,
                          form,
                          side,
                          count,
                          variables,
                          .constant = NEW(owner, double, count),
                          .largest_constant = NEW(owner, double, count),
                          .coefficient = NEW(owner, double, count),
                          .terms = NEW(owner, double, count),
                          .sized_term = NEW(owner, double, count),
                          .sizes = NEW(owner, variable_size, variables),
                          .allowed = NEW(owner, double, count)};
    TRY(arena_check(owner, error));
    (side == PRIMAL ? read_constraints : read_dual_equations)(set);
    ignore_noise(set);
    find_unit(set);
    return OK;
}

static void sum_terms(const equation_set *set, const double *x)
{
    zero_doubles(set->count, set->terms);
    EACH_ENTRY (entry, set->problem) {
        if (entry->constraint == SDP_COST)
            continue;
        const int64_t j = row_index(set->form, entry), k = column_index(set->form, entry);
        if (set->side == PRIMAL)
            set->terms[entry->constraint] += (j == k ? 1 : 2) * fabs(entry->value) * x[j] * x[k];
        else if (j == k)
            set->terms[j] += fabs(entry->value * x[entry->constraint]);
    }
}

static void size_variables(const equation_set *set)
{
    for (int64_t v = 0; v < set->variables; v++)
        set->sizes[v] = (variable_size){INFINITY, INFINITY, -1};
    EACH_ENTRY (entry, set->problem) {
        const diagonal_term term = term_of(set, entry);
        const int64_t e = term.equation;
        if (e < 0 || set->constant[e] == 0)
            continue;
        variable_size *size = &set->sizes[term.variable];
        const double value = (fabs(set->constant[e]) + set->terms[e]) / fabs(entry->value);
        if (value < size->least)
            *size = (variable_size){value, e == size->equation ? size->second : size->least, e};
        else if (value < size->second && e != size->equation)
            size->second = value;
    }
}

/* The least term of each equation: with each variable at the size that other equations give it, and
 * then also with the unit for the other variables. */
static void find_least_terms(const equation_set *set, double *sized, double *least)
{
    for (int64_t e = 0; e < set->count; e++) {
        sized[e] = INFINITY;
        least[e] = set->coefficient[e] * set->unit;
    }
    EACH_ENTRY (entry, set->problem) {
        const diagonal_term term = term_of(set, entry);
        if (term.equation < 0 && entry->constraint != SDP_COST && set->side == PRIMAL) {
            const double size = sqrt(set->sizes[row_index(set->form, entry)].least) *
                                sqrt(set->sizes[column_index(set->form, entry)].least);
            least[entry->constraint] = fmin(least[entry->constraint], fabs(entry->value) * size);
        }
        if (term.equation < 0)
            continue;
        const variable_size *size = &set->sizes[term.variable];
        const double elsewhere = size->equation == term.equation ? size->second : size->least;
        double *target = isfinite(elsewhere) ? &sized[term.equation] : &least[term.equation];
        *target = fmin(*target, fabs(entry->value) * (isfinite(elsewhere) ? elsewhere : set->unit));
    }
}

void equation_set_allow(const equation_set *set, const double *x, double tolerance)
{
    sum_terms(set, x);
    size_variables(set);
    find_least_terms(set, set->sized_term, set->allowed);
    for (int64_t e = 0; e < set->count; e++) {
        const double c = fabs(set->constant[e]), w = set->terms[e], a = set->coefficient[e],
                     g = set->sized_term[e];
        const double largest = set->largest_constant[e];
        const double f = fmin(fmin(g, set->allowed[e]),
                              largest > 0 ? sqrt(largest) * sqrt(a * set->unit) : INFINITY);
        const double cap = largest > 0 ? CAP_MULTIPLE * largest + fmin(a, 1) * set->unit
                                       : HOMOGENEOUS_CAP_MULTIPLE * fmax(g, a * set->unit);
        const double scale = c + fmin(w + f, cap);
        const double rounding = fmin(ROUNDING * (c + w), MAX_ROUNDING * scale);
        set->allowed[e] = fmax(fmax(tolerance * scale, rounding), DBL_MIN);
    }
}
