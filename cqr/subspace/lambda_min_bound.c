/* Proves a lower bound b on the smallest eigenvalue of the standard matrix H, such that
 * lambda + b >= 0 for the multiplier lambda of the certificate.
 *
 * The proof is Gershgorin's bound, a Cholesky factorization of H - b I, or the probabilistic test
 * of kernels/krylov/definiteness.h. If it fails, H has an eigenvalue below b that Lanczos
 * missed, because its eigenvector is orthogonal to g. A second Lanczos run from a random vector
 * finds it, or else inverse iteration does. The same searches, deflated, count the null vectors in
 * the hard case. */
#include "cqr/subspace/compression.h"

#include <float.h>
#include <math.h>

#include "cqr/subspace/cost_model.h"
#include "kernels/base/vector.h"

enum { MAX_BACKOFFS = 40, INVERSE_ITERATIONS = 8, PROBE_VECTORS = 3, NULL_SPACE_RESERVE = 5 };

/* Of the gap for residuals, this share may go to a wider margin under a hard case. */
static const double MARGIN_SHARE = 0.04;
/* A factor is taken this fraction of the way from the multiplier to the pole, so that it proves H +
 * lambda I definite with room to spare. */
static const double FACTOR_OFFSET = 0.02;

static double leftmost(const compressor *work)
{
    return work->model.eigenvalues[0];
}

void lambda_min_explore(compressor *work, double level)
{
    gltr *krylov = &work->krylov;
    const double *ritz = krylov->ritz;
    work->explored = true;
    work->krylov_holds_gradient = false;
    subspace_random(&work->space, work->space.point);
    gltr_start(krylov, work->space.point);
    gltr_converge_leftmost(krylov, work->accuracy / 16, level, work->monitor);
    if (!gltr_find_leftmost(krylov))
        return;
    work->likely_bound = krylov->ritz_value - 2 * krylov->ritz_residual;
    lanczos_combine(&krylov->process, &ritz, work->space.point);
    subspace_add(&work->space, work->space.point);
}

/* Factors at the bound or, where that is refuted, at ever longer steps below. */
static void factor_at_or_below(compressor *work, double lambda_min_bound, double step)
{
    hessian *H = work->H;
    const double least = fmax(work->model.resolution, DBL_MIN / DBL_EPSILON);
    work->solves_with_factor = 0;
    for (int attempt = 0; attempt < MAX_BACKOFFS && !backend_failed(H->device); attempt++) {
        if (lambda_min_bound >= H->refuted) {
            lambda_min_bound =
                H->refuted - fmax(least, fmin(step, (H->refuted - H->proof.lambda_min_bound) / 2));
            step = 8 * fmax(step, least);
        }
        if (hessian_factor(H, lambda_min_bound) ||
            monitor_report(work->monitor, "proof", H->factorizations, NAN, NAN))
            return;
    }
}

/* The solves that cost as much as a factorization. */
static int patience(const hessian *H)
{
    return (int)min_index(2 + H->n / 400, 12);
}

void lambda_min_prepare_factor(compressor *work, double uncertainty)
{
    const hessian *H = work->H;
    const double lambda = lowest_multiplier(&work->solution), room = leftmost(work) + lambda;
    /* A Ritz value at the pole is as uncertain as its residual. */
    const bool at_pole =
        room < 0.01 * uncertainty || near_null_count(&work->model, &work->solution) > 0;
    const double ideal =
        at_pole ? leftmost(work) - fmax(work->solution.cluster_width, fmax(room, 0.1 * uncertainty))
                : fmax(FACTOR_OFFSET * fmin(room, fabs(lambda)), 4 * work->solution.cluster_width) -
                      lambda;
    const double reachable = fmin(ideal, H->refuted);
    const bool slow = work->solves_with_factor >= patience(H) && work->contraction > 0.1;
    const bool distant = fabs(reachable - H->factored_bound) > 0.25 * (leftmost(work) - reachable);
    if (isnan(H->factored_bound) || (slow && distant))
        factor_at_or_below(work, ideal,
                           fmin(uncertainty, (H->refuted - H->proof.lambda_min_bound) / 16));
}

