/* The outer iteration of low_rank.h: multipliers, penalty, rank and proof. */
#include "host/low_rank/low_rank.h"

#include <math.h>

#include "host/low_rank/lbfgs.h"
#include "host/low_rank/mixing.h"
#include "host/low_rank/rank_change.h"
#include "host/problem/outliers.h"
#include "host/verdict/acceptance.h"
#include "host/verdict/trace_bound.h"
#include "kernels/base/vector.h"

/* An inner solve aims to reduce the gradient's norm by this factor. */
static const double INNER_REDUCTION = 0.2;
/* The penalty is doubled unless an outer iteration has halved the violation. The method gives up
 * once the penalty has grown by the last factor. */
static const double PENALTY_GROWTH = 2, ENOUGH_PROGRESS = 0.5, MAX_PENALTY_GROWTH = 1e12;
/* If lambda_min(Z) >= -5 |Z R| / |R|, the inexact inner solve can account for it, so the rank
 * stays. */
static const double INEXACTNESS = 5;
/* A column of R below this share of the mean singular value would take long to grow along a
 * negative eigenvector of Z, and is replaced by that vector. */
static const double VANISHED_COLUMN = 0.02;
/* The share of the allowed error that the least eigenvalue of Z may take. */
static const double MARGIN_SHARE = 0.99;

enum {
    FIRST_RANK = 8,
    RANK_MULTIPLE = 4,         /* later ranks fill whole SIMD registers */
    PROBE_STEPS = 40,          /* of Lanczos, for an estimate of lambda_min(Z) */
    STEPS_BETWEEN_PROBES = 20, /* of the inner method, while the other errors are too large */
    MIN_SWEEPS = 32,
    MIN_INNER_STEPS = 10, /* fewer leave errors in y that only a higher rank removes */
    MAX_INNER_STEPS = 1000,
    /* The method gives up after so many outer iterations in a row that do not lower the Lagrangian,
     * or that do not improve on the best point. */
    MAX_FAILURES = 5,
    MAX_IDLE = 100,
    INDEX_VECTORS = 16, /* about: those of Lanczos, the margins, the scales and the diagonal of C */
};

typedef struct {
    const sdp_problem *problem;
    const sdp_settings *settings;
    const low_rank_settings *limits;
    sdp_solution *solution;
    arena kept; /* the solution's factor */
    standard_form form;
    acceptance_test test;
    lagrangian L;
    arena memory; /* of all that has the shape of R */
    factored_point point;
    mixing mixer; /* it moves the point if it applies, and otherwise L-BFGS does */
    lbfgs solver;
    slack_test slack;
    double *y, *violation; /* on the host, at the last measurement */
    sdp_progress progress;
    double R_norm;
    /* In the user's scale: y, the shift for which Z + diag(shift) is to be definite, and the shift
     * of the point in the solution. */
    double *user_y, *shift, *kept_shift;
    double optimism; /* the acceptance test's error over our estimate of it, when it last refused */
    double best_error;
    double last_violation, first_penalty;
    int64_t probed_at; /* the iteration of the last estimate of lambda_min(Z) */
    bool rank_too_high;
    bool stopped; /* by the observer or the iteration limit */
} low_rank_run;

double low_rank_bytes(double order)
{
    return sizeof(double) * (3 * FIRST_RANK + INDEX_VECTORS) * order; /* R, Z R, the answer's R */
}

static bool uses_mixing(const low_rank_run *run)
{
    return run->mixer.colours > 0;
}

static bool has_ended(const low_rank_run *run)
{
    return run->stopped || run->solution->status == SDP_SOLVED || guess_has_failed(run->solution) ||
           run->L.flops > run->limits->max_flops || backend_failed(run->L.device);
}

static void count_step(low_rank_run *run)
{
    run->progress.iteration++;
    run->progress.primal_objective = run->L.objective;
    run->stopped = sdp_report(run->settings, &run->progress);
}

