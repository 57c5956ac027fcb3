/* The energy basis, which the shift-and-invert method builds on the host.
 *
 * With A(mu) = H + mu W positive definite, the points s(lambda) = -A(lambda)^-1 g and the leftmost
 * eigenvectors lie close to a small Krylov space of A(mu)^-1 W (Ruhe's rational Krylov method; for
 * trust-region problems, Al Daas and Gould's extended Krylov method). A residual r is corrected by
 * adding A(mu)^-1 r. One factorization serves many steps and many multipliers. The last one, at a
 * shift just below the optimal multiplier, is also the proof.
 *
 * Every error is measured as r'A(mu)^-1 r, which is what it costs the lower bound, and which does
 * not depend on the units of the variables. This is therefore the basis for a graded H. It is also
 * the one for a sparse H that is worth factoring, and for a preconditioner.
 *
 * Beside mu there is a second shift, nu, in the inner product of energy_space.h. */
#include "cqr/subspace/bases.h"

#include "cqr/subspace/cost_model.h"
#include "cqr/subspace/energy_space.h"
#include "kernels/base/vector.h"

enum {
    CAPACITY = 40,
    COMPLETE_ORDER = 64, /* up to this order there is room for every eigenvector */
    WORK_VECTORS = 10,
    ROOM_FOR_A_ROUND = 6,
    ROOM_BESIDE_NULL_SPACE = 10,
    LEADING_VECTORS_KEPT = 6,
    MAX_STALLS = 4,
};

/* A Ritz value is resolved to this many times its rounding error. */
static const double RESOLUTION = 16;
/* nu - pole is kept within this factor of its ideal, which is at least these multiples of the
 * resolution and of the mean curvature |value| / z^2. */
static const double ENERGY_SHIFT_RANGE = 30, ABOVE_RESOLUTION = 1e6, SHARE_OF_CURVATURE = 1e-6;
/* What PCG aims for. A correction aims no further, because the multiplier moves with each. */
static const double CORRECTION_REDUCTION = 1e-3, INVERSE_ITERATION_REDUCTION = 1e-6;
/* Once errors are this share of the value, the multiplier is known well enough to factor at. */
static const double SETTLED = 1e-6;
/* A factor allows for the pole to rise by this multiple of its last rise. */
static const double DRIFT_AHEAD = 8;
/* Of the gap for residuals, this share may go to keeping mu off the pole in the hard case. */
static const double CLEARANCE_SHARE = 0.002;

typedef struct {
    reduced_basis base;
    shifted_matrix A;
    energy_space space;
    double *trial, *correction;
    double pcg_shift; /* mu, while there are no factors */
    double rounding;  /* eps |v|'|A||v|, for the leftmost Ritz vector v */
    double drift;     /* how far the pole rose in the last round */
    int stalls;       /* corrections in a row that have not halved the error */
} energy_basis;

static void begin(reduced_basis *base)
{
    energy_basis *self = (energy_basis *)base;
    self->A.monitor = base->monitor;
    self->space.extended_sums = false;
    if (self->space.count == 0 && !energy_space_add(&self->space, base->request.g)) {
        random_normals(&self->A.random, base->H->n, self->trial);
        energy_space_add(&self->space, self->trial);
    }
}

static error_code lift(reduced_basis *base, const double *coordinates, double *x,
                       error_record *error)
{
    (void)error;
    energy_space_lift(&((energy_basis *)base)->space, coordinates, x);
    return OK;
}

/* The leftmost Ritz value is the Rayleigh quotient of its vector v, so a relative change of eps in
 * each entry of H and W moves it by up to eps |v|'(|H| + |lambda| |W|)|v|. */
