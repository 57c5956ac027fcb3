/* The Lanczos recurrence H V_k = V_k T_k + beta_k v_(k+1) e_k', with T_k tridiagonal.
 *
 * From the start v_1 = g / |g|, the problem restricted to V_k has the matrix T_k and the gradient
 * |g| e_1. If y solves it, the residual of s = V_k y in the whole space is beta_k |y_k|. The same
 * formula gives the residual of a Ritz vector (Parlett, The Symmetric Eigenvalue Problem, Chapter
 * 13). */
#include "cqr/subspace/lanczos.h"

#include <float.h>
#include <math.h>

#include "cqr/subspace/cost_model.h"
#include "kernels/base/blas.h"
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
/* After a stop, the second pass may go on for this long. */
static const double GRACE_SECONDS = 0.4;

void lanczos_create(arena *owner, hessian *H, int64_t stored, lanczos *process)
{
    const int64_t steps = min_index(MAX_STEPS, 2 * H->n);
    *process = (lanczos){
        .H = H,
        .stored = backend_matrix(H->device, owner, H->n, stored),
        .ring = backend_matrix(H->device, owner, H->n, LANCZOS_RING),
        .coefficients = backend_matrix(H->device, owner, stored, 1),
        .recurrence = backend_matrix(H->device, owner, 2, steps),
        .max_steps = steps,
        .alpha = NEW(owner, double, steps),
        .beta = NEW(owner, double, steps),
        .fetched = NEW(owner, double, 2 * steps),
        .diagonal = NEW(owner, lanes, steps),
        .off_diagonal = NEW(owner, lanes, steps),
        .right_side = NEW(owner, lanes, steps),
        .y = NEW(owner, lanes, steps),
        .lane_work = NEW(owner, lanes, 2 * steps),
        .solution = NEW(owner, double, steps),
        .ritz = NEW(owner, double, steps),
        .work = NEW(owner, double, 8 * steps),
        .integers = NEW(owner, int, 6 * steps),
    };
    arena_check(owner, &H->device->error);
}

static view vector(const lanczos *process, int64_t k)
{
    return k < process->stored.cols ? view_column(process->stored, k)
                                    : view_column(process->ring, k % LANCZOS_RING);
}

void lanczos_start(lanczos *process, view start)
{
    backend *device = process->H->device;
    process->steps = 0;
    process->exhausted = false;
    process->multiplier = NAN;
    process->start_norm = device->op->norm(device, start);
    backend_scale(device, 1 / process->start_norm, start, vector(process, 0));
}

/* Forms vector k + 1. */
static void recur(lanczos *process, int64_t k, bool known)
{
    const lanczos_vectors step = {vector(process, max_index(k - 1, 0)), vector(process, k),
                                  vector(process, k + 1)};
    hessian_product(process->H, step.current, step.next);
    backend_lanczos_step(process->H->device, step, process->recurrence, k, known);
}

/* Queues the steps, and then reads their coefficients. Any after a breakdown are dropped. */
static void take_steps(lanczos *process, int64_t count)
{
    hessian *H = process->H;
    const int64_t first = process->steps;
    for (int64_t k = first; k < first + count; k++)
        recur(process, k, false);
    H->device->op->download(H->device, view_columns(process->recurrence, first, count),
                            process->fetched + 2 * first);
    for (int64_t k = first; k < first + count && !process->exhausted; k++) {
        process->diagonal[k][0] = process->alpha[k] = process->fetched[2 * k];
        process->off_diagonal[k][0] = process->beta[k] = process->fetched[2 * k + 1];
        H->norm = fmax(H->norm, hypot(process->alpha[k], process->beta[k]));
        process->exhausted = !(process->beta[k] > DBL_EPSILON * H->norm) ||
                             k + 1 == process->max_steps || backend_failed(H->device);
        process->steps++;
    }
}

/* As many steps as make the next look at the tridiagonal problem cheap in comparison. */
static void advance(lanczos *process)
{
    const double steps = (double)process->steps;
    const int64_t run = hessian_steps_a_wait(process->H),
                  count =
                      1 + (int64_t)fmin(steps / 8, CHECK_COST * steps / process->H->product_flops);
    for (int64_t k = 0; k < count && !process->exhausted; k += run)
        take_steps(process, min_index(run, process->max_steps - process->steps));
}

/* Returns the residual of s(lambda), relative to the terms that it balances; NaN if there is none.
 */
