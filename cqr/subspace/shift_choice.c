/* The shift mu of the shift-and-invert method, and the proof that A(mu) = H + mu W is definite.
 *
 * The certificate needs mu <= lambda, the least of its multipliers. If A(mu) is not definite
 * although mu lies above minus the leftmost Ritz value, then H has an eigenvalue that the basis has
 * missed, because its eigenvector is orthogonal to g. Inverse iteration from a random vector finds
 * it, with shifts that close in on it by bisection. */
#include "cqr/subspace/cost_model.h"
#include "cqr/subspace/shift_invert.h"
#include "kernels/base/random.h"
#include "kernels/base/vector.h"

enum { MAX_BACKOFFS = 64, INVERSE_ITERATIONS = 6, VECTORS_PER_SEARCH = 4, NULL_SPACE_RESERVE = 10 };

/* The shift lies this fraction of the way from the multiplier to the pole, so that it stays below
 * the multiplier while that converges. */
static const double SHIFT_OFFSET = 0.02;
/* Of the gap for residuals, this share may go to keeping the shift off the pole in the hard case.
 */
static const double CLEARANCE_SHARE = 0.002;
static const double INVERSE_ITERATION_ACCURACY = 1e-6;

/* How far above minus the leftmost Ritz value a shift has to stay to be provable. */
static double clearance(const shift_invert *work)
{
    const double radius = outer_radius(&work->solution);
    const bool affordable = radius > 0 && !work->solution.affine;
    const double gap = gap_for_residuals(&work->model, &work->solution, work->A.monitor->options);
    return fmax(fmax(work->model.resolution, work->clearance),
                affordable ? CLEARANCE_SHARE * gap / radius / radius : 0);
}

/* The largest shift that serves the certificate. Unless the case is hard it is below the
 * multiplier, which shows that the minimizer is unique. */
static double needed_shift(const shift_invert *work)
{
    return fmax(lowest_multiplier(&work->solution) - 2 * work->model.resolution -
                    2 * work->model.noise,
                2 * clearance(work) - work->model.eigenvalues[0]);
}

double ideal_shift(const shift_invert *work, double uncertainty)
{
    const double leftmost = work->model.eigenvalues[0], lambda = lowest_multiplier(&work->solution);
    const double offset = fmax(SHIFT_OFFSET * fmin(lambda + leftmost, fabs(lambda)),
                               4 * work->model.resolution + 4 * work->model.noise);
    const bool at_pole = lambda + leftmost < 0.01 * uncertainty;
    return fmax(lambda - offset, fmax(clearance(work), at_pole ? uncertainty : 0) - leftmost);
}

bool factor_at_or_above(shift_invert *work, double shift)
{
    shifted_matrix *A = &work->A;
    const double known_definite = isnan(A->shift) ? INFINITY : A->shift;
    const double scale = fmax(fabs(fmax(shift, work->refuted)), work->model.resolution);
    const double width = known_definite - work->refuted;
    /* A Ritz value far from the pole says how far the basis still is from the left end. */
    const double guess = fmax(scale, fabs(work->model.eigenvalues[0])) / 2;
    double step = fmax(
        isinf(width) ? guess
                     : fmin(width / 8, fmax(work->model.eigenvalues[0], sqrt(width) * sqrt(scale))),
        work->model.resolution);
    work->solves_at_shift = work->searches_at_shift = 0;
    for (int attempt = 1; attempt <= MAX_BACKOFFS && !shifted_failed(A); attempt++) {
        if (shift <= work->refuted) {
            shift = fmin(work->refuted + step,
                         known_definite > work->refuted ? known_definite : INFINITY);
            step = ldexp(step, (int)min_index(2 * (int64_t)attempt, 16));
        }
        if (shifted_factor(A, shift) ||
            monitor_report(A->monitor, "proof", A->H->factorizations, NAN, NAN))
            break;
        work->refuted = shift;
    }
    work->proof = isnan(A->shift) ? (lambda_min_proof){-INFINITY, BY_NOTHING, 0}
                                  : (lambda_min_proof){-A->shift, BY_FACTORIZATION, 0};
    return !isnan(A->shift);
}