/* A bound was refuted, but no Ritz value lies below it. Looks for the eigenvector responsible:
 * first by Lanczos, then by inverse iteration with factors that close in on it. */
static step_outcome search_missed_eigenvector(compressor *work)
{
    hessian *H = work->H;
    subspace *space = &work->space;
    if (!work->explored) {
        lambda_min_explore(work, INFINITY);
        return STEP_AGAIN;
    }
    if (isnan(H->factored_bound) || work->solves_with_factor >= 2 * PROBE_VECTORS + patience(H))
        factor_at_or_below(work, H->refuted,
                           fmin(H->norm, H->refuted - H->proof.lambda_min_bound) / 32);
    if (isnan(H->factored_bound))
        return STEP_STUCK;
    subspace_random(space, space->point);
    for (int k = 0; k < INVERSE_ITERATIONS; k++, work->solves_with_factor++) {
        hessian_solve(H, space->point);
        subspace_normalize(space, space->point);
        if (k >= INVERSE_ITERATIONS - PROBE_VECTORS)
            subspace_add(space, space->point);
    }
    return STEP_AGAIN;
}

/* See definiteness_threshold(). */
static cg_outcome probabilistic_test(compressor *work, double lambda_min_bound, view deflated)
{
    const double reduction = definiteness_threshold(work->H->n);
    subspace_random(&work->space, work->space.residual);
    return subspace_conjugate_gradients(
        &work->space, (cg_request){-lambda_min_bound, reduction, deflated, false, "proof"},
        work->monitor);
}

static step_outcome prove_by_products(compressor *work, double lambda_min_bound)
{
    hessian *H = work->H;
    const cg_outcome outcome =
        probabilistic_test(work, lambda_min_bound, view_columns(work->space.locked, 0, 0));
    work->probabilistic_tests++;
    if (outcome == CG_CONVERGED) {
        H->proof = (lambda_min_proof){lambda_min_bound, BY_LANCZOS,
                                      work->probabilistic_tests * FAILURE_PROBABILITY};
        return STEP_DONE;
    }
    if (outcome == CG_GAVE_UP)
        return proof_is_by_factor(H, work->monitor->options) && work->probabilistic_tests < 2
                   ? STEP_AGAIN
                   : STEP_STUCK;
    H->refuted = fmin(H->refuted, lambda_min_bound);
    subspace_add(&work->space, work->space.direction);
    if (!work->explored)
        lambda_min_explore(work, INFINITY);
    return STEP_AGAIN;
}

/* How far under the leftmost Ritz value a bound has to stay to be provable. */
static double margin(const compressor *work)
{
    const double excess = leftmost(work) - work->H->refuted;
    return fmax(work->solution.cluster_width,
                excess <= 8 * work->model.resolution ? 4 * excess : 0);
}

step_outcome lambda_min_prove(compressor *work, double residual)
{
    hessian *H = work->H;
    const model_solution *solution = &work->solution;
    const double gap = gap_for_residuals(&work->model, &work->solution, work->monitor->options);
    const double radius = (double)solution->sets[solution->set_count - 1].radius;
    /* Above -lambda by enough to absorb the residual, and to show uniqueness. */
    const double for_residual = residual > 0 ? residual * (residual / gap) : 0;
    const double clear = fmax(2 * solution->cluster_width, for_residual) + work->model.noise -
                         lowest_multiplier(&work->solution);
    const double needed = fmin(clear, leftmost(work) - margin(work));
    const double slack = radius > 0 && near_null_count(&work->model, &work->solution) > 0
                             ? MARGIN_SHARE * gap / (radius * radius)
                             : 0;
    if (H->proof.lambda_min_bound >= fmin(needed, leftmost(work) - slack))
        return STEP_DONE;
    if (!proof_is_by_factor(H, work->monitor->options))
        return prove_by_products(work, fmin(needed, leftmost(work) - slack));
    if (H->dense.rows == 0)
        return STEP_HAND_OVER;
    if (H->refuted <= needed)
        return search_missed_eigenvector(work);
    const double hopeful =
        fmin(work->likely_bound, leftmost(work)) - NULL_WINDOW * work->model.resolution;
    const bool aim_high = hopeful > needed && isinf(H->refuted);
    work->solves_with_factor = 0;
    if (hessian_factor(H, aim_high ? hopeful : needed))
        return STEP_DONE;
    return !work->explored ? search_missed_eigenvector(work) : STEP_AGAIN;
}

