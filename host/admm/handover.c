/* The cost model of handover.h. Flops are counted as a dense product would do them in the same
 * time. */
#include "host/admm/handover.h"

#include <math.h>

/* Reviews come when the cost has grown by the factor, from this share of the budget on. The first
 * only notes the error. */
static const double FIRST_REVIEW = 0.05, REVIEW_GROWTH = 1.6;
/* A projection takes these multiples of order^3 and order^2 flops, and these many more for the
 * calls. A sparse product or solve takes this many for each entry. */
static const double CUBIC_FLOPS = 7, SQUARE_FLOPS = 2500, CALL_FLOPS = 2e4, ENTRY_FLOPS = 60;

handover handover_start(double budget)
{
    return (handover){.budget = budget, .next_review = FIRST_REVIEW * budget};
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
    if (control->spent < control->next_review)
        return false;
    const double rate =
        log(control->reviewed_error / error) / (control->spent - control->reviewed_flops);
    const bool promising = control->reviewed_flops == 0 ||
                           log(error / tolerance) < rate * (control->budget - control->spent);
    control->reviewed_flops = control->spent;
    control->reviewed_error = error;
    control->next_review = REVIEW_GROWTH * control->spent;
    return !promising || control->spent >= control->budget;
}
