/* Counts the null vectors of H + lambda W in the hard case. The question is whether, away from the
 * Ritz vectors that are known, H has another eigenvalue within a narrow window of the leftmost.
 *
 * At a shift near the pole, inverse iteration magnifies such an eigenvector far more than any
 * other, so from a random start it ends with a Rayleigh quotient in the window if there is one.
 * Where A(mu) cannot be inverted there, the probabilistic test is run at the window's far end. */
#include "cqr/subspace/basis.h"
#include "cqr/subspace/cost_model.h"

/* Conjugate gradients are costly, and choose their own shift, which is nearer to the pole. */
enum { STEPS_BY_FACTOR = 8, STEPS_BY_PRODUCTS = 2 };

static step_outcome add_if_found(reduced_basis *self, bool found, int64_t known)
{
    self->progress.found_null_vector = found && self->op->add_trial(self);
    if (self->progress.found_null_vector)
        return STEP_AGAIN;
    self->progress.final_nullity = known;
    self->progress.nullity_is_known = true;
    return STEP_DONE;
}

/* An iteration that was given up shows nothing. Without factors the nullity stays a lower bound. */
static step_outcome after_giving_up(reduced_basis *self, proof_method method)
{
    const bool can_factor = method == USE_PRODUCTS && !self->monitor->stopped &&
                            proof_is_by_factor(self->H, self->monitor->options);
    return can_factor ? STEP_AGAIN : STEP_STUCK;
}

static step_outcome probe(reduced_basis *self, proof_method method, int64_t known)
{
    const double window = NULL_WINDOW * self->solution.cluster_width;
    if (!self->op->approach_pole(self, method)) {
        const cg_outcome outcome = self->op->test(self, basis_pole(self) - window, known);
        return outcome == CG_GAVE_UP ? after_giving_up(self, method)
                                     : add_if_found(self, outcome == CG_NEGATIVE_CURVATURE, known);
    }
    self->op->draw_trial(self, known);
    for (int k = 0; k < (isnan(self->factor_shift) ? STEPS_BY_PRODUCTS : STEPS_BY_FACTOR); k++) {
        const cg_outcome outcome = self->op->inverse_step(self, known);
        if (outcome != CG_CONVERGED)
            return outcome == CG_GAVE_UP ? after_giving_up(self, method) : STEP_AGAIN;
    }
    const double excess = self->op->trial_excess(self);
    return isnan(excess) ? STEP_STUCK : add_if_found(self, excess <= window, known);
}

step_outcome search_null_space(reduced_basis *self)
{
    struct basis_progress *progress = &self->progress;
    const int64_t known = near_null_count(self);
    const bool only_origin = outer_radius(&self->solution) == 0 && !self->solution.affine;
    progress->found_null_vector = false;
    progress->nullity_is_known =
        known == 0 || known == progress->final_nullity || known == self->H->n || only_origin;
    progress->null_space_is_too_large = !progress->nullity_is_known && known >= self->max_nullity;
    /* Inexact products cannot resolve the window. */
    if (progress->nullity_is_known || progress->null_space_is_too_large || self->model.noise > 0)
        return STEP_DONE;
    const proof_method method = self->op->choose_method(self);
    if (method == USE_ENERGY_BASIS)
        return STEP_HAND_OVER;
    /* A basis that has just changed to factors needs its first one, and a new proof. */
    return self->proof.kind == BY_NOTHING ? STEP_AGAIN : probe(self, method, known);
}
