/* The outer iteration of low_rank.h: multipliers, penalty, rank and proof. */
#include "host/low_rank/low_rank.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "host/dimacs.h"
#include "host/low_rank/factor_errors.h"
#include "host/low_rank/lbfgs.h"
#include "kernels/base/vector.h"

static double P(const char *name, double v)
{
    return getenv(name) ? atof(getenv(name)) : v;
}

/* An inner solve leaves this share of its first gradient. */
#define INNER_REDUCTION P("RED", 0.2)
/* The penalty grows by the factor unless an outer iteration leaves less than this share of the
 * violation. */
#define PENALTY_GROWTH P("PG", 2)
#define ENOUGH_PROGRESS P("EP", 0.5)
static const double MOST_PENALTY_GROWTH = 1e12;
/* The gradient explains a negative eigenvalue up to this multiple of |R Z| / |R|. */
#define EXPLAINED P("EXPL", 5)
/* A new row of R starts at this share of the old rows' mean length. */
#define NEW_ROW P("NEWR", 0.1)
/* The share of the allowed error that the least eigenvalue of Z may take. */
static const double MARGIN_SHARE = 0.99;

enum {
    FIRST_RANK = 8,
    RANK_MULTIPLE = 4,
    PROBE_STEPS = 40,
    MOST_INNER_STEPS = 1000,
    MOST_FAILURES = 5,
    PATIENCE = 100
};

typedef struct {
    const sdp_problem *problem;
    const sdp_settings *settings;
    const low_rank_settings *limits;
    low_rank_solution *solution;
    arena kept; /* the solution's factor */
    standard_form form;
    lagrangian L;
    lbfgs solver;
    slack_test slack;
    double *y, *violation; /* on the host, at the last measurement */
    sdp_progress progress;
    double R_norm;
    double shift; /* Z + shift I is to be definite, in the user's scale */
    double best_error;
} low_rank_run;

double low_rank_bytes(double order)
{
    return sizeof(double) * (LBFGS_MATRICES + 2) * FIRST_RANK * order;
}

static bool has_ended(const low_rank_run *run)
{
    return run->solution->stopped || run->solution->common.status == SDP_SOLVED ||
           run->solver.flops + run->slack.flops > run->limits->most_flops ||
           backend_failed(run->L.device);
}

/* Returns whether it met the target. */
static bool minimize(low_rank_run *run, double target)
{
    const sdp_settings *settings = run->settings;
    for (int step = 0; step < MOST_INNER_STEPS && !has_ended(run); step++) {
        const bool moved = lbfgs_step(&run->solver);
        run->progress.iteration++;
        run->progress.primal_objective = run->L.objective;
        run->solution->stopped =
            (settings->observe && settings->observe(&run->progress, settings->context)) ||
            run->progress.iteration >= settings->max_iterations;
        if (!moved || run->solver.gradient_norm <= target)
            return moved;
    }
    return false;
}

/* The trace of the user's X. */
static double user_trace(low_rank_run *run)
{
    const lagrangian *L = &run->L;
    const view diagonal = view_flat(run->slack.start);
    double trace = 0, own = 0;
    L->device->op->sampled_product(L->device, &L->cost_pattern, run->solver.R, run->solver.R,
                                   diagonal);
    L->device->op->download(L->device, diagonal, L->staging);
    for (const cone_block *block = run->form.blocks;
         block < run->form.blocks + run->form.block_count; block++) {
        for (int64_t i = 0; i < block->shape.order; i++) {
            own += L->staging[block->first_index + i];
            trace += block->scale[i] * block->scale[i] * L->staging[block->first_index + i];
        }
    }
    run->R_norm = sqrt(own);
    return trace;
}

/* Fills in the progress but for the dual residual, and sets the margin under Z's eigenvalues: the
 * least that the fourth error, the gap and the equilibrated error allow. */
static void measure(low_rank_run *run)
{
    const standard_form *form = &run->form;
    const double tolerance = run->settings->tolerance;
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
    const double objectives = 1 + fabs(progress->primal_objective) + fabs(progress->dual_objective);
    const double equilibrated =
        form->c_norm > 0 ? equilibrated_tolerance(tolerance) * form->c_norm : INFINITY;
    run->shift = MARGIN_SHARE * tolerance * fmin(form->c_size, objectives / user_trace(run));
    for (const cone_block *block = form->blocks; block < form->blocks + form->block_count; block++)
        for (int64_t i = 0; i < block->shape.order; i++)
            run->slack.margin[block->first_index + i] =
                fmin(run->shift * block->scale[i] * block->scale[i], equilibrated);
}

static double mean_margin(const low_rank_run *run)
{
    return host_norm(run->form.order, run->slack.margin) / sqrt((double)run->form.order);
}

