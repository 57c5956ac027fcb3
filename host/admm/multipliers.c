/* The loop of multipliers.h. */
#include "host/admm/multipliers.h"

#include "host/admm/admm.h"

error_code admm_find_multipliers(arena *owner, backend *device, const sdp_problem *problem,
                                 const sdp_settings *settings, sdp_solution *solution,
                                 error_record *error)
{
    standard_form form;
    admm_state state;
    *solution = (sdp_solution){.point.y = NEW(owner, double, problem->constraint_count)};
    TRY(standard_form_build(owner, problem, settings, &form, error));
    TRY(admm_create(owner, device, &form, settings, &state, error));
    for (;; admm_advance(&state)) {
        admm_form_iterate(&state);
        TRY(admm_evaluate(&state, error));
        const bool stopped = sdp_report(settings, &state.progress);
        solution->status =
            progress_error(&state.progress) <= settings->tolerance ? SDP_SOLVED : SDP_STOPPED;
        if (stopped || solution->status == SDP_SOLVED)
            break;
    }
    solution->last = state.progress;
    for (int64_t i = 0; i < form.constraints; i++)
        solution->point.y[i] = form.row_scale[i] * state.y[i];
    return OK;
}
