/* From the start v_1 = g / |g|, the problem restricted to the Lanczos vectors V_k has the matrix
 * T_k and the gradient |g| e_1. If y solves it, the residual of s = V_k y in the whole space is
 * beta_k |y_k|. */
#include "cqr/subspace/gltr.h"

#include <float.h>
#include <math.h>

#include "cqr/subspace/cost_model.h"
#include "kernels/base/vector.h"

enum {
    MAX_STEPS = 20000,
    /* Taken even after an interruption, so that the best point so far is a fair one. */
    MIN_STEPS = 10,
    LEFTMOST_STEPS =
        300, /* before a search for the leftmost pair may give way to a factorization */
};

/* Flops' worth of one look at the tridiagonal problem, for each step taken. */
static const double CHECK_COST = 1e4;

void gltr_create(arena *owner, hessian *H, int64_t stored, gltr *krylov)
{
    const int64_t steps = min_index(MAX_STEPS, 2 * H->n);
    *krylov = (gltr){
        .H = H,
        .diagonal = NEW(owner, lanes, steps),
        .off_diagonal = NEW(owner, lanes, steps),
        .right_side = NEW(owner, lanes, steps),
        .y = NEW(owner, lanes, steps),
        .lane_work = NEW(owner, lanes, 2 * steps),
        .solution = NEW(owner, double, steps),
        .ritz = NEW(owner, double, steps),
    };
    lanczos_create(owner, hessian_operator(H), (lanczos_plan){steps, stored}, &krylov->process);
}

void gltr_start(gltr *krylov, view start)
{
    krylov->multiplier = NAN;
    lanczos_start(&krylov->process, start, NULL);
}

/* As many steps as make the next look at the tridiagonal problem cheap in comparison. */
static void advance(gltr *krylov)
{
    lanczos *process = &krylov->process;
    hessian *H = krylov->H;
    const int64_t first = process->steps, run = operator_steps_per_sync(&process->A);
    const double more = (double)first * fmin(1.0 / 8, CHECK_COST / H->cost.product_flops);
    process->norm = H->levels.norm;
    lanczos_advance(process, ((int64_t)more / run + 1) * run);
    H->levels.norm = process->norm;
    for (int64_t k = first; k < process->steps; k++) {
        krylov->diagonal[k][0] = process->alpha[k];
        krylov->off_diagonal[k][0] = process->beta[k];
    }
}

/* Returns the residual of s(lambda), relative to the terms that it balances; NaN if there is none.
 */
static double solve_tridiagonal(gltr *krylov, regularization regularizer, double *objective)
{
    const int64_t k = krylov->process.steps;
    const tridiagonal_problems problem = {
        k, 1, krylov->diagonal, krylov->off_diagonal, krylov->right_side, {regularizer}};
    tridiagonal_solutions solved = {.multiplier = {krylov->multiplier}};
    krylov->right_side[0][0] = -krylov->process.start_norm;
    tridiagonal_solve(&problem, &solved, krylov->y, krylov->lane_work);
    if (!solved.definite[0])
        return NAN;
    for (int64_t i = 0; i < k; i++)
        krylov->solution[i] = krylov->y[i][0];
    const double lambda = krylov->multiplier = solved.multiplier[0];
    const double radius = host_norm(k, krylov->solution);
    const double residual = lanczos_residual(&krylov->process, krylov->solution);
    *objective = krylov->process.start_norm * krylov->solution[0] / 2 +
                 (double)radial_term(regularizer, lambda, radius);
    const bool at_rounding =
        residual <=
        0.1 * (DBL_EPSILON * krylov->H->levels.norm + hessian_noise(krylov->H)) * radius;
    return at_rounding ? 0 : residual / (krylov->process.start_norm + fabs(lambda) * radius);
}

bool gltr_solve(gltr *krylov, regularization regularizer, double accuracy,
                progress_monitor *monitor)
{
    checkpoint past[2] = {{0, 1}, {0, 1}};
    if (krylov->process.steps == 0)
        advance(krylov);
    while (!backend_failed(krylov->H->device)) {
        double objective = NAN;
        const double residual = solve_tridiagonal(krylov, regularizer, &objective);
        const bool stop =
            monitor_report(monitor, "krylov", krylov->process.steps, objective, residual);
        const checkpoint now = {(double)krylov->process.steps, residual};
        if (residual > accuracy) /* steps count twice, for the second pass and the proof */
            krylov->H->cost.expected_products =
                2 * (now.steps + forecast_steps(past, now, accuracy));
        const bool factor = residual > accuracy && krylov->process.steps >= MIN_STEPS &&
                            products_should_stop(krylov->H, monitor->options);
        if (!(residual > accuracy) || krylov->process.ended || factor ||
            (stop && krylov->process.steps >= MIN_STEPS)) {
            krylov->H->cost.expected_products = factor ? krylov->H->cost.expected_products : 0;
            return !isnan(residual);
        }
        advance(krylov);
    }
    return false;
}

bool gltr_find_leftmost(gltr *krylov)
{
    if (!lanczos_ritz_pairs(&krylov->process, (index_range){0, 1}, &krylov->ritz_value,
                            krylov->ritz))
        return false;
    krylov->ritz_residual = lanczos_residual(&krylov->process, krylov->ritz);
    return true;
}

void gltr_converge_leftmost(gltr *krylov, double accuracy, double level, progress_monitor *monitor)
{
    hessian *H = krylov->H;
    const bool can_factor = proof_is_by_factor(H, monitor->options);
    const int64_t limit = !can_factor                ? MAX_STEPS
                          : H->stored.dense.rows > 0 ? LEFTMOST_STEPS
                                                     : LEFTMOST_STEPS / 8;
    for (bool done = false; !done;) {
        advance(krylov);
        if (!gltr_find_leftmost(krylov))
            return;
        const bool stop = monitor_report(monitor, "krylov", krylov->process.steps, NAN,
                                         krylov->ritz_residual / H->levels.norm);
        done = krylov->process.ended || krylov->process.steps >= limit ||
               krylov->ritz_residual <= accuracy * H->levels.norm + hessian_noise(H) / 4 ||
               (H->stored.dense.rows == 0 && products_should_stop(H, monitor->options)) ||
               (krylov->process.steps >= MIN_STEPS &&
                (stop || krylov->ritz_value - 10 * krylov->ritz_residual > level));
    }
}
