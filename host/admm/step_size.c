/* The step is drawn toward its natural size, and away from an imbalance between the residuals: a
 * longer one favours the dual. It moves at the end of a period, and periods lengthen. It stays
 * within a bounded range and changes only finitely often, so that the iteration ends as ADMM with a
 * fixed step, which converges (He, Yang and Wang, J. Optim. Theory Appl. 106, 2000). */
#include "host/admm/step_size.h"

#include <math.h>

#include "host/admm/admm.h"
#include "kernels/base/vector.h"

/* A solution of low rank is far longer than the least-norm one of the equalities. Erring long also
 * keeps the early iterates' rank low, and so their projections cheap. */
static const double FIRST_STEP_FACTOR = 30;
/* The step moves by this power of each of its two signals, but only if that comes to a factor
 * within these limits: a change costs the acceleration its memory. */
static const double GAIN = 0.3, LEAST_CHANGE = 1.5, MAX_CHANGE = 10;
/* Acceleration can come to rest where the residual is only locally least. A period that leaves this
 * share of the residual makes its change however small, and so a fresh start. */
static const double STALLED = 0.9;
/* One iteration's imbalance counts for no more than this. */
static const double MAX_IMBALANCE = 1e6;

/* The step stays within this factor of the first. */
static const double RANGE = 1e10;

enum { MAX_CHANGES = 100, FIRST_PERIOD = 20, FIRST_PERIOD_IF_GIVEN = 100, PERIOD_PER_GROWTH = 10 };

error_code step_start(admm_state *state, const sdp_settings *settings, error_record *error)
{
    const standard_form *form = &state->form;
    state->step = settings->step;
    state->control =
        (step_control){.period = settings->step > 0 ? FIRST_PERIOD_IF_GIVEN : FIRST_PERIOD,
                       .given_step = settings->step,
                       .tolerance = settings->tolerance,
                       .earlier_residual = INFINITY};
    state->control.first_step = state->step;
    if (state->step > 0)
        return OK;
    copy_doubles(form->constraints, form->b, state->y_change);
    TRY(sparse_cholesky_solve(state->gram, SOLVE_MATRIX, state->y_change, error));
    csr_product(&form->A_transposed, state->y_change, state->scratch);
    const double primal = host_norm(form->size, state->scratch),
                 dual = host_norm(form->size, form->c);
    state->step = primal > 0 && dual > 0 ? FIRST_STEP_FACTOR * primal / dual : 1;
    state->control.first_step = state->step;
    return OK;
}

/* The step at which the two halves of the iterate, U and step (A'y - c), are equally long. The
 * multipliers that confine X to a face are large by choice, and are left out. */
static double natural_step(admm_state *state)
{
    const standard_form *form = &state->form;
    const csr_matrix *A = &form->A;
    if (state->control.given_step > 0)
        return state->control.given_step;
    csr_product(&form->A_transposed, state->y, state->scratch);
    for (int64_t i = 0; i < form->constraints && state->confines; i++)
        for (int64_t k = A->start[i]; k < A->start[i + 1] && state->confines[i]; k++)
            state->scratch[A->column[k]] -= state->y[i] * A->value[k];
    host_add_multiple(form->size, -1, form->c, state->scratch);
    const double ratio = sqrt(host_dot(form->host_size, state->accelerated, state->accelerated) +
                              state->large_size) /
                         host_norm(form->size, state->scratch);
    return isnormal(ratio) ? ratio : state->step;
}

/* Once one of the user's residuals meets the tolerance, the other's excess over it counts too. */
static double imbalance(const admm_state *state)
{
    const double tolerance = state->control.tolerance;
    const double primal = state->progress.primal_residual, dual = state->progress.dual_residual;
    const double excess =
        fmin(primal, dual) < tolerance ? fmax(primal, tolerance) / fmax(dual, tolerance) : 1;
    const double ratio =
        excess * host_norm(state->form.constraints, state->violation) / admm_change_norm(state);
    return fmin(fmax(ratio, 1 / MAX_IMBALANCE), MAX_IMBALANCE);
}

bool step_adapt(admm_state *state)
{
    step_control *control = &state->control;
    control->log_imbalance += log(imbalance(state));
    if (++control->samples < control->period)
        return false;
    const double change = GAIN * (log(natural_step(state) / state->step) -
                                  control->log_imbalance / (double)control->samples);
    const bool stalled = state->residual_norm > STALLED * control->earlier_residual;
    control->earlier_residual = state->residual_norm;
    control->log_imbalance = 0;
    control->samples = 0;
    control->period += control->period / PERIOD_PER_GROWTH;
    if ((fabs(change) < log(LEAST_CHANGE) && !stalled) || control->changes == MAX_CHANGES)
        return false;
    control->changes++;
    state->step *= fmin(fmax(exp(change), 1 / MAX_CHANGE), MAX_CHANGE);
    state->step = fmin(fmax(state->step, control->first_step / RANGE), control->first_step * RANGE);
    return true;
}