/* These two return whether the gradient's norm has fallen to the target. */
static bool minimize_by_lbfgs(low_rank_run *run, double target)
{
    for (int step = 0; step < MAX_INNER_STEPS && !has_ended(run); step++) {
        const bool moved = lbfgs_step(&run->solver);
        count_step(run);
        if (!moved || (run->point.gradient_norm <= target && step + 1 >= MIN_INNER_STEPS))
            return moved;
    }
    return false;
}

/* An inner solve takes half as many sweeps as all before it together. */
static bool minimize_by_mixing(low_rank_run *run, double target)
{
    const int64_t sweeps =
        min_index(max_index(MIN_SWEEPS, run->progress.iteration / 2), MAX_INNER_STEPS);
    for (int64_t left = sweeps; left > 0 && !has_ended(run); left--) {
        mixing_sweep(&run->mixer, left, &run->point);
        count_step(run);
    }
    lagrangian_evaluate(&run->L, &run->point);
    return run->point.gradient_norm <= target;
}

/* Sets how far below 0 the proof lets Z go: by the largest shift that the acceptance test allows.
 * In our scale that is the margin. A margin t lowers the dual bound by t tr X = t |R|^2, so it is
 * also limited by the tolerance on the gap, and by that on the equilibrated dual residual. */
static void set_margin(low_rank_run *run)
{
    const standard_form *form = &run->form;
    const double tolerance = run->settings->tolerance, unit = form->b_norm * form->c_norm;
    const double objectives = fabs(run->progress.primal_objective) +
                              fabs(run->progress.dual_objective) +
                              (unit > 0 ? fmin(unit, 1) : 1) / (run->optimism * run->optimism);
    const double margin =
        fmin(tolerance * objectives / (run->R_norm * run->R_norm),
             form->c_norm > 0 ? equilibrated_tolerance(tolerance) * form->c_norm : INFINITY);
    for (int64_t i = 0; i < form->constraints; i++)
        run->user_y[i] = form->row_scale[i] * run->y[i];
    acceptance_allowed_shift(&run->test, run->user_y, run->shift);
    for (const cone_block *block = form->blocks; block < form->blocks + form->block_count;
         block++) {
        for (int64_t i = 0, j = block->first_index; i < block->shape.order; i++, j++) {
            const double square = block->scale[i] * block->scale[i];
            run->slack.margin[j] = MARGIN_SHARE * fmin(run->shift[j] * square, margin);
            run->shift[j] = run->slack.margin[j] / square;
        }
    }
}

static double estimate(const low_rank_run *run)
{
    return run->optimism * estimated_error(&run->progress, run->settings->tolerance);
}

/* Downloads y and the violation, and sets all errors but the dual residual. */
static void measure(low_rank_run *run)
{
    const standard_form *form = &run->form;
    const int64_t m = form->constraints;
    sdp_progress *progress = &run->progress;
    double squares = 0;
    lagrangian_download(&run->L, run->y, run->violation);
    for (int64_t i = 0; i < m; i++)
        squares += pow(run->violation[i] / form->row_scale[i], 2);
    progress->primal_objective = run->L.objective;
    progress->dual_objective = host_dot(m, form->b, run->y);
    progress->primal_residual = sqrt(squares) / form->b_size;
    progress->dual_residual = 0;
    standard_form_error(form, host_dot(m, run->y, run->violation), host_norm(m, run->violation), 0,
                        progress);
    run->R_norm = sqrt(frobenius_product(run->L.device, run->point.Rt, run->point.Rt));
    outliers_review(form, progress, run->solution->misjudged);
}

static double mean_margin(const low_rank_run *run)
{
    return host_norm(run->form.order, run->slack.margin) / sqrt((double)run->form.order);
}

/* The least t for which Z + t diag(margin) seems semidefinite, by the last Lanczos run. */
static double needed_shift(const low_rank_run *run)
{
    return fmax(1 - run->slack.least / mean_margin(run), 0);
}

/* Copies R and y to the solution, in the user's scale. Z + multiple diag(shift) is taken to be
 * semidefinite. */