static void set_resolution(energy_basis *self)
{
    reduced_basis *base = &self->base;
    shifted_matrix *A = &self->A;
    hessian *H = base->H;
    const double pole = basis_pole(base), nu = self->space.shift;
    double *v = self->trial;
    long double form = 0, margin = 0;
    zero_doubles(base->model.size, base->coordinates);
    base->coordinates[0] = 1;
    energy_space_lift(&self->space, base->coordinates, v);
    pencil_absolute_form(H->pair, v, A->direction, A->image, &form, base->error);
    H->cost.products += !H->pair->entries;
    form = fmaxl(form, H->levels.scales.least) +
           fabs(pole) * (H->pair->W ? matrix_absolute_form(H->pair->W, v) : 1);
    /* The margin of a factor at a far higher shift says nothing of the next one. */
    const bool has_margin = fabs(base->factor_shift) <= 2 * (fabs(nu) + fabs(pole));
    for (int64_t i = 0; i < H->n && has_margin; i++)
        margin += (long double)A->margin[i] * v[i] * v[i];
    self->rounding = fmax(DBL_EPSILON * (double)form, DBL_MIN / DBL_EPSILON);
    base->model.noise = hessian_noise(H);
    base->model.resolution = fmax(RESOLUTION * self->rounding, 2 * (double)margin) +
                             base->model.noise +
                             RESOLUTION * DBL_EPSILON * (fabs(nu) + fabs(nu - pole));
}

static void restrict_problem(reduced_basis *base)
{
    energy_basis *self = (energy_basis *)base;
    const double before = base->model.size > 0 ? basis_pole(base) : INFINITY;
    base->model = energy_space_model(&self->space, base->request.g, base->request.regularizer);
    if (basis_failed(base))
        return;
    /* A pole that moves by a large part of its size has not begun to converge. */
    self->drift = fmin(fmax(basis_pole(base) - before, 0), fabs(basis_pole(base)) / 4);
    set_resolution(self);
}

/* energy_space.h computes 1 / (nu + Ritz value), to eps times the largest. So nu moves if it is too
 * near the pole, where the other values would lose their digits, or too far from it, where the
 * leftmost would. */
static bool adjust_energy_shift(energy_basis *self)
{
    const model_solution *solution = &self->base.solution;
    const double pole = basis_pole(&self->base), radius = outer_radius(solution),
                 now = self->space.shift - pole;
    const double curvature = radius > 0 ? fabs((double)(solution->value / radius / radius)) : 0;
    const double rounding = fmax(self->rounding, DBL_EPSILON * fabs(self->space.shift));
    const double ideal =
        fmax(fmax(fabs(lowest_multiplier(&self->base)), fabs(pole)),
             fmax(fmin(ABOVE_RESOLUTION * rounding, now * ENERGY_SHIFT_RANGE * ENERGY_SHIFT_RANGE),
                  SHARE_OF_CURVATURE * curvature));
    if (now <= ENERGY_SHIFT_RANGE * ideal && ideal <= ENERGY_SHIFT_RANGE * now)
        return false;
    energy_space_set_shift(&self->space, pole + ideal);
    return true;
}

/* The resolution does not allow for the rounding of a sum of n terms, which grows like n where they
 * are alike, as in a constant null vector. That can split a multiple eigenvalue. So if the Ritz
 * values near the pole differ, the Gram matrices are formed again, in extended precision. */
static bool sharpen_cluster(energy_basis *self)
{
    const reduced_basis *base = &self->base;
    const int64_t near_null = near_null_count(base);
    if (self->space.extended_sums || near_null < 2 || base->model.noise > 0 ||
        base->model.eigenvalues[near_null - 1] + basis_pole(base) <= base->solution.cluster_width)
        return false;
    self->space.extended_sums = true;
    energy_space_set_shift(&self->space, self->space.shift);
    return true;
}