/* From the last Lanczos run. */
static void estimate_dual_residual(low_rank_run *run)
{
    run->progress.dual_residual =
        fmax(1 - run->slack.least / mean_margin(run), 0) * run->shift / run->form.c_size;
}

static error_code keep_point(low_rank_run *run, error_record *error)
{
    const standard_form *form = &run->form;
    low_rank_solution *solution = run->solution;
    const int64_t rank = run->solver.R.rows;
    if (rank != solution->rank) {
        arena_release(&run->kept);
        solution->factor = NEW(&run->kept, double, (rank * form->order));
        TRY(arena_check(&run->kept, error));
    }
    solution->rank = rank;
    run->L.device->op->download(run->L.device, run->solver.R, solution->factor);
    for (const cone_block *block = form->blocks; block < form->blocks + form->block_count; block++)
        for (int64_t i = 0; i < block->shape.order; i++)
            for (int64_t k = 0; k < rank; k++)
                solution->factor[(block->first_index + i) * rank + k] *= block->scale[i];
    for (int64_t i = 0; i < form->constraints; i++)
        solution->common.point.y[i] = form->row_scale[i] * run->y[i];
    solution->common.errors[3] = run->progress.dual_residual;
    run->best_error = estimated_error(&run->progress, run->settings->tolerance);
    return backend_check(run->L.device, error);
}

static error_code try_to_prove(low_rank_run *run, error_record *error)
{
    low_rank_solution *solution = run->solution;
    slack_proof proof = SLACK_UNPROVED;
    double trace = INFINITY;
    TRY(slack_prove(&run->slack, run->y, &proof, error));
    estimate_dual_residual(run);
    if (proof == SLACK_UNPROVED)
        return OK;
    run->progress.dual_residual = run->shift / run->form.c_size;
    TRY(keep_point(run, error));
    factor_errors(run->problem, &run->form, solution, run->L.staging);
    for (int k = 0; k < DIMACS_ERRORS; k++)
        if (!(fabs(solution->common.errors[k]) <= run->settings->tolerance))
            return OK;
    TRY(trace_bound(run->problem, &trace, error));
    solution->common.status = SDP_SOLVED;
    solution->proof = proof;
    solution->bound =
        solution->common.last.dual_objective - run->shift * trace; /* C . X = b'y + Z . X */
    return OK;
}

/* Appends Ritz vectors as new rows, and fills any others at random. */
static error_code grow(arena *scratch, low_rank_run *run, int64_t new_rank, error_record *error)
{
    const int64_t rank = run->solver.R.rows, order = run->form.order, added = new_rank - rank;
    const int count = (int)min_index(min_index(added, MOST_DIRECTIONS), run->slack.steps);
    double *rows = NEW(scratch, double, (added * order)),
           *R = NEW(scratch, double, (new_rank * order)), values[MOST_DIRECTIONS];
    TRY(arena_check(scratch, error));
    TRY(slack_directions(&run->slack, count, values, rows, error));
    random_normals(&run->slack.random, (added - count) * order, rows + count * order);
    run->L.device->op->download(run->L.device, run->solver.R, R);
    for (int64_t j = order; j-- > 0;)
        memmove(R + j * new_rank, R + j * rank, sizeof *R * (size_t)rank);
    for (int64_t k = 0; k < added; k++) {
        const double share = k < count && values[k] < 0 ? NEW_ROW : NEW_ROW * NEW_ROW;
        const double factor =
            share * run->R_norm / sqrt((double)rank) / host_norm(order, rows + k * order);
        for (int64_t j = 0; j < order; j++)
            R[rank + k + j * new_rank] = factor * rows[j + k * order];
    }
    return lbfgs_load(&run->solver, new_rank, R, error);
}

/* Some optimal X has a rank r with r (r + 1) / 2 <= m (Barvinok, Pataki). */
static int64_t useful_rank(const standard_form *form)
{
    return min_index((int64_t)sqrt(2 * (double)form->constraints) + 2, form->order + 1);
}

static error_code start(arena *scratch, low_rank_run *run, error_record *error)
{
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
    run->L.penalty = P("RHO", 1) * dual / primal;
    return lbfgs_load(&run->solver, rank, R, error);
}

/* Starts, or else grows to that rank. */
static error_code set_rank(low_rank_run *run, int64_t rank, error_record *error)
{
    arena scratch = {0};
    const error_code code =
        rank == 0 ? start(&scratch, run, error) : grow(&scratch, run, rank, error);
    arena_release(&scratch);
    return code;
}