static error_code keep_point(low_rank_run *run, double multiple, error_record *error)
{
    const standard_form *form = &run->form;
    sdp_solution *solution = run->solution;
    const int64_t rank = run->point.Rt.rows;
    if (rank != solution->rank) {
        arena_release(&run->kept);
        solution->factor = NEW(&run->kept, double, (rank * form->order));
        TRY(arena_check(&run->kept, error));
    }
    solution->rank = rank;
    backend_download(run->L.device, run->point.Rt, solution->factor);
    for (const cone_block *block = form->blocks; block < form->blocks + form->block_count; block++)
        for (int64_t i = 0; i < block->shape.order; i++)
            for (int64_t k = 0; k < rank; k++)
                solution->factor[(block->first_index + i) * rank + k] *= block->scale[i];
    copy_doubles(form->constraints, run->user_y, solution->point.y);
    for (int64_t j = 0; j < form->order; j++)
        run->kept_shift[j] = multiple * run->shift[j];
    run->best_error = estimate(run);
    return backend_check(run->L.device, error);
}

static error_code try_to_prove(low_rank_run *run, error_record *error)
{
    sdp_solution *solution = run->solution;
    slack_proof proof = SLACK_UNPROVED;
    double loss = INFINITY;
    TRY(slack_prove(&run->slack, run->y, &proof, error));
    if (proof == SLACK_UNPROVED)
        return OK;
    TRY(keep_point(run, 1, error));
    if (!acceptance_of_factor(&run->test, run->kept_shift, solution)) {
        run->optimism = corrected_optimism(run->optimism, solution, run->settings->tolerance);
        run->best_error = solution->shortfall.error;
        return OK;
    }
    TRY(trace_bound(run->problem, run->kept_shift, &loss, error));
    solution->status = SDP_SOLVED;
    solution->proof = proof;
    solution->bound = solution->last.dual_objective - loss; /* C . X = b'y + Z . X */
    return OK;
}

/* Some optimal X has a rank r with r (r + 1) / 2 <= m (Barvinok, Pataki). */
static int64_t useful_rank(const standard_form *form)
{
    return min_index((int64_t)sqrt(2 * (double)form->constraints) + 2, form->order + 1);
}

/* Takes a new R from the host, and evaluates it. */
static error_code load(low_rank_run *run, int64_t rank, const double *R, error_record *error)
{
    backend *device = run->L.device;
    const int64_t order = run->form.order, matrices = 2 + (uses_mixing(run) ? 0 : LBFGS_MATRICES);
    arena_release(&run->memory);
    TRY(backend_reserve(device, sizeof(double) * (double)(matrices * rank) * (double)order, error));
    run->point = (factored_point){backend_matrix(device, &run->memory, rank, order),
                                  backend_matrix(device, &run->memory, rank, order)};
    if (!uses_mixing(run))
        lbfgs_allocate(&run->memory, &run->L, &run->point, &run->solver);
    device->memory->upload(device, R, run->point.Rt);
    lagrangian_evaluate(&run->L, &run->point);
    return backend_check(device, error);
}

/* From a random R, for which the entries of diag X have about the size of those of b. */
static error_code start(low_rank_run *run, error_record *error)
{
    SCRATCH(scratch);
    const standard_form *form = &run->form;
    const int64_t rank = min_index(
        run->limits->first_rank > 0 ? run->limits->first_rank : FIRST_RANK, useful_rank(form));
    double *R = NEW(scratch, double, (rank * form->order));
    TRY(arena_check(scratch, error));
    random_normals(&run->slack.random, rank * form->order, R);
    const double primal = form->b_norm > 0 ? form->b_norm : 1,
                 dual = form->c_norm > 0 ? form->c_norm : 1;
    const double size = sqrt(primal / sqrt((double)max_index(form->constraints, 1)) / (double)rank);
    for (int64_t k = 0; k < rank * form->order; k++)
        R[k] *= size;
    run->L.penalty = run->first_penalty = dual / primal;
    return load(run, rank, R, error);
}

