/* The Davidson iteration of shift_invert.h. The choice of the shift mu is in shift_choice.c. */
#include "cqr/subspace/shift_invert.h"

#include "cqr/subspace/cost_model.h"
#include "kernels/base/random.h"
#include "kernels/base/vector.h"

enum {
    CAPACITY = 40,
    FULL_SPECTRUM_ORDER = 64, /* up to this order the basis has room for every eigenvector */
    WORK_VECTORS = 10,
    ROOM_FOR_A_ROUND = 6,
    LEADING_VECTORS_KEPT = 6,
    MAX_ROUNDS = 500,
    MOST_STALLS = 4,
};

/* A Ritz value is resolved to this many times its rounding error. */
static const double RESOLUTION = 16;
/* nu + lambda_min is kept within this factor of its ideal, which is at least these multiples of the
 * resolution and of the mean curvature |value| / z^2. */
static const double ENERGY_SHIFT_RANGE = 30, ABOVE_RESOLUTION = 1e6, SHARE_OF_CURVATURE = 1e-6;
/* One solve by PCG aims no further, because the multiplier moves with each correction. */
static const double CORRECTION_REDUCTION = 1e-3;
/* Once errors are this share of the value, the multiplier is known well enough to factor at. */
static const double SETTLED = 1e-6;
/* A factor allows for the leftmost Ritz value to fall by this multiple of its last drop. */
static const double DRIFT_AHEAD = 8;

error_code shift_invert_create(hessian *H, const cqr_options *options, bool factored,
                               shift_invert *work, error_record *error)
{
    const int64_t capacity = H->n <= FULL_SPECTRUM_ORDER ? H->n + 2 * (int64_t)ROOM_FOR_A_ROUND
                             : options->max_vectors > 0
                                 ? min_index(CAPACITY, options->max_vectors - WORK_VECTORS)
                                 : CAPACITY;
    *work = (shift_invert){.proof = {-INFINITY, BY_NOTHING, 0},
                           .refuted = -INFINITY,
                           .coordinates = NEW(H->owner, double, capacity),
                           .point = NEW(H->owner, double, H->n),
                           .correction = NEW(H->owner, double, H->n)};
    TRY(shifted_create(H, &work->A, error));
    TRY(energy_basis_create(&work->A, capacity, &work->basis, error));
    work->A.random.state = 0xBEEF ^ (uint64_t)options->seed << 24;
    if (factored)
        shifted_use_factors(&work->A);
    else if (isfinite(H->pair->standard->gershgorin_bound))
        work->proof = (lambda_min_proof){H->pair->standard->gershgorin_bound, BY_DOMINANCE, 0};
    return OK;
}

/* The leftmost Ritz value is the Rayleigh quotient of its vector v, so a relative change of eps in
 * each entry of H and W moves it by up to eps |v|'(|H| + |lambda| |W|)|v|. */
static void set_resolution(shift_invert *work)
{
    shifted_matrix *A = &work->A;
    const hessian *H = A->H;
    const double leftmost = work->model.eigenvalues[0], shift = work->basis.shift;
    double *v = work->point;
    long double form = 0, margin = 0;
    zero_doubles(work->model.size, work->coordinates);
    work->coordinates[0] = 1;
    energy_basis_lift(&work->basis, work->coordinates, v);
    pencil_absolute_form(H->pair, v, A->direction, A->image, &form, &A->error);
    A->H->products += !H->pair->entries;
    form = fmaxl(form, H->scales.least) +
           fabs(leftmost) * (H->pair->W ? matrix_absolute_form(H->pair->W, v) : 1);
    /* The margin of a factor at a far higher shift says nothing of the next one. */
    const bool has_margin = A->factored && fabs(A->shift) <= 2 * (fabs(shift) + fabs(leftmost));
    for (int64_t i = 0; i < H->n && has_margin; i++)
        margin += (long double)A->margin[i] * v[i] * v[i];
    work->rounding = fmax(DBL_EPSILON * (double)form, DBL_MIN / DBL_EPSILON);
    work->model.noise = hessian_noise(H);
    work->model.resolution = fmax(RESOLUTION * work->rounding, 2 * (double)margin) +
                             work->model.noise +
                             RESOLUTION * DBL_EPSILON * (fabs(shift) + fabs(shift + leftmost));
}

