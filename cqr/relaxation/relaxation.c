/* Builds the SDP of relaxation.h, and reads the multiplier from its dual solution.
 *
 * The dual matrix of the block Y is X0 = [c g'; g H + lambda I] / 2, where lambda / 2 is the
 * multiplier of the equality that ties the trace of Y to the moment of z^2. */
#include "cqr/relaxation/relaxation.h"

#include <math.h>

/* Polish finishes from anywhere, so it pays to hand over early. Without it, ADMM's own error has to
 * fit inside the gap. */
enum { ITERATIONS_BEFORE_POLISH = 300, ITERATIONS_ALONE = 10000 };
static const double TOLERANCE_BEFORE_POLISH = 1e-7, SHARE_OF_GAP_ALONE = 0.05;

error_code relaxation_build(arena *owner, const relaxation_data *data, relaxation_scales scales,
                            sdp_problem *sdp, error_record *error)
{
    static const double right_side[ROWS] = {[ROW_Y00] = 1, [ROW_Z00] = 1};
    const int64_t n = data->n;
    const int64_t in_hessian = data->entries  ? n * (n + 1) / 2
                               : data->sparse ? csr_entries(data->sparse)
                                              : n;
    sdp_entry *entries = NEW(owner, sdp_entry, FIXED_ENTRIES + 2 * n + in_hessian);
    sdp_block *blocks = NEW(owner, sdp_block, BLOCKS);
    TRY(arena_check(owner, error));

    const bool quartic = has_fourth_moment(data->regularizer);
    blocks[BLOCK_Y] = (sdp_block){.order = n + 1,
                                  .trace_weight = data->portable ? 0 : 1,
                                  .placement = data->placement,
                                  .dense_cost = data->on_backend,
                                  .dense_scale = (double)(objective_factor(data, scales) / 2)};
    blocks[BLOCK_Z1].order = quartic ? 3 : 2;
    blocks[BLOCK_Z2].order = 2;
    *sdp = (sdp_problem){BLOCKS,
                         quartic ? ROWS : ROW_Z2_CORNER,
                         relaxation_terms(data, scales, entries),
                         blocks,
                         entries,
                         right_side};
    return OK;
}

sdp_settings relaxation_settings(const cqr_options *options)
{
    const bool polish = options->polish == POLISH_ON;
    const int64_t budget = polish ? ITERATIONS_BEFORE_POLISH : ITERATIONS_ALONE;
    return (sdp_settings){
        .tolerance = polish ? TOLERANCE_BEFORE_POLISH : SHARE_OF_GAP_ALONE * options_gap(options),
        .max_iterations = options->max_iterations > 0 ? options->max_iterations : budget,
        .projection = options->projection,
    };
}

admm_outcome relaxation_outcome(const sdp_solution *solution, relaxation_scales scales)
{
    return (admm_outcome){true, solution->status == SDP_SOLVED, solution->last.iteration,
                          unscale_multiplier(scales, solution->point.y),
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
    sdp_settings settings = relaxation_settings(monitor->options);
    settings.step = scales.step;
    settings.observe = observe;
    settings.context = &context;
    SCRATCH(scratch);
    sdp_problem sdp;
    sdp_solution solution;
    TRY(relaxation_build(scratch, data, scales, &sdp, error));
    TRY(admm_find_multipliers(scratch, device, &sdp, &settings, &solution, error));
    *outcome = relaxation_outcome(&solution, scales);
    return OK;
}
