/* The test of acceptance.h, from the entries that the user gave. */
#include "host/verdict/acceptance.h"

#include <float.h>
#include <math.h>

#include "host/cones/cone.h"
#include "kernels/base/vector.h"

/* A failed test raises the optimism by a factor within these limits. */
static const double LEAST_CORRECTION = 1.1, MAX_CORRECTION = 4;

/* Where the terms of C . X cancel, the gap is measured against this share of them. */
static const double SHARE_OF_TERMS = 1e-2;

/* One run of the test. */
typedef struct {
    const acceptance_test *test;
    sdp_solution *solution;
    double primal_effect;   /* y'r */
    double dual_effect;     /* R . X */
    double complementarity; /* X . Z */
} trial;

error_code acceptance_test_create(arena *owner, const sdp_problem *problem,
                                  const standard_form *form, double tolerance, bool in_full,
                                  acceptance_test *test, error_record *error)
{
    *test = (acceptance_test){problem,
                              form,
                              tolerance,
                              .root = NEW(owner, double, form->order),
                              .unit = NEW(owner, double, form->order),
                              .constraints = NEW(owner, double, form->constraints)};
    if (in_full) {
        test->matrix = NEW(owner, double, form->point_size);
        test->work = NEW(owner, double, (CONE_DEPTH_WORK * sdp_largest_matrix(problem)));
    }
    TRY(equation_set_create(owner, problem, form, PRIMAL, &test->equations[PRIMAL], error));
    return equation_set_create(owner, problem, form, DUAL, &test->equations[DUAL], error);
}

/* A NaN fails. */
static void note(const trial *run, shortfall_kind kind, double error, int64_t constraint)
{
    sdp_shortfall *worst = &run->solution->shortfall;
    if (!(fabs(error) <= worst->error))
        *worst = (sdp_shortfall){isnan(error) ? INFINITY : fabs(error), kind, constraint};
}

static double entry_of_X(const trial *run, const sdp_entry *entry)
{
    const standard_form *form = run->test->form;
    const sdp_solution *solution = run->solution;
    const int64_t rank = solution->rank;
    return solution->point.X ? solution->point.X[point_position(form, entry, false)]
                             : host_dot(rank, solution->factor + rank * row_index(form, entry),
                                        solution->factor + rank * column_index(form, entry));
}

/* Sets the roots of X's diagonal, and the growth. */
static void measure_size(const trial *run)
{
    const standard_form *form = run->test->form;
    double X_squares = 0, y_squares = 0;
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        for (int64_t j = 0; j < block->shape.order; j++) {
            const double diagonal = fabs(entry_of_X(run, &(sdp_entry){0, b, j, j}));
            run->test->root[block->first_index + j] = sqrt(diagonal);
            X_squares += pow(diagonal / (block->scale[j] * block->scale[j]), 2);
        }
    }
    for (int64_t i = 0; i < form->constraints; i++)
        y_squares += pow(run->solution->point.y[i] / form->row_scale[i], 2);
    run->solution->growth = fmax(form->b_norm > 0 ? sqrt(X_squares) / form->b_norm : 0,
                                 form->c_norm > 0 ? sqrt(y_squares) / form->c_norm : 0);
}

static void test_constraints(trial *run)
{
    const acceptance_test *test = run->test;
    const sdp_problem *problem = test->problem;
    const int64_t m = problem->constraint_count;
    sdp_solution *solution = run->solution;
    double *r = test->constraints, objective = 0;
    zero_doubles(m, r);
    EACH_ENTRY (entry, problem) {
        const double weight = (entry->row == entry->column ? 1 : 2) * entry->value;
        const bool is_cost = entry->constraint == SDP_COST;
        *(is_cost ? &objective : &r[entry->constraint]) += weight * entry_of_X(run, entry);
    }
    host_add_multiple(m, -1, problem->b, r);
    solution->last.primal_objective = objective;
    solution->last.dual_objective = host_dot(m, problem->b, solution->point.y);
    solution->errors[0] = host_norm(m, r) / test->form->b_size;
    run->primal_effect = host_dot(m, solution->point.y, r);

    equation_set_allow(&test->equations[PRIMAL], test->root, test->tolerance);
    for (int64_t i = 0; i < m; i++)
        note(run, SHORTFALL_CONSTRAINT,
             test->tolerance * (r[i] / test->equations[PRIMAL].allowed[i]), i);
}