/* A basis with no room starts again from the leading Ritz vectors and the outermost minimizer. */
static step_outcome review(reduced_basis *base)
{
    energy_basis *self = (energy_basis *)base;
    const model_solution *solution = &base->solution;
    const int64_t room = self->space.capacity - ROOM_FOR_A_ROUND;
    if (adjust_energy_shift(self) || sharpen_cluster(self))
        return STEP_AGAIN;
    if (self->space.count <= room)
        return STEP_DONE;
    const int64_t wanted = solution->cuts ? room / 2 : LEADING_VECTORS_KEPT;
    const int64_t kept = min_index(near_null_count(base) + wanted, room - 3);
    model_point(&base->model, &solution->sets[solution->set_count - 1], base->coordinates);
    energy_space_lift(&self->space, base->coordinates, self->trial);
    model_stationary_point(&base->model, solution->cuts ? solution->cuts[0].lambda : solution->dual,
                           kept, base->coordinates);
    energy_space_lift(&self->space, base->coordinates, self->correction);
    energy_space_truncate(&self->space, kept);
    energy_space_add(&self->space, self->trial);
    if (solution->cuts)
        energy_space_add(&self->space, self->correction);
    return STEP_AGAIN;
}

/* ---- Corrections ---- */

static bool factor(reduced_basis *base, double shift)
{
    return shifted_factor(&((energy_basis *)base)->A, shift, &base->factor_shift);
}

/* From now on the bound on r'A^-1 r comes from a factor, so there is no proof without one. */
static void use_factors(energy_basis *self)
{
    shifted_use_factors(&self->A);
    proof_reset(&self->base, false);
}

/* x = A(mu)^-1 x. A direction of negative curvature that PCG meets is added to the basis. */
static cg_outcome apply_inverse(energy_basis *self, double reduction, double *x)
{
    self->base.progress.solves_at_shift++;
    if (self->A.factored) {
        shifted_solve_by_factor(&self->A, x);
        return CG_CONVERGED;
    }
    const pcg_request request = {self->pcg_shift, reduction, false, true, "subspace"};
    const cg_outcome outcome = shifted_solve_by_pcg(&self->A, request, x);
    if (outcome == CG_NEGATIVE_CURVATURE) {
        copy_doubles(self->base.H->n, self->A.direction, self->trial);
        refute_by_trial(&self->base, self->pcg_shift);
    }
    return outcome;
}

/* Whether to factor again: if corrections have been slow for as long as that would take, or if the
 * multiplier has settled below mu, so that the proof will need a new factor anyway. */
static bool factor_is_stale(const reduced_basis *base, double ideal)
{
    const struct basis_progress *progress = &base->progress;
    const double mu = base->factor_shift, pole = basis_pole(base), refuted = base->refuted;
    const bool slow = progress->solves_at_shift >= solves_per_factorization(base->H) &&
                      progress->contraction > 0.25;
    if (ideal <= refuted) /* then the next shift only narrows the bracket, so that must be wide */
        return mu - refuted > fmax(fabs(refuted), base->model.resolution) &&
               (slow || mu > 32 * (fabs(pole) + fabs(refuted)));
    const bool cannot_prove = mu > lowest_multiplier(base) + (ideal - pole);
    return fabs(mu - ideal) > (ideal - pole) / 4 &&
           (slow ||
            (cannot_prove && progress->last_error <= SETTLED * fabsl(base->solution.value)));
}

/* Sets mu for the next correction. False if no definite one can be found. */
static bool prepare_correction(energy_basis *self)
{
    reduced_basis *base = &self->base;
    const double radius = outer_radius(&base->solution), error = base->progress.last_error;
    const double ideal =
        fmax(ideal_shift(base, radius > 0 && isfinite(error) ? error / radius / radius : 0),
             self->A.factored ? basis_pole(base) + DRIFT_AHEAD * self->drift : -INFINITY);
    if (!self->A.factored && factoring_is_quicker(base->H, base->monitor->options))
        use_factors(self);
    self->pcg_shift = fmax(ideal, lowest_multiplier(base));
    if (self->A.factored && (isnan(base->factor_shift) || factor_is_stale(base, ideal)))
        return factor_at_or_above(base, ideal, INFINITY);
    return true;
}

/* The error that an equation is solved to; one at which rounding may stop it; and the largest that
 * the certificate can bear. */
typedef struct {
    double wanted, rounding, bearable;
} error_target;

