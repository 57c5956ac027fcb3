/* Builds the SDP of relaxation.h, and reads the multiplier from its dual solution.
 *
 * The dual matrix of the block Y is X0 = [c g'; g H + lambda I] / 2, where lambda / 2 is the
 * multiplier of the equality that ties the trace of Y to the moment of z^2. */
#include "cqr/relaxation/relaxation.h"

#include <math.h>

enum { BLOCK_Y, BLOCK_Z1, BLOCK_Z2, BLOCKS };
enum { ROW_Y00, ROW_Z00, ROW_TRACE, ROW_Z, ROW_Z2, ROW_Z2_CORNER, ROW_Z3, ROWS };
enum { FIXED_ENTRIES = 24 };

/* Polish finishes from anywhere, so it pays to hand over early. Without it, ADMM's own error has to
 * fit inside the gap. */
enum { ITERATIONS_BEFORE_POLISH = 300, ITERATIONS_ALONE = 10000 };
static const double TOLERANCE_BEFORE_POLISH = 1e-7, SHARE_OF_GAP_ALONE = 0.05;

typedef struct {
    sdp_entry *entries;
    int64_t count;
    double moments;
    double inverse_radius; /* of the trust region, in the SDP's scale; 0 if there is none */
} entry_list;

/* Whether Z1 has its last row, and so the moment of z^4. */
static bool has_fourth_moment(regularization regularizer)
{
    return regularizer.sigma > 0 || regularizer.trust_radius > 0;
}

/* Adds `coefficient` times the entry (row, column) of a block to a constraint, or to the cost. */
static void add_term(entry_list *list, int64_t constraint, int64_t block, int64_t row,
                     int64_t column, double coefficient)
{
    coefficient *= block == BLOCK_Y ? 1 : list->moments;
    if (coefficient != 0)
        list->entries[list->count++] = (sdp_entry){constraint, block, row, column,
                                                   row == column ? coefficient : coefficient / 2};
}

/* Adds the moment of z^power, by its place on or just below the diagonal of Z1. */
static void add_moment(entry_list *list, int64_t constraint, int power, double coefficient)
{
    add_term(list, constraint, BLOCK_Z1, (power + 1) / 2, power / 2, coefficient);
}

/* States that the entry of Z2 for z^power is the moment of z^power (1 - z/R). */
static void localize(entry_list *list, int64_t constraint, int power)
{
    add_term(list, constraint, BLOCK_Z2, power / 2, power == 3, -1);
    add_moment(list, constraint, power + 1, -list->inverse_radius);
}

static void add_constraints(entry_list *list, const relaxation_data *data)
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

static void add_hessian(entry_list *list, const relaxation_data *data, double factor)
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

error_code relaxation_build(arena *owner, const relaxation_data *data, relaxation_scales scales,
                            sdp_problem *sdp, error_record *error)
{
    static const double right_side[ROWS] = {[ROW_Y00] = 1, [ROW_Z00] = 1};
    const int64_t n = data->n;
    const int64_t in_hessian = data->entries  ? n * (n + 1) / 2
                               : data->sparse ? csr_entries(data->sparse)
                                              : n;
    entry_list list = {NEW(owner, sdp_entry, FIXED_ENTRIES + 2 * n + in_hessian), 0,
                       data->portable ? 1 : scales.moments,
                       (double)(scales.radius / largest_radius(data->regularizer))};
    sdp_block *blocks = NEW(owner, sdp_block, BLOCKS);
    TRY(arena_check(owner, error));

    const bool quartic = has_fourth_moment(data->regularizer);
    const wide R = scales.radius, factor = data->portable ? R * R : 1.0L / scales.curvature;
    blocks[BLOCK_Y] = (sdp_block){.order = n + 1,
                                  .trace_weight = data->portable ? 0 : 1,
                                  .placement = data->placement,
                                  .dense_cost = data->on_backend,
                                  .dense_scale = (double)(factor / 2)};
    blocks[BLOCK_Z1].order = quartic ? 3 : 2;
    blocks[BLOCK_Z2].order = 2;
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
    *sdp = (sdp_problem){
        BLOCKS, quartic ? ROWS : ROW_Z2_CORNER, list.count, blocks, list.entries, right_side};
    return OK;
}

sdp_settings relaxation_settings(relaxation_scales scales, const cqr_options *options)
{
    const bool polish = options->polish == POLISH_ON;
    const int64_t budget = polish ? ITERATIONS_BEFORE_POLISH : ITERATIONS_ALONE;
    return (sdp_settings){
        .tolerance = polish ? TOLERANCE_BEFORE_POLISH : SHARE_OF_GAP_ALONE * options_gap(options),
        .max_iterations = options->max_iterations > 0 ? options->max_iterations : budget,
        .step = scales.step,
    };
}

static double unscale_objective(relaxation_scales scales, double objective)
{
    return objective * scales.curvature * scales.radius * scales.radius;
}

admm_outcome relaxation_outcome(const sdp_solution *solution, relaxation_scales scales)
{
    return (admm_outcome){true, solution->status == SDP_SOLVED, solution->last.iteration,
                          2 * solution->point.y[ROW_TRACE] * scales.curvature,
                          unscale_objective(scales, solution->last.dual_objective)};
}

typedef struct {
    progress_monitor *monitor;
    relaxation_scales scales;
} observer;

static bool observe(const sdp_progress *progress, void *context)
{
    const observer *self = context;
    return monitor_report(self->monitor, "admm", progress->iteration,
                          unscale_objective(self->scales, progress->dual_objective),
                          fmax(progress->primal_residual, progress->dual_residual));
}

error_code relaxation_solve(const relaxation_data *data, relaxation_scales scales, backend *device,
                            progress_monitor *monitor, admm_outcome *outcome, error_record *error)
{
    observer context = {monitor, scales};
    sdp_settings settings = relaxation_settings(scales, monitor->options);
    settings.observe = observe;
    settings.context = &context;
    arena scratch = {0};
    sdp_problem sdp;
    sdp_solution solution;
    error_code code = relaxation_build(&scratch, data, scales, &sdp, error);
    if (code == OK)
        code = sdp_solve(&scratch, device, &sdp, &settings, &solution, error);
    if (code == OK)
        *outcome = relaxation_outcome(&solution, scales);
    arena_release(&scratch);
    return code;
}
