/* The search for the certificates that infeasibility.h describes. */
#include "host/infeasibility.h"

#include <math.h>

#include "kernels/base/vector.h"

/* A ray counts as proof when it shows that any solution would be this many times longer than the
 * equilibrated data suggest. */
static const double CERTIFICATE_STRENGTH = 1e8;
/* The equalities are inconsistent if this fraction of b lies outside the range of A. */
static const double INCONSISTENT_FRACTION = 1e-7;
/* An objective is suspicious at this multiple of |b| |c|, or of its size at the last search. */
static const double SUSPICIOUS_GROWTH = 100;
/* A search has failed when only this fraction of the ray's objective is left. */
static const double COLLAPSED = 1e-3;

enum { FIRST_SEARCH = 20, LEAST_SEARCH_STEPS = 200, RANGE_FILTER_PASSES = 3 };

error_code infeasibility_search_create(arena *owner, admm_state *state,
                                       const dimacs_checker *checker, const sdp_settings *settings,
                                       infeasibility_search *finder, error_record *error)
{
    const standard_form *form = &state->form;
    *finder = (infeasibility_search){
        .state = state,
        .checker = checker,
        .settings = settings,
        .saved = {NEW(owner, double, form->point_size), NEW(owner, double, form->constraints),
                  NULL},
        .zeros = NEW(owner, double, max_index(form->point_size, form->constraints)),
        .suspicious = SUSPICIOUS_GROWTH * host_norm(form->constraints, form->b) *
                      host_norm(form->size, form->c),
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
    double *rest = solution->point.y;
    copy_doubles(m, form->b, rest);
    for (int pass = 0; pass < RANGE_FILTER_PASSES; pass++) {
        TRY(sparse_cholesky_solve(state->gram, SOLVE_MATRIX, rest, error));
        for (int64_t i = 0; i < m; i++)
            rest[i] *= GRAM_REGULARIZATION;
    }
    csr_product(&form->A_transposed, rest, state->scratch);
    const double b_norm = host_norm(m, form->b), gain = host_dot(m, form->b, rest);
    if (host_norm(m, rest) <= INCONSISTENT_FRACTION * b_norm ||
        CERTIFICATE_STRENGTH * host_norm(form->size, state->scratch) * b_norm >= gain)
        return OK;
    for (int64_t i = 0; i < m; i++)
        rest[i] *= form->row_scale[i] / gain;
    solution->status = SDP_PRIMAL_INFEASIBLE;
    solution->inconsistent = true;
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
    sdp_progress shown;  /* to the observer */
} certificate_goal;

/* b'y or -c'u, which a proof needs positive. */
static double certificate_objective(const admm_state *state, const certificate_goal *goal)
{
    return goal->of_y ? host_dot(state->form.constraints, goal->b, state->y)
                      : -host_dot(state->form.size, goal->c, state->projected);
}

/* Eigenvalues are computed only once the iteration's own residual allows a proof. */
static error_code check_certificate(const infeasibility_search *finder,
                                    const certificate_goal *goal, double objective,
                                    sdp_solution *solution, error_record *error)
{
    const admm_state *state = finder->state;
    const standard_form *form = &state->form;
    const sdp_primal_dual certificate = solution->point;
    const double data =
        goal->of_y ? host_norm(form->constraints, goal->b) : host_norm(form->size, goal->c);
    const double allowed = objective / (CERTIFICATE_STRENGTH * data);
    const double residual = goal->of_y ? admm_change_norm(state) / state->step
                                       : host_norm(form->constraints, state->violation);
    if (!(residual <= allowed))
        return OK;
    TRY(primal_dual_store_certificate(state, goal->of_y, 1 / objective, certificate, error));
    if (distance_to_cone(finder->checker, goal->of_y ? certificate.Z : certificate.X,
                         goal->of_y ? 1 : -1) <= allowed / objective)
        solution->status = goal->of_y ? SDP_PRIMAL_INFEASIBLE : SDP_DUAL_INFEASIBLE;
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
    const sdp_primal_dual saved = {finder->saved.X, finder->saved.y, solution->point.Z};
    certificate_goal goal = {runaway(&state->progress) == state->progress.dual_objective, b, c,
                             state->progress};
    TRY(primal_dual_store(state, saved, error));
    const sdp_primal_dual start = {goal.of_y ? zeros : saved.X, goal.of_y ? saved.y : zeros, NULL};
    TRY(primal_dual_load(state, start, finder->checker->matrix, error));

    form->b = form->c = zeros;
    state->control.period = INT64_MAX; /* without data, the step has nothing to balance */
    const error_code code = iterate_on_homogeneous_problem(finder, &goal, solution, error);
    form->b = b;
    form->c = c;
    state->control = control;
    TRY(code);

    finder->suspicious = SUSPICIOUS_GROWTH * runaway(&goal.shown);
    finder->earliest = state->progress.iteration + FIRST_SEARCH;
    return primal_dual_load(state, saved, finder->checker->matrix, error);
}