static trial start_trial(const acceptance_test *test, sdp_solution *solution)
{
    trial run = {test, solution};
    solution->shortfall = (sdp_shortfall){0};
    measure_size(&run);
    test_constraints(&run);
    equation_set_allow(&test->equations[DUAL], solution->point.y, test->tolerance);
    return run;
}

/* The largest |R_jk| / sqrt(e_j e_k) in a block. A second-order cone absorbs what its head may. */
static double worst_dual_residual(const acceptance_test *test, const cone_block *block)
{
    const int64_t n = block->shape.order;
    const double *R = test->matrix + block->point_offset,
                 *allowed = test->equations[DUAL].allowed + block->first_index;
    double worst = 0;
    if (!block_is_matrix(&block->shape)) {
        const double head = block->shape.cone == CONE_SECOND_ORDER ? allowed[0] : 0;
        for (int64_t j = 0; j < n; j++)
            worst = fmax(worst, fabs(R[j]) / fmax(allowed[j], head));
        return worst;
    }
    for (int64_t j = 0; j < n; j++)
        test->unit[j] = 1 / sqrt(allowed[j]);
    for (int64_t k = 0; k < n; k++) {
        for (int64_t j = k; j < n; j++) {
            const double ratio = fabs(R[j + k * n]) * test->unit[j] * test->unit[k];
            worst = ratio > worst ? ratio : worst;
        }
    }
    return worst;
}

static void test_dual_equations(trial *run)
{
    const acceptance_test *test = run->test;
    const standard_form *form = test->form;
    const sdp_primal_dual point = run->solution->point;
    double *R = test->matrix;
    zero_doubles(form->point_size, R);
    EACH_ENTRY (entry, test->problem)
        R[point_position(form, entry, true)] = R[point_position(form, entry, false)] +=
            entry->value * (entry->constraint == SDP_COST ? -1 : point.y[entry->constraint]);
    host_add_multiple(form->point_size, 1, point.Z, R);
    run->solution->errors[2] = host_norm(form->point_size, R) / form->c_size;
    run->dual_effect = host_dot(form->point_size, R, point.X);
    run->complementarity = host_dot(form->point_size, point.X, point.Z);
    for (int64_t b = 0; b < form->block_count; b++)
        note(run, SHORTFALL_DUAL_EQUATION,
             test->tolerance * worst_dual_residual(test, &form->blocks[b]), 0);
}

/* The depth in the units, given that in units of 1. That settles it unless the units are uneven, or
 * the block is so large beside them that its eigenvalues' rounding errors matter. */
static double depth_in_units(const sdp_block *block, membership_query query, double depth,
                             const double *unit)
{
    double least = INFINITY, trace = 0;
    for (int64_t j = 0; j < block->order; j++) {
        least = fmin(least, unit[j]);
        trace += fabs(query.values[j * diagonal_stride(block)]);
    }
    query.unit = unit;
    if (depth + DBL_EPSILON * trace < least || isnan(depth))
        return depth / least;
    return geometry_of(block)->depth(&query);
}

/* Returns max(0, -lambda_min). Each diagonal entry may move by its allowance. */
static double test_cones(const trial *run, sdp_side side, const double *allowed)
{
    const acceptance_test *test = run->test;
    const double *values = side == PRIMAL ? run->solution->point.X : run->solution->point.Z;
    double deepest = 0;
    for (int64_t b = 0; b < test->form->block_count && !isnan(deepest); b++) {
        const cone_block *block = &test->form->blocks[b];
        const membership_query query = {block->shape.order, values + block->point_offset,
                                        side == DUAL,       NULL,
                                        test->matrix,       test->work};
        const double depth = geometry_of(&block->shape)->depth(&query);
        deepest = depth <= deepest ? deepest : depth;
        note(run, side == PRIMAL ? SHORTFALL_PRIMAL_CONE : SHORTFALL_DUAL_CONE,
             test->tolerance *
                 depth_in_units(&block->shape, query, depth, allowed + block->first_index),
             0);
    }
    return deepest;
}