static void take_negative_curvature(shift_invert *work, double shift)
{
    work->refuted = fmax(work->refuted, shift);
    /* If the direction is in the basis already, only rounding has made its curvature negative. */
    if (!energy_basis_add(&work->basis, work->A.direction))
        work->clearance = 4 * fmax(clearance(work), shift + work->model.eigenvalues[0]);
}

cg_outcome apply_inverse(shift_invert *work, double reduction, double *x)
{
    shifted_matrix *A = &work->A;
    work->solves_at_shift++;
    if (A->factored) {
        shifted_solve_by_factor(A, x);
        return CG_CONVERGED;
    }
    const cg_outcome outcome =
        shifted_solve_by_pcg(A, (pcg_request){A->shift, reduction, false, true, "subspace"}, x);
    if (outcome == CG_NEGATIVE_CURVATURE)
        take_negative_curvature(work, A->shift);
    return outcome;
}

/* A random vector with about the same length, in the norm of W, in every coordinate. */
static void random_start(shift_invert *work, double *x)
{
    const pencil *pair = work->A.H->pair;
    random_normals(&work->A.random, pair->H->n, x);
    for (int64_t i = 0; i < pair->H->n && pair->W; i++)
        x[i] /= sqrt(pencil_weight_diagonal(pair, i));
}

/* Scales x to length 1 in the norm of W, and leaves W x in A->weighted. */
static void normalize(shift_invert *work, double *x)
{
    const pencil *pair = work->A.H->pair;
    const int64_t n = pair->H->n;
    double *Wx = work->A.weighted;
    const double length = host_norm(n, x);
    for (int64_t i = 0; i < n; i++)
        x[i] /= length;
    pencil_weight_product(pair, x, Wx);
    const double norm = sqrt(host_dot(n, x, Wx));
    for (int64_t i = 0; i < n; i++) {
        x[i] /= norm;
        Wx[i] /= norm;
    }
}

/* work->point = A(mu)^-1 W x, scaled to length 1. The solve magnifies by up to the reciprocal of
 * the resolution, so its right side is scaled by the root of that, and nothing leaves double's
 * range. */
static cg_outcome inverse_iteration_step(shift_invert *work, const double *x)
{
    const int64_t n = work->A.H->n;
    const double scale = sqrt(work->model.resolution);
    copy_doubles(n, x, work->point);
    normalize(work, work->point);
    for (int64_t i = 0; i < n; i++)
        work->point[i] = scale * work->A.weighted[i];
    const cg_outcome outcome = apply_inverse(work, INVERSE_ITERATION_ACCURACY, work->point);
    if (outcome != CG_NEGATIVE_CURVATURE)
        normalize(work, work->point);
    return outcome;
}

/* The factorization has refuted a shift that the Ritz values allow. */
static step_outcome search_missed_eigenvector(shift_invert *work)
{
    shifted_matrix *A = &work->A;
    const int64_t n = A->H->n;
    const double pole = -work->model.eigenvalues[0];
    if (work->searches_at_shift > 0 && A->shift - work->refuted <= 2 * (work->refuted - pole)) {
        /* So near, a missed eigenvector would have shown. The margin itself is the obstacle. */
        work->clearance = A->shift - pole;
        return STEP_AGAIN;
    }
    if ((work->searches_at_shift > 0 || isnan(A->shift)) &&
        !factor_at_or_above(work, work->refuted))
        return STEP_STUCK;
    work->searches_at_shift++;
    /* An eigenvector at the pole of the energy inner product has no length, and would be dropped.
     */
    if (work->basis.shift < A->shift)
        energy_basis_set_shift(&work->basis, A->shift);
    random_start(work, work->point);
    for (int k = 0; k < INVERSE_ITERATIONS; k++)
        inverse_iteration_step(work, work->point);
    /* The last steps are Arnoldi's, from the vector as it was orthogonalized. */
    for (int k = 1; energy_basis_add(&work->basis, work->point) && k < VECTORS_PER_SEARCH; k++)
        inverse_iteration_step(work, work->basis.vectors + (work->basis.count - 1) * n);
    return STEP_AGAIN;
}

