/* The proof that A(mu) = H + mu W is definite, and the choice of the shift mu.
 *
 * The proof is Gershgorin's theorem, a Cholesky factorization, or the probabilistic test of
 * kernels/krylov/definiteness.h. Every attempt narrows the bracket
 *
 *     max(pole, refuted) <= -lambda_min <= proof.shift.
 *
 * If a shift above the pole is refuted, H has an eigenvalue that the basis has missed, because its
 * eigenvector is orthogonal to g. Lanczos from a random vector finds it, or else inverse iteration
 * does, with shifts that approach `refuted` from above. */
#include "cqr/subspace/basis.h"
#include "cqr/subspace/cost_model.h"
#include "kernels/base/vector.h"

enum { MAX_BACKOFFS = 64, ATTEMPTS_AT_POLE = 8, INVERSE_ITERATIONS = 6, VECTORS_PER_SEARCH = 4 };

/* A shift lies this fraction of the way from the multiplier to the pole, so that it stays below the
 * multiplier while that converges, and its factor is the proof too. */
static const double SHIFT_OFFSET = 0.02;
/* The multiplier counts as at the pole within this fraction of the pole's own uncertainty. */
static const double AT_POLE = 0.01;

void proof_reset(reduced_basis *self, bool to_dominance)
{
    const double shift = to_dominance ? -self->H->pair->standard->gershgorin_bound : INFINITY;
    self->proof = (definiteness_proof){shift, isfinite(shift) ? BY_DOMINANCE : BY_NOTHING, 0};
}

bool factor_standard_matrix(reduced_basis *self, double shift)
{
    self->H->cost.factorizations++;
    self->factor_shift = hessian_factor(self->H, shift, NULL) ? shift : NAN;
    return !isnan(self->factor_shift);
}

bool try_shift(reduced_basis *self, double shift)
{
    self->progress.solves_at_shift = self->progress.searches_at_shift = 0;
    const bool definite = self->op->factor_at(self, shift);
    /* The energy basis bounds r'A^-1 r by its factor, so its proof lasts only as long as that. */
    if (self->op->kind == ENERGY_BASIS && (definite || isnan(self->factor_shift)))
        proof_reset(self, false);
    if (definite && shift < self->proof.shift)
        self->proof = (definiteness_proof){shift, BY_FACTORIZATION, 0};
    if (!definite && !work_should_stop(0))
        self->refuted = fmax(self->refuted, shift);
    return definite;
}

/* How far above `refuted` to try first. With no proved shift, that is half the size of the numbers
 * in play. Otherwise it is the geometric mean of that size and the bracket's width, which bisects
 * the exponent, or the leftmost Ritz value if that is larger; but at most an eighth of the width.
 */
static double first_step(const reduced_basis *self, double shift)
{
    const double size = fmax(fabs(fmax(shift, self->refuted)), self->model.resolution);
    const double width = self->proof.shift - self->refuted, leftmost = -basis_pole(self);
    return isinf(width) ? fmax(size, fabs(leftmost)) / 2
                        : fmin(width / 8, fmax(leftmost, sqrt(width) * sqrt(size)));
}

bool factor_at_or_above(reduced_basis *self, double shift, double max_step)
{
    const double proved = self->proof.shift;
    double step = fmax(fmin(first_step(self, shift), max_step),
                       fmax(self->model.resolution, DBL_MIN / DBL_EPSILON));
    for (int attempt = 1; attempt <= MAX_BACKOFFS && !basis_failed(self); attempt++) {
        if (shift <= self->refuted) {
            shift = fmin(self->refuted + step, proved > self->refuted ? proved : INFINITY);
            /* The growth itself grows, since a graded H may need hundreds of decades. */
            step = ldexp(step, (int)min_index(2 * (int64_t)attempt, 16));
        }
        if (try_shift(self, shift) ||
            monitor_report(self->monitor, "proof", self->H->cost.factorizations, NAN, NAN))
            break;
    }
    return !isnan(self->factor_shift);
}

void refute_by_trial(reduced_basis *self, double shift)
{
    self->refuted = fmax(self->refuted, shift);
    /* If the direction is in the basis already, only rounding has made its curvature negative. */
    if (!self->op->add_trial(self))
        self->learned_clearance = 4 * fmax(self->op->clearance(self), shift - basis_pole(self));
}