static error_target target_for(const reduced_basis *base, equation_kind kind)
{
    const double accuracy = residual_accuracy(base), radius = outer_radius(&base->solution);
    const double length = radius > 0 || kind != OF_EIGENVECTOR ? radius : 1;
    const double gap = gap_for_residuals(base);
    const double rounding = base->model.resolution * length * length;
    const double wanted = kind == OF_CUT ? gap
                          : radius == 0  ? DBL_EPSILON * rounding
                                         : accuracy * accuracy * fabs((double)base->solution.value);
    return (error_target){fmax(wanted, base->progress.attainable_error), rounding / RESOLUTION,
                          gap + rounding};
}

static step_outcome check_equation(reduced_basis *base, equation_kind kind, double lambda)
{
    energy_basis *self = (energy_basis *)base;
    struct basis_progress *progress = &base->progress;
    const int64_t n = base->H->n;
    double *r = self->trial, *t = self->correction;
    energy_space_lift(&self->space, base->coordinates, t);
    shifted_product(&self->A, lambda, t, r);
    host_add_multiple(n, kind != OF_EIGENVECTOR, base->request.g, r);
    if (host_norm(n, r) == 0)
        return STEP_DONE;
    const error_target target = target_for(base, kind);
    if (!self->A.factored && kind == OF_CUT) { /* there may be thousands, so try without a solve */
        double norm = INFINITY;
        copy_doubles(n, r, t);
        pencil_dual_norm(base->H->pair, t, &norm, base->error);
        if ((wide)norm * norm <= (wide)target.wanted * (lambda - basis_pole(base)) / 16)
            return STEP_DONE;
    }
    if (!prepare_correction(self))
        return STEP_STUCK;
    copy_doubles(n, r, t);
    if (apply_inverse(self, CORRECTION_REDUCTION, t) == CG_NEGATIVE_CURVATURE) {
        energy_space_add(&self->space, t);
        return STEP_AGAIN;
    }
    const double error = fabs(host_dot(n, r, t));
    if (error <= target.wanted)
        return STEP_DONE;
    progress->contraction = error / progress->last_error;
    self->stalls = progress->contraction > 0.5 ? self->stalls + 1 : 0;
    const bool stalled = (self->stalls > 0 && error <= target.rounding) ||
                         (self->stalls >= MAX_STALLS && error <= target.bearable);
    progress->last_error = error;
    if (!stalled && energy_space_add(&self->space, t))
        return STEP_AGAIN;
    progress->attainable_error = fmax(progress->attainable_error, 2 * error);
    return isfinite(error) ? STEP_DONE : STEP_STUCK;
}

/* ---- The proof and the searches ---- */

/* Raising the multiplier by d costs the bound d z^2 / 2, so the gap can pay for some clearance. */
static double clearance(const reduced_basis *base)
{
    const double radius = outer_radius(&base->solution);
    const double gap = gap_for_residuals(base);
    return fmax(fmax(base->model.resolution, base->learned_clearance),
                radius > 0 && !base->solution.affine ? CLEARANCE_SHARE * gap / radius / radius : 0);
}

/* Unless the case is hard they lie under the multiplier, which shows uniqueness. */
static proof_shifts shifts_to_prove(const reduced_basis *base)
{
    const double sufficient =
        fmax(lowest_multiplier(base) - 2 * base->model.resolution - 2 * base->model.noise,
             basis_pole(base) + 2 * clearance(base));
    const double ideal = ideal_shift(base, 0);
    return (proof_shifts){sufficient, ideal, ideal > base->refuted ? ideal : sufficient};
}

static proof_method choose_method(reduced_basis *base)
{
    energy_basis *self = (energy_basis *)base;
    if (!self->A.factored && proof_is_by_factor(base->H, base->monitor->options))
        use_factors(self);
    return self->A.factored ? USE_FACTORS : USE_PRODUCTS;
}

/* In the hard case the proof's factor is near the pole already, and PCG can go there. */
static bool approach_pole(reduced_basis *base, proof_method method)
{
    if (method == USE_PRODUCTS)
        ((energy_basis *)base)->pcg_shift = ideal_shift(base, 0);
    return true;
}