/* The x_j of acceptance.h. */
static double natural_size(const acceptance_test *test, int64_t j)
{
    return fmin(test->equations[PRIMAL].sizes[j].least, test->equations[PRIMAL].unit);
}

static const double *allowed_growth_of_X(const acceptance_test *test)
{
    for (int64_t j = 0; j < test->form->order; j++)
        test->unit[j] =
            fmax(test->tolerance * (pow(test->root[j], 2) + natural_size(test, j)), DBL_MIN);
    return test->unit;
}

static double objective_scale(const trial *run)
{
    const acceptance_test *test = run->test;
    const sdp_progress *last = &run->solution->last;
    const double *cost = test->equations[DUAL].largest_constant;
    double least_term = INFINITY, terms = 0;
    for (int64_t j = 0; j < test->form->order; j++) {
        if (cost[j] > 0)
            least_term = fmin(least_term, cost[j] * natural_size(test, j));
        terms += cost[j] * fmin(pow(test->root[j], 2), natural_size(test, j));
    }
    return fabs(last->primal_objective) + fabs(last->dual_objective) +
           fmin(1, least_term + SHARE_OF_TERMS * terms);
}

static bool end_trial(const trial *run)
{
    sdp_solution *solution = run->solution;
    const double p = solution->last.primal_objective, d = solution->last.dual_objective;
    const double scale = objective_scale(run);
    const double gaps[] = {p - d, run->complementarity, run->primal_effect, run->dual_effect};
    for (size_t k = 0; k < sizeof gaps / sizeof *gaps; k++)
        note(run, SHORTFALL_GAP, gaps[k] / scale, 0);

    solution->errors[4] = (p - d) / (1 + fabs(p) + fabs(d));
    solution->errors[5] = run->complementarity / (1 + fabs(p) + fabs(d));
    static const shortfall_kind kinds[DIMACS_ERRORS] = {
        SHORTFALL_RESIDUAL_NORM, SHORTFALL_PRIMAL_CONE, SHORTFALL_RESIDUAL_NORM,
        SHORTFALL_DUAL_CONE,     SHORTFALL_GAP,         SHORTFALL_GAP};
    for (int k = 0; k < DIMACS_ERRORS; k++)
        note(run, kinds[k], solution->errors[k], 0);
    return solution->shortfall.error <= run->test->tolerance;
}

bool acceptance_of_point(const acceptance_test *test, sdp_solution *solution)
{
    trial run = start_trial(test, solution);
    test_dual_equations(&run);
    solution->errors[1] = test_cones(&run, PRIMAL, allowed_growth_of_X(test)) / test->form->b_size;
    solution->errors[3] =
        test_cones(&run, DUAL, test->equations[DUAL].allowed) / test->form->c_size;
    return end_trial(&run);
}

/* X is in the cone and R = 0 by definition. The shift takes R's place in the gap. */
bool acceptance_of_factor(const acceptance_test *test, const double *shift, sdp_solution *solution)
{
    trial run = start_trial(test, solution);
    for (int64_t j = 0; j < test->form->order; j++) {
        note(&run, SHORTFALL_DUAL_CONE,
             test->tolerance * (shift[j] / test->equations[DUAL].allowed[j]), 0);
        run.dual_effect += shift[j] * test->root[j] * test->root[j];
    }
    run.complementarity =
        solution->last.primal_objective - solution->last.dual_objective - run.primal_effect;
    solution->errors[1] = solution->errors[2] = 0;
    solution->errors[3] = host_largest(test->form->order, shift) / test->form->c_size;
    return end_trial(&run);
}

void acceptance_allowed_shift(const acceptance_test *test, const double *y, double *shift)
{
    equation_set_allow(&test->equations[DUAL], y, test->tolerance);
    for (int64_t j = 0; j < test->form->order; j++)
        shift[j] = fmin(test->equations[DUAL].allowed[j], test->tolerance * test->form->c_size);
}

double corrected_optimism(double optimism, const sdp_solution *failed, double estimate)
{
    const double excess = fmax(failed->shortfall.error / estimate, 1);
    return optimism * fmin(LEAST_CORRECTION * excess, MAX_CORRECTION);
}