static step_outcome prove_by_pcg(shift_invert *work, double shift)
{
    shifted_matrix *A = &work->A;
    const cg_outcome outcome = shifted_test_by_pcg(A, shift);
    work->probabilistic_tests++;
    if (outcome == CG_CONVERGED)
        work->proof =
            (lambda_min_proof){-shift, BY_LANCZOS, work->probabilistic_tests * FAILURE_PROBABILITY};
    if (outcome == CG_NEGATIVE_CURVATURE)
        take_negative_curvature(work, shift);
    if (outcome == CG_GAVE_UP && !proof_is_by_factor(A->H, A->monitor->options))
        return STEP_STUCK;
    return outcome == CG_CONVERGED ? STEP_DONE : STEP_AGAIN;
}

step_outcome prove_shift(shift_invert *work)
{
    shifted_matrix *A = &work->A;
    if (-work->proof.lambda_min_bound <= needed_shift(work) && !(A->factored && isnan(A->shift)))
        return STEP_DONE;
    const double ideal = ideal_shift(work, 0);
    if (!A->factored && proof_is_by_factor(A->H, A->monitor->options))
        shifted_use_factors(A);
    if (!A->factored)
        return prove_by_pcg(work, ideal);
    if (needed_shift(work) <= work->refuted)
        return search_missed_eigenvector(work);
    /* The equations are then checked again, since the new factor measures their errors. */
    work->attainable_error = 0;
    return factor_at_or_above(work, ideal > work->refuted ? ideal : needed_shift(work))
               ? STEP_AGAIN
               : STEP_STUCK;
}

/* Removes from work->point its part along the leading Ritz vectors. */
static void deflate(shift_invert *work, int64_t count)
{
    const int64_t n = work->A.H->n;
    pencil_weight_product(work->A.H->pair, work->point, work->A.weighted);
    energy_basis_coordinates(&work->basis, work->A.weighted, work->coordinates);
    zero_doubles(work->basis.count - count, work->coordinates + count);
    energy_basis_lift(&work->basis, work->coordinates, work->correction);
    host_add_multiple(n, -1, work->correction, work->point);
}

/* A solve that PCG has given up shows nothing. Without factors, the nullity stays a lower bound. */
static step_outcome search_with_factors(shift_invert *work)
{
    if (work->A.monitor->stopped || !factoring_is_quicker(work->A.H, work->A.monitor->options))
        return STEP_DONE;
    shifted_use_factors(&work->A);
    return STEP_AGAIN;
}

/* At a shift this near the pole, one step of inverse iteration magnifies a null vector far more
 * than any other. So a deflated iteration from a random start ends with a Rayleigh quotient in the
 * window exactly if there is another. */
step_outcome search_null_space(shift_invert *work)
{
    shifted_matrix *A = &work->A;
    const int64_t n = A->H->n, known = near_null_count(&work->model, &work->solution);
    const bool only_origin = outer_radius(&work->solution) == 0 && !work->solution.affine;
    const bool full = known < n && known >= work->basis.capacity - NULL_SPACE_RESERVE;
    work->null_space_searched |= known == 0 || known == n || only_origin;
    work->null_space_is_too_large = !work->null_space_searched && full;
    if (work->null_space_searched || full || work->model.noise > 0)
        return STEP_DONE;
    A->shift = A->factored ? A->shift : ideal_shift(work, 0);
    random_start(work, work->point);
    for (int k = 0; k < (A->factored ? INVERSE_ITERATIONS : 2); k++) {
        deflate(work, known);
        const cg_outcome outcome = inverse_iteration_step(work, work->point);
        if (outcome != CG_CONVERGED)
            return outcome == CG_GAVE_UP ? search_with_factors(work) : STEP_AGAIN;
        deflate(work, known);
    }
    shifted_product(A, -work->model.eigenvalues[0], work->point, A->image);
    const double above_leftmost =
        host_dot(n, work->point, A->image) / host_dot(n, work->point, A->weighted);
    const bool found = above_leftmost <= NULL_WINDOW * work->solution.cluster_width &&
                       energy_basis_add(&work->basis, work->point);
    work->null_space_searched = !found && !isnan(above_leftmost);
    return found ? STEP_AGAIN : STEP_DONE;
}