/* The new rank is about 1.5 times the numerical rank, but grows only if R has full rank. Nothing
 * changes while R has a short column that can still grow along the negative eigenvector. */
static error_code change_rank(arena *scratch, low_rank_run *run, bool *changed, error_record *error)
{
    principal_axes axes;
    /* A column of length t along that eigenvector adds t |lambda_min| to the gradient. So a column
     * that is longer than this is not along it, and belongs to the solution. */
    const double limit = INEXACTNESS * run->point.gradient_norm / -run->slack.least;
    TRY(principal_axes_find(scratch, run->L.device, run->point.Rt, limit, &axes, error));
    const int64_t rank = run->point.Rt.rows;
    const bool full = axes.rank == rank;
    const int64_t wanted =
        (axes.rank + axes.rank / 2 + RANK_MULTIPLE) / RANK_MULTIPLE * RANK_MULTIPLE;
    const int64_t new_rank = min_index(wanted, full ? useful_rank(&run->form) : rank);
    run->rank_too_high = full && new_rank > run->limits->max_rank;
    *changed = !run->rank_too_high && new_rank > axes.rank &&
               axes.first_dropped < VANISHED_COLUMN * axes.mean;
    if (!*changed)
        return OK;
    double *R = NEW(scratch, double, (new_rank * run->form.order));
    TRY(rank_change(scratch, run->point.Rt, &run->slack, &axes, new_rank, R, error));
    return load(run, new_rank, R, error);
}

static error_code follow_negative_curvature(low_rank_run *run, bool *changed, error_record *error)
{
    *changed = false;
    if (run->probed_at < run->progress.iteration ||
        -run->slack.least <= INEXACTNESS * run->point.gradient_norm / run->R_norm)
        return OK;
    SCRATCH(scratch);
    return change_rank(scratch, run, changed, error);
}

/* Measures the errors, tries a proof if they are small, and keeps the best point. */
static error_code examine(low_rank_run *run, error_record *error)
{
    const double tolerance = run->settings->tolerance;
    measure(run);
    const bool feasible = estimate(run) <= tolerance;
    if (!feasible && !has_ended(run) && run->solution->rank > 0 &&
        run->progress.iteration < run->probed_at + STEPS_BETWEEN_PROBES)
        return OK;
    run->probed_at = run->progress.iteration;
    set_margin(run);
    TRY(slack_probe(&run->slack, PROBE_STEPS, error));
    if (feasible && run->slack.least > 0 &&
        run->point.gradient_norm < mean_margin(run) * run->R_norm && !run->stopped)
        TRY(try_to_prove(run, error));
    run->progress.dual_residual =
        needed_shift(run) * host_largest(run->form.order, run->shift) / run->form.c_size;
    if (run->solution->status != SDP_SOLVED &&
        (run->solution->rank == 0 || (has_ended(run) ? 1 : 2) * estimate(run) < run->best_error))
        TRY(keep_point(run, needed_shift(run), error));
    return OK;
}

/* y becomes y - penalty v. The penalty grows only after an inner solve that met its target. If X is
 * feasible and only Z is not, a large penalty merely slows the inner solves, so it falls again. */
static void update_multipliers(low_rank_run *run, bool reached)
{
    lagrangian *L = &run->L;
    const double violation = host_norm(run->form.constraints, run->violation);
    const bool feasible = fmax(run->progress.primal_residual, run->progress.gap) <
                          run->settings->tolerance / run->optimism / 2;
    backend_scale(L->device, 1, L->next_y, L->y);
    const bool too_stiff = feasible && run->slack.least < 0 && L->penalty > run->first_penalty;
    if (too_stiff || (reached && !feasible && violation > ENOUGH_PROGRESS * run->last_violation)) {
        L->penalty *= too_stiff ? 1 / PENALTY_GROWTH : PENALTY_GROWTH;
        run->solver.pairs = 0;
    }
    run->last_violation = violation;
    lagrangian_evaluate(L, &run->point);
}

