/* Counts the null vectors of H + lambda W in the hard case. The question is whether, away from the
 * Ritz vectors that are known, H has another eigenvalue within a narrow window of the leftmost.
 *
 * At a shift near the pole, inverse iteration magnifies such an eigenvector far more than any
 * other, so from a random start it ends with a Rayleigh quotient in the window if there is one.
 * Where A(mu) cannot be inverted there, the probabilistic test is run at the window's far end. */
#include "cqr/subspace/basis.h"
#include "cqr/subspace/cost_model.h"

/* Conjugate gradients are costly, and choose their own shift, which is nearer to the pole. */
enum { STEPS_BY_FACTOR = 8, STEPS_BY_PRODUCTS = 2, MAX_STEPS = 32 };

/* The chance of overlooking a null vector that a search may leave. */
static const double CHANCE_OF_A_MISS = 1e-6;

static step_outcome add_if_found(reduced_basis *self, bool found, int64_t known)
{
    self->progress.found_null_vector = found && self->op->add_trial(self);
    if (self->progress.found_null_vector)
        return STEP_AGAIN;
    self->progress.final_nullity = found ? 0 : known;
    self->progress.nullity_is_known = !found;
    return STEP_DONE;
}

/* An iteration that was given up shows nothing. Without factors the nullity stays a lower bound. */
static step_outcome after_giving_up(reduced_basis *self, proof_method method)
{
    const bool can_factor = method == USE_PRODUCTS && !self->monitor->stopped &&
                            proof_is_by_factor(self->H, self->monitor->options);
    return can_factor ? STEP_AGAIN : STEP_STUCK;
}

/* Let the shift be d above the pole. If k steps end with a Rayleigh quotient that is `excess` above
 * the leftmost, a null vector made up at most (d / (d + excess))^k of the start. Its share of a
 * random vector is below t with a chance of about t sqrt(n). */
static bool rules_out_null_vector(const reduced_basis *self, double excess, int steps)
{
    const double shift = isnan(self->factor_shift) ? ideal_shift(self, 0) : self->factor_shift;
    const double d = shift - basis_pole(self) + self->solution.cluster_width;
    return pow(d / (d + excess), steps) * sqrt((double)self->H->n) <= CHANCE_OF_A_MISS;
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
    for (int steps = 1; steps <= MAX_STEPS; steps++) {
        const cg_outcome outcome = self->op->inverse_step(self, known);
        if (outcome != CG_CONVERGED)
            return outcome == CG_GAVE_UP ? after_giving_up(self, method) : STEP_AGAIN;
        if (steps < (isnan(self->factor_shift) ? STEPS_BY_PRODUCTS : STEPS_BY_FACTOR))
            continue;
        const double excess = self->op->trial_excess(self);
        if (isnan(excess))
            return STEP_STUCK;
        if (excess <= window || rules_out_null_vector(self, excess, steps))
            return add_if_found(self, excess <= window, known);
    }
    return STEP_DONE; /* and the nullity stays a lower bound */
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

bool nullity_is_complete(const reduced_basis *self, const model_solution *solution,
                         const model_set *set)
{
    const spectral_model *model = &self->model;
    const double doubt = 2 * model->resolution;
    if (self->op->kind == FULL_BASIS || (set->radius == 0 && !solution->affine))
        return true;
    if (set->nullity == 0)
        return self->progress.finished || self->proof.shift < multiplier_value(set->lambda) - doubt;
    /* Rounding may have put a Ritz value just outside the cluster. */
    return self->progress.finished && self->progress.nullity_is_known &&
           model_count_eigenvalues(model, (wide)model->eigenvalues[0] + doubt) <= set->nullity;
}