double ideal_shift(const reduced_basis *self, double uncertainty)
{
    const double pole = basis_pole(self), lambda = lowest_multiplier(self);
    const double offset = fmax(SHIFT_OFFSET * fmin(lambda - pole, fabs(lambda)),
                               4 * self->model.resolution + 4 * self->model.noise);
    const bool at_pole = lambda - pole < AT_POLE * uncertainty;
    return fmax(lambda - offset, pole + fmax(self->op->clearance(self), at_pole ? uncertainty : 0));
}

static bool explore(reduced_basis *self)
{
    return self->op->explore && self->op->explore(self);
}

static step_outcome search_missed_eigenvector(reduced_basis *self)
{
    const double pole = basis_pole(self);
    const bool searched = self->progress.searches_at_shift > 0;
    if (explore(self))
        return STEP_AGAIN;
    if (searched && self->factor_shift - self->refuted <= 2 * (self->refuted - pole)) {
        /* Each step would have magnified a missed eigenvector 1.5 times more than the leftmost Ritz
         * vector. None has shown, so it is rounding that refutes the shifts. */
        self->learned_clearance = self->factor_shift - pole;
        return STEP_AGAIN;
    }
    if ((searched || isnan(self->factor_shift)) &&
        !factor_at_or_above(self, self->refuted, INFINITY))
        return STEP_STUCK;
    self->progress.searches_at_shift++;
    self->op->draw_trial(self, 0);
    for (int k = 0; k < INVERSE_ITERATIONS; k++)
        self->op->inverse_step(self, 0);
    /* The last steps are Arnoldi's, from the vector as it was orthogonalized. */
    for (int k = 1; self->op->add_trial(self) && k < VECTORS_PER_SEARCH; k++)
        self->op->inverse_step(self, 0);
    return STEP_AGAIN;
}

static step_outcome prove_by_products(reduced_basis *self, double shift)
{
    const cg_outcome outcome = self->op->test(self, shift, 0);
    const int tests = ++self->progress.probabilistic_tests;
    if (outcome == CG_GAVE_UP)
        return proof_is_by_factor(self->H, self->monitor->options) ? STEP_AGAIN : STEP_STUCK;
    if (outcome == CG_CONVERGED) {
        self->proof = (definiteness_proof){shift, BY_LANCZOS, tests * FAILURE_PROBABILITY};
        return STEP_DONE;
    }
    refute_by_trial(self, shift);
    explore(self);
    return STEP_AGAIN;
}

static step_outcome prove_by_factor(reduced_basis *self, double shift)
{
    if (shift <= self->refuted)
        return search_missed_eigenvector(self);
    if (self->op->kind ==
        ENERGY_BASIS) { /* its factor measures the residuals, so check them again */
        self->progress.attainable_error = 0;
        return factor_at_or_above(self, shift, INFINITY) ? STEP_AGAIN : STEP_STUCK;
    }
    if (try_shift(self, shift))
        return STEP_DONE;
    explore(self);
    return STEP_AGAIN;
}

step_outcome prove_definite(reduced_basis *self)
{
    const proof_shifts shifts = self->op->shifts_to_prove(self);
    if (self->proof.shift <= shifts.sufficient)
        return STEP_DONE;
    const proof_method method = self->op->choose_method(self);
    return method == USE_PRODUCTS  ? prove_by_products(self, shifts.by_products)
           : method == USE_FACTORS ? prove_by_factor(self, shifts.by_factor)
                                   : STEP_HAND_OVER;
}

void prove_at_pole(reduced_basis *self)
{
    const double pole = basis_pole(self), margin = fmax(self->model.resolution / 8, 0x1p-1000);
    if (monitor_report(self->monitor, "proof", 0, NAN, NAN) ||
        self->proof.kind == BY_FACTORIZATION || self->proof.shift <= pole + 2 * margin)
        return;
    for (int attempt = 0; attempt < ATTEMPTS_AT_POLE; attempt++)
        if (try_shift(self, pole + ldexp(margin, attempt)) || work_should_stop(0))
            return;
}