/* The Lagrangian's Hessian takes D to about D (z I + penalty mean_square R'R), where z is the mean
 * eigenvalue of Z, and about alpha_0 of Lanczos. If rows are held on spheres we do without, since a
 * preconditioned direction would not be tangent to them. */
static void precondition(low_rank_run *run)
{
    const lagrangian *L = &run->L;
    if (L->general_count > 0 && L->general_count == run->form.constraints)
        lbfgs_precondition(&run->solver,
                           L->penalty * L->mean_square /
                               fmax(fabs(run->slack.process.alpha[0]), mean_margin(run)));
}

static error_code iterate(low_rank_run *run, error_record *error)
{
    for (int failures = 0, idle = 0;
         failures < MAX_FAILURES && idle < MAX_IDLE && !run->rank_too_high;) {
        const double best = run->best_error, value = run->point.value;
        const bool reached = (uses_mixing(run) ? minimize_by_mixing : minimize_by_lbfgs)(
            run, INNER_REDUCTION * run->point.gradient_norm);
        TRY(examine(run, error));
        if (has_ended(run) || run->L.penalty > MAX_PENALTY_GROWTH * run->first_penalty)
            break;
        failures = reached || run->point.value < value ? 0 : failures + 1;
        idle = run->best_error < best ? 0 : idle + 1;
        bool changed = false;
        TRY(follow_negative_curvature(run, &changed, error));
        if (!changed && run->L.general_count > 0)
            update_multipliers(run, reached);
        precondition(run);
    }
    return backend_check(run->L.device, error);
}

static error_code solve(arena *owner, arena *scratch, backend *device, low_rank_run *run,
                        error_record *error)
{
    const int64_t m = run->problem->constraint_count;
    run->solution->point.y = NEW(owner, double, m);
    run->y = NEW(scratch, double, m);
    run->user_y = NEW(scratch, double, m);
    run->violation = NEW(scratch, double, m);
    TRY(arena_check(owner, error));
    TRY(standard_form_build(scratch, run->problem, run->settings, &run->form, error));
    run->shift = NEW(scratch, double, run->form.order);
    run->kept_shift = NEW(scratch, double, run->form.order);
    TRY(acceptance_test_create(scratch, run->problem, &run->form, run->settings->tolerance, false,
                               &run->test, error));
    TRY(lagrangian_create(scratch, device, &run->form, &run->L, error));
    TRY(slack_test_create(scratch, &run->L, run->limits->seed, &run->slack, error));
    TRY(mixing_create(scratch, &run->L, &run->mixer, error));
    TRY(start(run, error));
    if (iterate(run, error) == ERROR_STOPPED) { /* inside a long operation */
        *error = device->error = (error_record){0};
        if (run->solution->rank == 0)
            keep_point(run, 0, error);
    }
    TRY(error->code);
    sdp_solution *solution = run->solution;
    solution->low_rank_iterations = solution->last.iteration = run->progress.iteration;
    if (solution->status != SDP_SOLVED &&
        acceptance_of_factor(&run->test, run->kept_shift, solution))
        solution->shortfall = (sdp_shortfall){INFINITY, SHORTFALL_DUAL_CONE}; /* without a proof */
    return OK;
}

error_code low_rank_solve(arena *owner, arena *scratch, backend *device, const sdp_problem *problem,
                          const sdp_settings *settings, const low_rank_settings *limits,
                          sdp_solution *solution, error_record *error)
{
    *solution = (sdp_solution){.status = SDP_STOPPED, .bound = -INFINITY};
    low_rank_run run = {problem,
                        settings,
                        limits,
                        solution,
                        .progress.gap = NAN,
                        .optimism = 1,
                        .best_error = INFINITY,
                        .last_violation = INFINITY};
    const error_code code = solve(owner, scratch, device, &run, error);
    arena_merge(owner, &run.kept);
    arena_release(&run.memory);
    return code;
}
