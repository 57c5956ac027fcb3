/* The rule of handover.h. Work is counted in the flops that a dense product would do in its time.
 */
#include "host/admm/handover.h"

#include <math.h>

static const double FIRST_CHECK = 0.05, CHECK_GROWTH = 1.6;
/* An iteration costs CALL_FLOPS, plus 7 n^3 + 2500 n^2 for the projection of each block of order n,
 * plus ENTRY_FLOPS for each entry that a sparse product, a solve or Anderson's method reads. */
static const double CUBIC_FLOPS = 7, SQUARE_FLOPS = 2500, CALL_FLOPS = 2e4, ENTRY_FLOPS = 60;

handover handover_start(double budget)
{
    return (handover){.budget = budget, .next_check = FIRST_CHECK * budget};
}

static double iteration_flops(const admm_state *state)
{
    const standard_form *form = &state->form;
    double flops =
        CALL_FLOPS +
        ENTRY_FLOPS *
            (4 * (double)csr_entries(&form->A) + sparse_cholesky_cost(state->gram).entries +
             (double)(state->accelerator.memory * (form->host_size + form->constraints)));
    for (int64_t b = 0; b < form->block_count; b++) {
        const double n = (double)form->blocks[b].shape.order;
        flops +=
            block_is_matrix(&form->blocks[b].shape) ? n * n * (CUBIC_FLOPS * n + SQUARE_FLOPS) : 0;
    }
    return flops;
}

bool handover_is_due(handover *control, const admm_state *state, double error, double tolerance)
{
    if (isinf(control->budget))
        return false;
    control->spent += iteration_flops(state);
    if (control->spent < control->next_check)
        return false;
    /* The error is taken to fall like exp(-rate flops). */
    const double rate =
        log(control->checked_error / error) / (control->spent - control->checked_flops);
    const bool on_course = control->checked_flops == 0 ||
                           log(error / tolerance) < rate * (control->budget - control->spent);
    control->checked_flops = control->spent;
    control->checked_error = error;
    control->next_check = CHECK_GROWTH * control->spent;
    return !on_course || control->spent >= control->budget;
}