static double solve_tridiagonal(lanczos *process, regularization regularizer, double *objective)
{
    const int64_t k = process->steps;
    const tridiagonal_problems problem = {
        k, 1, process->diagonal, process->off_diagonal, process->right_side, {regularizer}};
    tridiagonal_solutions solved = {.multiplier = {process->multiplier}};
    process->right_side[0][0] = -process->start_norm;
    tridiagonal_solve(&problem, &solved, process->y, process->lane_work);
    if (!solved.definite[0])
        return NAN;
    for (int64_t i = 0; i < k; i++)
        process->solution[i] = process->y[i][0];
    const double lambda = process->multiplier = solved.multiplier[0];
    const double radius = host_norm(k, process->solution);
    const double residual = process->beta[k - 1] * fabs(process->solution[k - 1]);
    *objective = process->start_norm * process->solution[0] / 2 +
                 (double)radial_term(regularizer, lambda, radius);
    const bool at_rounding =
        residual <= 0.1 * (DBL_EPSILON * process->H->norm + hessian_noise(process->H)) * radius;
    return at_rounding ? 0 : residual / (process->start_norm + fabs(lambda) * radius);
}

bool lanczos_solve(lanczos *process, regularization regularizer, double accuracy,
                   progress_monitor *monitor)
{
    checkpoint past[2] = {{0, 1}, {0, 1}};
    if (process->steps == 0)
        advance(process);
    while (!backend_failed(process->H->device)) {
        double objective = NAN;
        const double residual = solve_tridiagonal(process, regularizer, &objective);
        const bool stop = monitor_report(monitor, "krylov", process->steps, objective, residual);
        const checkpoint now = {(double)process->steps, residual};
        if (residual > accuracy) /* steps count twice, for the second pass and the proof */
            process->H->expected_products = 2 * (now.steps + forecast_steps(past, now, accuracy));
        const bool factor = residual > accuracy && process->steps >= MIN_STEPS &&
                            products_should_stop(process->H, monitor->options);
        if (!(residual > accuracy) || process->exhausted || factor ||
            (stop && process->steps >= MIN_STEPS)) {
            process->H->expected_products = factor ? process->H->expected_products : 0;
            return !isnan(residual);
        }
        advance(process);
    }
    return false;
}

bool lanczos_find_leftmost(lanczos *process)
{
    const int64_t k = process->steps;
    double *diagonal = process->work, *off_diagonal = diagonal + k, *values = off_diagonal + k;
    int found = 0;
    copy_doubles(k, process->alpha, diagonal);
    copy_doubles(k, process->beta, off_diagonal);
    if (backend_failed(process->H->device) ||
        LAPACKE_dstevx_work(LAPACK_COL_MAJOR, 'V', 'I', (int)k, diagonal, off_diagonal, 0, 0, 1, 1,
                            0, &found, values, process->ritz, (int)k, values + k, process->integers,
                            process->integers + 5 * k) != 0)
        return false;
    process->ritz_value = values[0];
    process->ritz_residual = process->beta[k - 1] * fabs(process->ritz[k - 1]);
    return true;
}

void lanczos_converge_leftmost(lanczos *process, double accuracy, double level,
                               progress_monitor *monitor)
{
    hessian *H = process->H;
    const bool can_factor = proof_is_by_factor(H, monitor->options);
    const int64_t limit = !can_factor         ? MAX_STEPS
                          : H->dense.rows > 0 ? LEFTMOST_STEPS
                                              : LEFTMOST_STEPS / 8;
    for (bool done = false; !done;) {
        advance(process);
        if (!lanczos_find_leftmost(process))
            return;
        const bool stop = monitor_report(monitor, "krylov", process->steps, NAN,
                                         process->ritz_residual / H->norm);
        done = process->exhausted || process->steps >= limit ||
               process->ritz_residual <= accuracy * H->norm + hessian_noise(H) / 4 ||
               (H->dense.rows == 0 && products_should_stop(H, monitor->options)) ||
               (process->steps >= MIN_STEPS &&
                (stop || process->ritz_value - 10 * process->ritz_residual > level));
    }
}

void lanczos_combine(lanczos *process, const double *const *coefficients, view out)
{
    backend *device = process->H->device;
    const int64_t kept = min_index(process->steps, process->stored.cols);
    const view weights = view_segment(process->coefficients, 0, kept);
    for (int64_t j = 0; j < out.cols; j++) {
        device->op->upload(device, coefficients[j], weights);
        device->op->product(device, false, 1, view_columns(process->stored, 0, kept), weights, 0,
                            view_column(out, j));
    }
    double deadline = INFINITY;
    /* The last pass restores the ring, so that the process can go on later. */
    for (int64_t k = kept; k <= process->steps && process->steps > kept && !backend_failed(device);
         k++) {
        recur(process, k - 1, true);
        if (isinf(deadline) && work_should_stop(0))
            deadline = clock_seconds() + GRACE_SECONDS;
        if (isfinite(deadline) && k < process->steps && clock_seconds() > deadline) {
            process->steps = k; /* the later terms are left out, and their steps forgotten */
            process->exhausted = false;
        }
        for (int64_t j = 0; j < out.cols && k < process->steps; j++)
            device->op->combine(device, coefficients[j][k], vector(process, k), 0,
                                vector(process, k), 1, view_column(out, j));
    }
}