/* Moves nu if it is too near the pole, where it would drown the other Ritz values, or too far from
 * it, where it would drown the leftmost. */
static bool adjust_energy_shift(shift_invert *work)
{
    const double leftmost = work->model.eigenvalues[0], radius = outer_radius(&work->solution),
                 lambda = lowest_multiplier(&work->solution), now = work->basis.shift + leftmost;
    const double curvature =
        radius > 0 ? fabs((double)(work->solution.value / radius / radius)) : 0;
    const double rounding = fmax(work->rounding, DBL_EPSILON * fabs(work->basis.shift));
    const double ideal =
        fmax(fmax(fabs(lambda), fabs(leftmost)),
             fmax(fmin(ABOVE_RESOLUTION * rounding, now * ENERGY_SHIFT_RANGE * ENERGY_SHIFT_RANGE),
                  SHARE_OF_CURVATURE * curvature));
    if (now <= ENERGY_SHIFT_RANGE * ideal && ideal <= ENERGY_SHIFT_RANGE * now)
        return false;
    energy_basis_set_shift(&work->basis, ideal - leftmost);
    return true;
}

/* Starts again from the leading Ritz vectors and the outermost minimizer. */
static void restart(shift_invert *work)
{
    const model_solution *solution = &work->solution;
    const int64_t room = work->basis.capacity - ROOM_FOR_A_ROUND;
    const int64_t wanted = solution->cuts ? room / 2 : LEADING_VECTORS_KEPT;
    const int64_t kept = min_index(near_null_count(&work->model, solution) + wanted, room - 3);
    model_point(&work->model, &solution->sets[solution->set_count - 1], work->coordinates);
    energy_basis_lift(&work->basis, work->coordinates, work->point);
    model_stationary_point(&work->model, solution->cuts ? solution->cuts[0].lambda : solution->dual,
                           kept, work->coordinates);
    energy_basis_lift(&work->basis, work->coordinates, work->correction);
    energy_basis_truncate(&work->basis, kept);
    energy_basis_add(&work->basis, work->point);
    if (solution->cuts)
        energy_basis_add(&work->basis, work->correction);
}

/* The error that an equation is solved to; one at which rounding may stop it; and the largest that
 * the certificate can bear. */
typedef struct {
    double wanted, rounding, bearable;
} error_target;

static error_target target_for(const shift_invert *work, equation_kind kind)
{
    const cqr_options *options = work->A.monitor->options;
    const double accuracy = residual_accuracy(options), radius = outer_radius(&work->solution);
    const double length = radius > 0 || kind != OF_EIGENVECTOR ? radius : 1;
    const double gap = gap_for_residuals(&work->model, &work->solution, options);
    const double rounding = work->model.resolution * length * length;
    const double wanted = kind == OF_CUT ? gap
                          : radius == 0  ? DBL_EPSILON * rounding
                                         : accuracy * accuracy * fabs((double)work->solution.value);
    return (error_target){fmax(wanted, work->attainable_error), rounding / RESOLUTION,
                          gap + rounding};
}

/* Whether the factor should be replaced by one at the ideal shift. */
static bool factor_is_stale(const shift_invert *work, double ideal)
{
    const double shift = work->A.shift, leftmost = work->model.eigenvalues[0];
    const bool slow =
        work->solves_at_shift >= solves_per_factorization(work->A.H) && work->contraction > 0.25;
    if (ideal <= work->refuted) /* then the next shift bisects the way down to the refuted one */
        return shift - work->refuted > fmax(fabs(work->refuted), work->model.resolution) &&
               (slow || shift > 32 * (fabs(leftmost) + fabs(work->refuted)));
    const double distance = ideal + leftmost;
    const bool cannot_prove = shift > lowest_multiplier(&work->solution) + distance;
    return fabs(shift - ideal) > distance / 4 &&
           (slow || (cannot_prove && work->last_error <= SETTLED * fabsl(work->solution.value)));
}

