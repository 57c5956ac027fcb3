/* The search for the certificates that infeasibility.h describes. */
#include "host/admm/infeasibility.h"

#include <math.h>

#include "kernels/base/vector.h"

/* A ray is first tested when its residual is this share of its objective, relative to the data, and
 * again whenever that has fallen by the factor. */
static const double WORTH_TESTING = 1e-6, TEST_FACTOR = 10;
/* The equalities may be inconsistent if this fraction of b lies outside the range of A. */
static const double INCONSISTENT_FRACTION = 1e-7;
/* A search has failed when only this fraction of the ray's objective is left. */
static const double COLLAPSED = 1e-3;

enum { FIRST_SEARCH = 20, LEAST_SEARCH_STEPS = 200, RANGE_FILTER_PASSES = 3 };

error_code infeasibility_search_create(arena *owner, admm_state *state, const farkas_test *test,
                                       const sdp_settings *settings, infeasibility_search *finder,
                                       error_record *error)
{
    const standard_form *form = &state->form;
    *finder = (infeasibility_search){
        .state = state,
        .test = test,
        .settings = settings,
        .saved = {NEW(owner, double, form->point_size), NEW(owner, double, form->constraints),
                  NULL},
        .zeros = NEW(owner, double, max_index(form->point_size, form->constraints)),
        .suspicious = RUNAWAY * form->b_norm * form->c_norm,
        .earliest = FIRST_SEARCH};
    return arena_check(owner, error);
}

/* Removes from b its part in the range of A. What remains is a y with A'y = 0 and b'y > 0. */
error_code infeasibility_test_equalities(const infeasibility_search *finder, sdp_solution *solution,
                                         error_record *error)
{
    admm_state *state = finder->state;
    const standard_form *form = &state->form;
    const int64_t m = form->constraints;
    double *rest = finder->test->candidate.y;
    copy_doubles(m, form->b, rest);
    for (int pass = 0; pass < RANGE_FILTER_PASSES; pass++) {
        TRY(sparse_cholesky_solve(state->gram, SOLVE_MATRIX, rest, error));
        for (int64_t i = 0; i < m; i++)
            rest[i] *= GRAM_REGULARIZATION;
    }
    if (host_norm(m, rest) <= INCONSISTENT_FRACTION * form->b_norm)
        return OK;
    for (int64_t i = 0; i < m; i++)
        rest[i] *= form->row_scale[i];
    solution->inconsistent = farkas_proves_primal_infeasible(finder->test, solution);
    return OK;
}

static double runaway(const sdp_progress *progress)
{
    return fmax(progress->dual_objective, -progress->primal_objective);
}

bool infeasibility_is_suspected(const infeasibility_search *finder)
{
    const sdp_progress *progress = &finder->state->progress;
    return progress->iteration >= finder->earliest && runaway(progress) > finder->suspicious;
}

typedef struct {
    bool of_y;           /* or else of X */
    const double *b, *c; /* the problem's own */
    double next_test;    /* the relative residual for it */
    sdp_progress shown;  /* to the observer */
} certificate_goal;

/* b'y or -c'u, which a proof needs positive. */
static double certificate_objective(const admm_state *state, const certificate_goal *goal)
{
    return goal->of_y ? host_dot(state->form.constraints, goal->b, state->y)
                      : -host_dot(state->form.size, goal->c, state->projected);
}

static error_code check_certificate(const infeasibility_search *finder, certificate_goal *goal,
                                    double objective, sdp_solution *solution, error_record *error)
{
    const admm_state *state = finder->state;
    const standard_form *form = &state->form;
    const double residual = goal->of_y
                                ? form->b_norm * admm_change_norm(state) / state->step
                                : form->c_norm * host_norm(form->constraints, state->violation);
    if (!(residual < goal->next_test * objective))
        return OK;
    goal->next_test = residual / objective / TEST_FACTOR;
    TRY(primal_dual_store(state, finder->test->candidate, error));
    (goal->of_y ? farkas_proves_primal_infeasible : farkas_proves_dual_infeasible)(finder->test,
                                                                                   solution);
    return OK;
}

static error_code iterate_on_homogeneous_problem(const infeasibility_search *finder,
                                                 certificate_goal *goal, sdp_solution *solution,
                                                 error_record *error)
{
    const sdp_settings *settings = finder->settings;
    admm_state *state = finder->state;
    const int64_t first = goal->shown.iteration;
    /* One iteration is left for the point that is returned. */
    const int64_t end =
        min_index(first + max_index(first, LEAST_SEARCH_STEPS), settings->max_iterations - 1);
    while (goal->shown.iteration < end) {
        admm_form_iterate(state);
        TRY(admm_evaluate(state, error));
        solution->last.iteration = goal->shown.iteration = state->progress.iteration;
        const double objective = certificate_objective(state, goal);
        if (!(objective > COLLAPSED * runaway(&goal->shown)))
            break;
        TRY(check_certificate(finder, goal, objective, solution, error));
        if (solution->status != SDP_STOPPED ||
            (settings->observe && settings->observe(&goal->shown, settings->context)))
            break;
        admm_advance(state);
    }
    return OK;
}

error_code infeasibility_search_run(infeasibility_search *finder, sdp_solution *solution,
                                    error_record *error)
{
    admm_state *state = finder->state;
    standard_form *form = &state->form;
    double *b = form->b, *c = form->c, *zeros = finder->zeros;
    const step_control control = state->control;
    const sdp_primal_dual saved = {finder->saved.X, finder->saved.y, finder->test->candidate.Z};
    certificate_goal goal = {runaway(&state->progress) == state->progress.dual_objective, b, c,
                             WORTH_TESTING, state->progress};
    TRY(primal_dual_store(state, saved, error));
    const sdp_primal_dual start = {goal.of_y ? zeros : saved.X, goal.of_y ? saved.y : zeros, NULL};
    TRY(primal_dual_load(state, start, finder->test->acceptance->matrix, error));

    form->b = form->c = zeros;
    state->control.period = INT64_MAX; /* without data, the step has nothing to balance */
    const error_code code = iterate_on_homogeneous_problem(finder, &goal, solution, error);
    form->b = b;
    form->c = c;
    state->control = control;
    TRY(code);

    finder->suspicious = RUNAWAY * runaway(&goal.shown);
    finder->earliest = state->progress.iteration + FIRST_SEARCH;
    return primal_dual_load(state, saved, finder->test->acceptance->matrix, error);
}
