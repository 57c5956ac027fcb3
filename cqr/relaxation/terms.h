/* The scales and the entries of the SDP in relaxation.h, for the host and for a batch's kernel. */
#ifndef CQR_RELAXATION_TERMS_H
#define CQR_RELAXATION_TERMS_H

#include "cqr/problem/regularizer.h"
#include "host/problem/sdp.h"

/* The SDP's variable is s / radius, and its objective (M - f0) / (curvature radius^2). */
typedef struct {
    double radius, curvature;
    double moments; /* Z1 and Z2 are divided by this, which gives them a step of their own */
    double step;    /* for ADMM */
} relaxation_scales;

/* The best step grows like the root of the condition number of H + lambda I. */
static const double STEP_PER_ROOT_CONDITION = 4, MAX_STEP = 60;
/* The regularizer's terms can dwarf H, as they do for a very negative beta, so the small blocks get
 * their own step: this one, in units of those terms. H's scale stays within reach of theirs. */
static const double MOMENT_STEP = 8, MAX_MOMENT_SCALE = 3, LEAST_CURVATURE = 0.01;

/* From the ends of H's spectrum, and the multiplier and radius that are expected. */
static inline PORTABLE relaxation_scales scales_at(regularization regularizer, double lowest,
                                                   double highest, wide lambda, wide radius,
                                                   double gradient_norm)
{
    const wide on_boundary = radius == regularizer.trust_radius ? fabsl(lambda) : 0;
    const wide terms =
        fmaxl(radius * (fabs(regularizer.beta) / 2 + regularizer.sigma * radius), on_boundary);
    const wide spread = fmaxl(highest + lambda, gradient_norm / radius);
    const wide curvature = fmaxl(spread, LEAST_CURVATURE * terms);
    const wide condition = curvature / fmaxl(lowest + lambda, (wide)0);
    const double step = fmin(STEP_PER_ROOT_CONDITION * sqrt((double)condition), MAX_STEP);
    const double moments =
        fmin(sqrt((double)(MOMENT_STEP * curvature / (step * terms))), MAX_MOMENT_SCALE);
    const relaxation_scales scales = {(double)radius, curvature > 0 ? (double)curvature : 1,
                                      moments, step};
    return scales;
}

/* H is given in one of four forms. */
typedef struct {
    int64_t n;
    const double *gradient;
    regularization regularizer;
    const double *diagonal, *entries;
    const csr_matrix *sparse;
    view on_backend;
    sdp_placement placement;
    /* For other solvers: the trace is written out, and the objective is M itself. */
    bool portable;
    double f0;
} relaxation_data;

enum { BLOCK_Y, BLOCK_Z1, BLOCK_Z2, BLOCKS };
enum { ROW_Y00, ROW_Z00, ROW_TRACE, ROW_Z, ROW_Z2, ROW_Z2_CORNER, ROW_Z3, ROWS };
enum { FIXED_ENTRIES = 24 };

typedef struct {
    sdp_entry *entries;
    int64_t count;
    double moments;
    double inverse_radius; /* of the trust region, in the SDP's scale; 0 if there is none */
} entry_list;

/* Whether Z1 has its last row, and so the moment of z^4. */
static inline PORTABLE bool has_fourth_moment(regularization regularizer)
{
    return regularizer.sigma > 0 || regularizer.trust_radius > 0;
}

/* Adds `coefficient` times the entry (row, column) of a block to a constraint, or to the cost. */
static inline PORTABLE void add_term(entry_list *list, int64_t constraint, int64_t block,
                                     int64_t row, int64_t column, double coefficient)
{
    coefficient *= block == BLOCK_Y ? 1 : list->moments;
    const sdp_entry entry = {constraint, block, row, column,
                             row == column ? coefficient : coefficient / 2};
    if (coefficient != 0)
        list->entries[list->count++] = entry;
}

/* Adds the moment of z^power, by its place on or just below the diagonal of Z1. */
static inline PORTABLE void add_moment(entry_list *list, int64_t constraint, int power,
                                       double coefficient)
{
    add_term(list, constraint, BLOCK_Z1, (power + 1) / 2, power / 2, coefficient);
}

