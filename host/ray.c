#include "host/ray.h"

#include <math.h>

#include "kernels/support.h"

/* A ray counts as proof when it shows that any solution would be this many times longer than the
 * equilibrated data suggest. */
static const double RAY_STRENGTH = 1e8;
/* The equalities are inconsistent if this fraction of b lies outside the range of A. */
static const double INCONSISTENT_FRACTION = 1e-7;
/* An objective is suspicious at this multiple of |b| |c|, or of its size at the last search. */
static const double SUSPICIOUS_GROWTH = 100;
/* A search has failed when only this fraction of the ray's objective is left. */
static const double COLLAPSED = 1e-3;

enum { FIRST_SEARCH = 20, LEAST_SEARCH_STEPS = 200, RANGE_FILTER_PASSES = 3 };

fault_code ray_finder_create(arena *owner, admm_state *state, const point_judge *judge,
                             const sdp_settings *settings, ray_finder *finder, fault *error)
{
    const standard_form *form = &state->form;
    *finder =
        (ray_finder){.state = state,
                     .judge = judge,
                     .settings = settings,
                     .saved = {NEW(owner, double, form->point_size),
                               NEW(owner, double, form->constraints), NULL},
                     .zeros = NEW(owner, double, max_index(form->point_size, form->constraints)),
                     .suspicious = SUSPICIOUS_GROWTH * host_norm(form->constraints, form->b) *
                                   host_norm(form->size, form->c),
                     .earliest = FIRST_SEARCH};
    return arena_check(owner, error);
}

/* Removes from b its part in the range of A. What remains is a y with A'y = 0 and b'y > 0. */
fault_code ray_test_equalities(const ray_finder *finder, sdp_solution *solution, fault *error)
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
        RAY_STRENGTH * host_norm(form->size, state->scratch) * b_norm >= gain)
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

bool ray_is_suspected(const ray_finder *finder)
{
    const sdp_progress *progress = &finder->state->progress;
    return progress->iteration >= finder->earliest && runaway(progress) > finder->suspicious;
}

typedef struct {
    bool of_y;           /* or else of X */
    const double *b, *c; /* the problem's own */
    sdp_progress shown;  /* to the observer */
} ray_goal;

/* b'y or -c'u, which a proof needs positive. */
static double ray_objective(const admm_state *state, const ray_goal *goal)
{
    return goal->of_y ? host_dot(state->form.constraints, goal->b, state->y)
                      : -host_dot(state->form.size, goal->c, state->projected);
}

/* Eigenvalues are computed only once the iteration's own residual allows a proof. */
static fault_code judge_ray(const ray_finder *finder, const ray_goal *goal, double objective,
                            sdp_solution *solution, fault *error)
{
    const admm_state *state = finder->state;
    const standard_form *form = &state->form;
    const sdp_point ray = solution->point;
    const double data =
        goal->of_y ? host_norm(form->constraints, goal->b) : host_norm(form->size, goal->c);
    const double allowed = objective / (RAY_STRENGTH * data);
    const double residual = goal->of_y ? admm_change_norm(state) / state->step
                                       : host_norm(form->constraints, state->violation);
    if (!(residual <= allowed))
        return OK;
    TRY(point_store_ray(state, goal->of_y, 1 / objective, ray, error));
    if (judge_distance_to_cone(finder->judge, goal->of_y ? ray.Z : ray.X, goal->of_y ? 1 : -1) <=
        allowed / objective)
        solution->status = goal->of_y ? SDP_PRIMAL_INFEASIBLE : SDP_DUAL_INFEASIBLE;
    return OK;
}

static fault_code iterate_on_rays(const ray_finder *finder, ray_goal *goal, sdp_solution *solution,
                                  fault *error)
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
        const double objective = ray_objective(state, goal);
        if (!(objective > COLLAPSED * runaway(&goal->shown)))
            break;
        TRY(judge_ray(finder, goal, objective, solution, error));
        if (solution->status != SDP_STOPPED ||
            (settings->observe && settings->observe(&goal->shown, settings->context)))
            break;
        admm_advance(state);
    }
    return OK;
}

fault_code ray_search(ray_finder *finder, sdp_solution *solution, fault *error)
{
    admm_state *state = finder->state;
    standard_form *form = &state->form;
    double *b = form->b, *c = form->c, *zeros = finder->zeros;
    const step_control control = state->control;
    const sdp_point saved = {finder->saved.X, finder->saved.y, solution->point.Z};
    ray_goal goal = {runaway(&state->progress) == state->progress.dual_objective, b, c,
                     state->progress};
    TRY(point_store(state, saved, error));
    const sdp_point start = {goal.of_y ? zeros : saved.X, goal.of_y ? saved.y : zeros, NULL};
    TRY(point_load(state, start, finder->judge->matrix, error));

    form->b = form->c = zeros;
    state->control.period = INT64_MAX; /* without data, the step has nothing to balance */
    const fault_code code = iterate_on_rays(finder, &goal, solution, error);
    form->b = b;
    form->c = c;
    state->control = control;
    TRY(code);

    finder->suspicious = SUSPICIOUS_GROWTH * runaway(&goal.shown);
    finder->earliest = state->progress.iteration + FIRST_SEARCH;
    return point_load(state, saved, finder->judge->matrix, error);
}