static cg_outcome test(reduced_basis *base, double shift, int64_t deflated)
{
    energy_basis *self = (energy_basis *)base;
    (void)deflated; /* there are none, because approach_pole() never fails */
    const cg_outcome outcome = shifted_test_by_pcg(&self->A, shift);
    copy_doubles(base->H->n, self->A.direction, self->trial);
    return outcome;
}

/* Every coordinate has about the same length, in the norm of W. */
static void draw_trial(reduced_basis *base, int64_t deflated)
{
    energy_basis *self = (energy_basis *)base;
    const pencil *pair = base->H->pair;
    /* With nothing deflated, the eigenvector sought is a new leftmost. If A(nu) were singular along
     * it, it would have no length, and be dropped. */
    if (deflated == 0 && self->space.shift < base->factor_shift)
        energy_space_set_shift(&self->space, base->factor_shift);
    random_normals(&self->A.random, base->H->n, self->trial);
    for (int64_t i = 0; i < base->H->n && pair->W; i++)
        self->trial[i] /= sqrt(pencil_weight_diagonal(pair, i));
}

/* Scales the trial vector x to length 1 in the norm of W, and leaves W x in A.weighted. */
static void normalize(energy_basis *self)
{
    const int64_t n = self->base.H->n;
    double *x = self->trial, *Wx = self->A.weighted;
    const double length = host_norm(n, x);
    for (int64_t i = 0; i < n; i++)
        x[i] /= length;
    pencil_weight_product(self->base.H->pair, x, Wx);
    const double norm = sqrt(host_dot(n, x, Wx));
    for (int64_t i = 0; i < n; i++) {
        x[i] /= norm;
        Wx[i] /= norm;
    }
}

static void deflate(energy_basis *self, int64_t count)
{
    double *along = self->base.coordinates;
    if (count == 0)
        return;
    pencil_weight_product(self->base.H->pair, self->trial, self->A.weighted);
    energy_space_coordinates(&self->space, self->A.weighted, along);
    zero_doubles(self->space.count - count, along + count);
    energy_space_lift(&self->space, along, self->correction);
    host_add_multiple(self->base.H->n, -1, self->correction, self->trial);
}

/* The solve magnifies by up to 1 / resolution. So that nothing leaves double's range, its right
 * side is scaled by the root of the resolution. */
static cg_outcome inverse_step(reduced_basis *base, int64_t deflated)
{
    energy_basis *self = (energy_basis *)base;
    const double scale = sqrt(base->model.resolution);
    deflate(self, deflated);
    normalize(self);
    for (int64_t i = 0; i < base->H->n; i++)
        self->trial[i] = scale * self->A.weighted[i];
    const cg_outcome outcome = apply_inverse(self, INVERSE_ITERATION_REDUCTION, self->trial);
    if (outcome == CG_CONVERGED) {
        normalize(self);
        deflate(self, deflated);
    }
    return outcome;
}

static double trial_excess(reduced_basis *base)
{
    energy_basis *self = (energy_basis *)base;
    shifted_product(&self->A, basis_pole(base), self->trial, self->A.image);
    return host_dot(base->H->n, self->trial, self->A.image) /
           host_dot(base->H->n, self->trial, self->A.weighted);
}

static bool add_trial(reduced_basis *base)
{
    energy_basis *self = (energy_basis *)base;
    const int64_t n = base->H->n;
    if (!energy_space_add(&self->space, self->trial))
        return false;
    copy_doubles(n, self->space.vectors + (self->space.count - 1) * n, self->trial);
    return true;
}

static const basis_operations OPERATIONS = {
    ENERGY_BASIS,   begin,      restrict_problem, lift,          factor,   review,
    check_equation, clearance,  shifts_to_prove,  choose_method, NULL,     approach_pole,
    test,           draw_trial, inverse_step,     trial_excess,  add_trial};

static error_code take_start(energy_basis *self, reduced_basis *start, error_record *error)
{
    const model_solution *solution = &start->solution;
    zero_doubles(start->model.size, start->coordinates);
    start->coordinates[0] = 1;
    TRY(start->op->lift(start, start->coordinates, self->trial, error));
    energy_space_add(&self->space, self->trial);
    model_point(&start->model, &solution->sets[solution->set_count - 1], start->coordinates);
    TRY(start->op->lift(start, start->coordinates, self->trial, error));
    energy_space_add(&self->space, self->trial);
    return OK;
}