/* Sets the shift of the next correction. False if no definite one can be found. */
static bool prepare_correction(shift_invert *work)
{
    shifted_matrix *A = &work->A;
    const double radius = outer_radius(&work->solution);
    const double uncertainty =
        radius > 0 && isfinite(work->last_error) ? work->last_error / radius / radius : 0;
    const double ideal =
        fmax(ideal_shift(work, uncertainty),
             A->factored ? DRIFT_AHEAD * work->drift - work->model.eigenvalues[0] : -INFINITY);
    if (!A->factored && factoring_is_quicker(A->H, A->monitor->options))
        shifted_use_factors(A);
    if (!A->factored)
        A->shift = fmax(ideal, lowest_multiplier(&work->solution));
    else if (isnan(A->shift) || factor_is_stale(work, ideal))
        return factor_at_or_above(work, ideal);
    return true;
}

/* Checks one equation, and enlarges the basis by A(mu)^-1 r if the error r'A(mu)^-1 r is too large.
 */
static step_outcome check_equation(void *context, equation_kind kind, double lambda)
{
    shift_invert *work = context;
    shifted_matrix *A = &work->A;
    const int64_t n = A->H->n;
    double *r = work->point, *t = work->correction;
    energy_basis_lift(&work->basis, work->coordinates, t);
    shifted_product(A, lambda, t, r);
    host_add_multiple(n, kind != OF_EIGENVECTOR, work->g, r);
    if (host_norm(n, r) == 0)
        return STEP_DONE;
    const error_target target = target_for(work, kind);
    if (!A->factored && kind == OF_CUT) { /* there may be thousands, so try without a solve */
        double norm = INFINITY;
        copy_doubles(n, r, t);
        pencil_dual_norm(A->H->pair, t, &norm, &A->error);
        if ((wide)norm * norm <= (wide)target.wanted * (lambda + work->model.eigenvalues[0]) / 16)
            return STEP_DONE;
    }
    if (!prepare_correction(work))
        return STEP_STUCK;
    copy_doubles(n, r, t);
    if (apply_inverse(work, CORRECTION_REDUCTION, t) == CG_NEGATIVE_CURVATURE) {
        energy_basis_add(&work->basis, t);
        return STEP_AGAIN;
    }
    const double error = fabs(host_dot(n, r, t));
    if (error <= target.wanted)
        return STEP_DONE;
    work->contraction = error / work->last_error;
    work->stalls = work->contraction > 0.5 ? work->stalls + 1 : 0;
    const bool stalled = (work->stalls > 0 && error <= target.rounding) ||
                         (work->stalls >= MOST_STALLS && error <= target.bearable);
    work->last_error = error;
    if (!stalled && energy_basis_add(&work->basis, t))
        return STEP_AGAIN;
    work->attainable_error = fmax(work->attainable_error, 2 * error);
    return isfinite(error) ? STEP_DONE : STEP_STUCK;
}

static step_outcome improve(shift_invert *work)
{
    if (adjust_energy_shift(work))
        return STEP_AGAIN;
    if (work->solution.unbounded && work->model.eigenvalues[0] < -work->model.resolution)
        return STEP_DONE;
    if (work->basis.count > work->basis.capacity - ROOM_FOR_A_ROUND) {
        restart(work);
        return STEP_AGAIN;
    }
    step_outcome outcome =
        check_equations(&work->model, &work->solution, work->coordinates, check_equation, work);
    if (outcome != STEP_DONE || work->solution.unbounded ||
        work->A.monitor->options->proof == PROOF_NONE)
        return outcome;
    work->last_error = INFINITY;
    outcome = prove_shift(work);
    return outcome == STEP_DONE ? search_null_space(work) : outcome;
}

static void begin(shift_invert *work, const double *g, progress_monitor *monitor)
{
    shifted_matrix *A = &work->A;
    A->monitor = monitor;
    work->g = g;
    work->last_error = INFINITY;
    work->contraction = work->attainable_error = 0;
    work->solves_at_shift = work->searches_at_shift = work->probabilistic_tests = 0;
    work->null_space_searched = work->null_space_is_too_large = false;
    if (work->proof.kind == BY_LANCZOS && monitor->options->proof >= PROOF_NUMERICAL)
        work->proof = (lambda_min_proof){-INFINITY, BY_NOTHING, 0};
    if (work->basis.count == 0 && !energy_basis_add(&work->basis, g)) {
        random_normals(&A->random, A->H->n, work->point);
        energy_basis_add(&work->basis, work->point);
    }
}