static error_code examine(low_rank_run *run, error_record *error)
{
    const double tolerance = run->settings->tolerance;
    measure(run);
    const bool feasible = estimated_error(&run->progress, tolerance) <= tolerance;
    TRY(slack_probe(&run->slack, PROBE_STEPS, error));
    estimate_dual_residual(run);
    if (feasible && run->slack.least > 0 &&
        run->solver.gradient_norm < P("GP", 1) * mean_margin(run) * run->R_norm &&
        !run->solution->stopped)
        TRY(try_to_prove(run, error));
    const double estimate = estimated_error(&run->progress, tolerance);
    if (run->solution->common.status != SDP_SOLVED &&
        (run->solution->rank == 0 || (has_ended(run) ? 1 : 2) * estimate < run->best_error))
        TRY(keep_point(run, error));
    return OK;
}

static error_code iterate(low_rank_run *run, error_record *error)
{
    lagrangian *L = &run->L;
    lbfgs *solver = &run->solver;
    const double first_penalty = L->penalty, tolerance = run->settings->tolerance;
    double last_violation = INFINITY;
    for (int failures = 0, idle = 0; failures < MOST_FAILURES && idle < PATIENCE;) {
        const double best = run->best_error, value = solver->value;
        const int64_t it0 = run->progress.iteration;
        const bool reached = minimize(run, INNER_REDUCTION * solver->gradient_norm);
        TRY(examine(run, error));
        const double violation = host_norm(run->form.constraints, run->violation);
        if (getenv("DBG"))
            fprintf(stderr,
                    "it %lld (+%lld) rank %lld rho %.1e p %.1e gap %.1e d %.1e g/m %.1e least/m "
                    "%.1e lz %lld obj %.8g\n",
                    (long long)run->progress.iteration, (long long)(run->progress.iteration - it0),
                    (long long)solver->R.rows, L->penalty / first_penalty,
                    run->progress.primal_residual, run->progress.gap, run->progress.dual_residual,
                    solver->gradient_norm / run->R_norm / mean_margin(run),
                    run->slack.least / mean_margin(run), (long long)run->slack.steps, L->objective);
        if (has_ended(run) || L->penalty > MOST_PENALTY_GROWTH * first_penalty)
            break;
        failures = reached || solver->value < value ? 0 : failures + 1;
        idle = run->best_error < best ? 0 : idle + 1;
        const int64_t rank = solver->R.rows;
        if (-run->slack.least > EXPLAINED * solver->gradient_norm / run->R_norm &&
            rank < useful_rank(&run->form)) {
            const int64_t grown = (rank + rank / 2 + RANK_MULTIPLE) / RANK_MULTIPLE * RANK_MULTIPLE;
            if (grown > run->limits->most_rank)
                break;
            TRY(set_rank(run, min_index(grown, useful_rank(&run->form)), error));
        } else if (L->general_count > 0) {
            backend_scale(L->device, 1, L->next_y, L->y);
            const bool feasible =
                fmax(run->progress.primal_residual, run->progress.gap) < tolerance / 2;
            if (reached && !feasible && violation > ENOUGH_PROGRESS * last_violation) {
                L->penalty *= PENALTY_GROWTH;
                solver->kept = 0;
            }
            last_violation = violation;
            lbfgs_evaluate(solver);
        }
    }
    return backend_check(L->device, error);
}

static error_code solve(arena *owner, arena *scratch, backend *device, low_rank_run *run,
                        error_record *error)
{
    const int64_t m = run->problem->constraint_count;
    run->solution->common.point.y = NEW(owner, double, m);
    run->y = NEW(scratch, double, m);
    run->violation = NEW(scratch, double, m);
    run->solver.L = &run->L;
    TRY(arena_check(owner, error));
    TRY(standard_form_build(scratch, run->problem, run->settings->equilibrate, &run->form, error));
    TRY(lagrangian_create(scratch, device, &run->form, &run->L, error));
    TRY(slack_test_create(scratch, &run->L, run->limits->seed, &run->slack, error));
    TRY(set_rank(run, 0, error));
    TRY(iterate(run, error));
    run->solution->common.last.iteration = run->progress.iteration;
    if (run->solution->common.status != SDP_SOLVED)
        factor_errors(run->problem, &run->form, run->solution, run->L.staging);
    return OK;
}

error_code low_rank_solve(arena *owner, backend *device, const sdp_problem *problem,
                          const sdp_settings *settings, const low_rank_settings *limits,
                          low_rank_solution *solution, error_record *error)
{
    *solution = (low_rank_solution){.common.status = SDP_STOPPED, .bound = -INFINITY};
    low_rank_run run = {
        problem, settings, limits, solution, .progress.gap = NAN, .best_error = INFINITY};
    arena scratch = {0};
    const error_code code = solve(owner, &scratch, device, &run, error);
    arena_merge(owner, &run.kept);
    arena_release(&run.solver.memory);
    arena_release(&scratch);
    return code;
}