error_code energy_basis_create(hessian *H, const cqr_options *options, bool factored,
                               reduced_basis *start, reduced_basis **created, error_record *error)
{
    const int64_t capacity = H->n <= COMPLETE_ORDER ? H->n + 2 * (int64_t)ROOM_FOR_A_ROUND
                             : options->max_vectors > 0
                                 ? min_index(CAPACITY, options->max_vectors - WORK_VECTORS)
                                 : CAPACITY;
    energy_basis *self = NEW(H->owner, energy_basis, 1);
    TRY(arena_check(H->owner, error));
    *self = (energy_basis){basis_create(&OPERATIONS, H, capacity, &self->A.error),
                           .trial = NEW(H->owner, double, H->n),
                           .correction = NEW(H->owner, double, H->n)};
    self->base.max_nullity = capacity - ROOM_BESIDE_NULL_SPACE;
    TRY(shifted_create(H, &self->A, error));
    TRY(energy_space_create(&self->A, capacity, &self->space, error));
    self->A.random.state = 0xBEEF ^ (uint64_t)options->seed << 24;
    if (factored)
        use_factors(self);
    *created = &self->base;
    return start && start->model.size > 0 ? take_start(self, start, error) : OK;
}

/* ---- For the certificate ---- */

double energy_least_multiplier(const reduced_basis *base)
{
    /* PCG has no margin, so its rounding is allowed for here. */
    const bool factored = ((const energy_basis *)base)->A.factored;
    return base->proof.shift + (factored ? 0 : base->model.resolution / 2) + 2 * base->model.noise;
}

/* With a factor, A(lambda) >= L L'. Without one, A(lambda) >= delta W, and for any t with residual
 * r_t = r - A(lambda) t,
 *
 *     r'A(lambda)^-1 r = t'(r + r_t) + r_t'A(lambda)^-1 r_t <= t'(r + r_t) + r_t'W^-1 r_t / delta.
 */
error_code energy_inverse_form(reduced_basis *base, const double *r, double lambda, double enough,
                               double *form, error_record *error)
{
    shifted_matrix *A = &((energy_basis *)base)->A;
    const int64_t n = base->H->n;
    double *t = ((energy_basis *)base)->correction, norm = 0;
    copy_doubles(n, r, t);
    if (A->factored) {
        shifted_solve_by_factor(A, t);
        *form = fabs(host_dot(n, r, t));
        return basis_check(base, error);
    }
    const double delta =
        lambda - base->proof.shift - base->model.resolution / 4 - base->model.noise;
    TRY(pencil_dual_norm(base->H->pair, t, &norm, error));
    *form = norm * (norm / delta);
    if (*form > enough) {
        const pcg_request request = {lambda, fmax(sqrt(enough / *form) / 4, 1e-30), true, false,
                                     "proof"};
        copy_doubles(n, r, t);
        shifted_solve_by_pcg(A, request, t);
        const double reached = host_dot(n, t, r) + host_dot(n, t, A->residual);
        TRY(pencil_dual_norm(base->H->pair, A->residual, &norm, error));
        *form = fmin(*form, fabs(reached) + norm * (norm / delta));
    }
    return basis_check(base, error);
}

error_code energy_residual_form(reduced_basis *base, double lambda, const double *s,
                                const double *g, double *form, error_record *error)
{
    energy_basis *self = (energy_basis *)base;
    if (!self->A.factored)
        use_factors(self);
    const bool definite = factor(base, lambda);
    /* A factor so near the pole would fill the corrections of a later solve with null vectors. */
    base->factor_shift = NAN;
    proof_reset(base, false);
    if (!definite)
        return basis_check(base, error);
    shifted_product(&self->A, lambda, s, self->trial);
    host_add_multiple(base->H->n, 1, g, self->trial);
    return energy_inverse_form(base, self->trial, lambda, 0, form, error);
}