static bool restrict_problem(shift_invert *work, regularization regularizer)
{
    const double before = work->model.size > 0 ? work->model.eigenvalues[0] : -INFINITY;
    work->model = energy_basis_model(&work->basis, work->g, regularizer);
    if (shifted_failed(&work->A))
        return false;
    /* A Ritz value that falls by more than its size has not begun to converge. */
    work->drift =
        fmin(fmax(before - work->model.eigenvalues[0], 0), fabs(work->model.eigenvalues[0]) / 4);
    set_resolution(work);
    return !shifted_failed(&work->A);
}

error_code shift_invert_run(shift_invert *work, const double *g, regularization regularizer,
                            progress_monitor *monitor, bool *complete, error_record *error)
{
    shifted_matrix *A = &work->A;
    begin(work, g, monitor);
    step_outcome outcome = STEP_AGAIN;
    for (int round = 1; outcome == STEP_AGAIN && restrict_problem(work, regularizer); round++) {
        arena cuts = {0};
        const model_request request = {NAN, true, options_gap(monitor->options)};
        if (model_solve(&cuts, &work->model, request, &work->solution, &A->error) == OK) {
            const bool stop = monitor_report(monitor, "subspace", round,
                                             (double)work->solution.value, sqrt(work->last_error));
            outcome = stop || round == MAX_ROUNDS ? STEP_STUCK : improve(work);
        }
        arena_release(&cuts);
    }
    *complete = outcome == STEP_DONE && !work->null_space_is_too_large;
    work->nullity_is_lower_bound = !work->null_space_searched;
    if (outcome == STEP_STUCK)
        restrict_problem(work, regularizer);
    return shifted_failed(A) ? FAIL(error, A->error.code, "%s", A->error.message) : OK;
}

double shift_invert_least_multiplier(const shift_invert *work)
{
    /* PCG has no margin, so its rounding is allowed for here. */
    return -work->proof.lambda_min_bound + (work->A.factored ? 0 : work->model.resolution / 2) +
           2 * work->model.noise;
}

/* With a factor, A(lambda) >= L L'. Without one, A(lambda) >= delta W, and for any t with residual
 * r_t = r - A(lambda) t,
 *
 *     r'A(lambda)^-1 r = t'(r + r_t) + r_t'A(lambda)^-1 r_t <= t'(r + r_t) + r_t'W^-1 r_t / delta.
 */
error_code shift_invert_inverse_form(shift_invert *work, const double *r, double lambda,
                                     double enough, double *form, error_record *error)
{
    shifted_matrix *A = &work->A;
    const int64_t n = A->H->n;
    const double delta =
        lambda + work->proof.lambda_min_bound - work->model.resolution / 4 - work->model.noise;
    double *t = work->correction, norm = 0;
    copy_doubles(n, r, t);
    if (A->factored) {
        shifted_solve_by_factor(A, t);
        *form = fabs(host_dot(n, r, t));
    } else {
        TRY(pencil_dual_norm(A->H->pair, t, &norm, error));
        *form = norm * (norm / delta);
    }
    if (!A->factored && *form > enough) {
        const pcg_request request = {lambda, fmax(sqrt(enough / *form) / 4, 1e-30), true, false,
                                     "proof"};
        copy_doubles(n, r, t);
        shifted_solve_by_pcg(A, request, t);
        const double reached = host_dot(n, t, r) + host_dot(n, t, A->residual);
        TRY(pencil_dual_norm(A->H->pair, A->residual, &norm, error));
        *form = fmin(*form, fabs(reached) + norm * (norm / delta));
    }
    return shifted_failed(A) ? FAIL(error, A->error.code, "%s", A->error.message) : OK;
}

error_code shift_invert_residual_form(shift_invert *work, double lambda, const double *s,
                                      const double *g, double *form, error_record *error)
{
    shifted_matrix *A = &work->A;
    if (!A->factored)
        shifted_use_factors(A);
    *form = INFINITY;
    if (shifted_factor(A, lambda)) {
        shifted_product(A, lambda, s, work->point);
        host_add_multiple(A->H->n, 1, g, work->point);
        TRY(shift_invert_inverse_form(work, work->point, lambda, 0, form, error));
    }
    /* A factor so near the pole would drown the corrections of a later solve in null vectors. */
    A->shift = NAN;
    work->proof = (lambda_min_proof){-INFINITY, BY_NOTHING, 0};
    return shifted_failed(A) ? FAIL(error, A->error.code, "%s", A->error.message) : OK;
}