/* These two leave a vector in space->direction, if one away from the known ones is under the level.
 */
static step_outcome probe_by_inverse_iteration(compressor *work, view known, double level)
{
    subspace *space = &work->space;
    backend *device = work->H->device;
    subspace_random(space, space->direction);
    for (int k = 0; k < INVERSE_ITERATIONS; k++) {
        hessian_solve(work->H, space->direction);
        for (int pass = 0; pass < 2; pass++)
            subspace_deflate(space, known, space->direction);
        subspace_normalize(space, space->direction);
    }
    hessian_product(work->H, space->direction, space->image);
    return device->vector->dot(device, space->direction, space->image) <= level ? STEP_AGAIN
                                                                                : STEP_DONE;
}

static step_outcome probe_by_products(compressor *work, view known, double level)
{
    const cg_outcome outcome = probabilistic_test(work, level, known);
    return outcome == CG_CONVERGED ? STEP_DONE : outcome == CG_GAVE_UP ? STEP_STUCK : STEP_AGAIN;
}

step_outcome lambda_min_search_null_space(compressor *work)
{
    hessian *H = work->H;
    subspace *space = &work->space;
    const int64_t near_null = near_null_count(&work->model, &work->solution);
    const bool only_origin =
        work->solution.sets[work->solution.set_count - 1].radius == 0 && !work->solution.affine;
    if (near_null == 0 || only_origin || work->null_space_searched) {
        work->null_space_searched = true;
        return STEP_DONE;
    }
    if (work->model.noise > 0)
        return STEP_DONE;
    if (H->dense.rows == 0 && proof_is_by_factor(H, work->monitor->options))
        return STEP_HAND_OVER;
    const double window = NULL_WINDOW * work->solution.cluster_width,
                 near = leftmost(work) - margin(work);
    if (proof_is_by_factor(H, work->monitor->options) && !(H->factored_bound >= near - window / 16))
        factor_at_or_below(work, near, margin(work));
    const bool by_factor = H->factored_bound >= near - window / 4;
    view known = subspace_lock(space, near_null);
    step_outcome outcome = STEP_AGAIN;
    while (outcome == STEP_AGAIN && known.cols < space->capacity - NULL_SPACE_RESERVE &&
           space->count < space->capacity) {
        outcome = by_factor ? probe_by_inverse_iteration(work, known, leftmost(work) + window)
                            : probe_by_products(work, known, leftmost(work) + window);
        if (outcome != STEP_AGAIN)
            break;
        subspace_deflate(space, known, space->direction);
        subspace_normalize(space, space->direction);
        backend_scale(H->device, 1, space->direction, view_column(space->locked, known.cols++));
        subspace_add(space, space->direction);
    }
    /* A full basis is restarted, and the search then goes on. */
    work->nullity_is_lower_bound =
        outcome == STEP_STUCK || known.cols >= space->capacity - NULL_SPACE_RESERVE;
    work->null_space_searched = outcome == STEP_DONE || work->nullity_is_lower_bound;
    return known.cols > near_null || !work->null_space_searched ? STEP_AGAIN : STEP_DONE;
}