/* States that the entry of Z2 for z^power is the moment of z^power (1 - z/R). */
static inline PORTABLE void localize(entry_list *list, int64_t constraint, int power)
{
    add_term(list, constraint, BLOCK_Z2, power / 2, power == 3, -1);
    add_moment(list, constraint, power + 1, -list->inverse_radius);
}

static inline PORTABLE void add_constraints(entry_list *list, const relaxation_data *data)
{
    add_term(list, ROW_Y00, BLOCK_Y, 0, 0, 1);
    add_term(list, ROW_Z00, BLOCK_Z1, 0, 0, 1);
    add_term(list, ROW_TRACE, BLOCK_Z1, 1, 1, 1);
    for (int64_t i = 1; i <= data->n && data->portable; i++)
        add_term(list, ROW_TRACE, BLOCK_Y, i, i, -1);
    if (!data->portable) {
        add_term(list, ROW_TRACE, BLOCK_Y, SDP_TRACE, SDP_TRACE, -1);
        add_term(list, ROW_TRACE, BLOCK_Y, 0, 0, 1);
    }
    add_moment(list, ROW_Z, 1, 1);
    localize(list, ROW_Z, 1);
    add_moment(list, ROW_Z2, 2, 1);
    localize(list, ROW_Z2, 2);
    if (has_fourth_moment(data->regularizer)) {
        add_term(list, ROW_Z2_CORNER, BLOCK_Z1, 2, 0, 1);
        localize(list, ROW_Z2_CORNER, 2);
        add_moment(list, ROW_Z3, 3, 1);
        localize(list, ROW_Z3, 3);
    }
}

static inline PORTABLE void add_hessian(entry_list *list, const relaxation_data *data,
                                        double factor)
{
    const int64_t n = data->n;
    for (int64_t i = 0; i < n; i++) {
        if (data->diagonal)
            add_term(list, SDP_COST, BLOCK_Y, i + 1, i + 1, factor * data->diagonal[i] / 2);
        for (int64_t j = 0; j <= i && data->entries; j++)
            add_term(list, SDP_COST, BLOCK_Y, i + 1, j + 1,
                     factor * data->entries[i * n + j] / (i == j ? 2 : 1));
        const csr_matrix *A = data->sparse;
        for (int64_t k = A ? A->start[i] : 0; A && k < A->start[i + 1] && A->column[k] <= i; k++)
            add_term(list, SDP_COST, BLOCK_Y, i + 1, (int64_t)A->column[k] + 1,
                     factor * A->value[k] / (i == A->column[k] ? 2 : 1));
    }
}

static inline PORTABLE wide objective_factor(const relaxation_data *data, relaxation_scales scales)
{
    return data->portable ? (wide)scales.radius * scales.radius : 1 / (wide)scales.curvature;
}

/* Writes the entries of the constraints and of the cost, and returns their number. */
static inline PORTABLE int64_t relaxation_terms(const relaxation_data *data,
                                                relaxation_scales scales, sdp_entry *entries)
{
    const int64_t n = data->n;
    const wide R = scales.radius, factor = objective_factor(data, scales);
    entry_list list = {entries, 0, data->portable ? 1 : scales.moments,
                       (double)(R / largest_radius(data->regularizer))};
    add_constraints(&list, data);
    add_hessian(&list, data, (double)factor);
    for (int64_t i = 0; i < n; i++)
        add_term(&list, SDP_COST, BLOCK_Y, i + 1, 0, (double)(factor * data->gradient[i] / R));
    add_term(&list, SDP_COST, BLOCK_Y, 0, 0, data->portable ? data->f0 : 0);
    /* z^3 = z^3 (1 - z/R) + z^4 / R */
    const wide cubic = factor * data->regularizer.beta * R / 6;
    add_term(&list, SDP_COST, BLOCK_Z2, 1, 1, (double)cubic);
    add_moment(
        &list, SDP_COST, 4,
        (double)(factor * data->regularizer.sigma * R * R / 4 + cubic * list.inverse_radius));
    return list.count;
}

static inline PORTABLE double unscale_objective(relaxation_scales scales, double objective)
{
    return objective * scales.curvature * scales.radius * scales.radius;
}

/* From the multipliers of the equalities. */
static inline PORTABLE double unscale_multiplier(relaxation_scales scales, const double *y)
{
    return 2 * y[ROW_TRACE] * scales.curvature;
}

#endif
