/* The loop that expands a subspace, as in Davidson's method: solve the restricted problem, and add
 * a vector for the first of the conditions in basis.h that fails. */
#include "cqr/subspace/basis.h"
#include "kernels/base/vector.h"

enum { MAX_ROUNDS = 500 };

reduced_basis basis_create(const basis_operations *op, hessian *H, int64_t capacity,
                           error_record *error)
{
    reduced_basis self = {op,
                          H,
                          error,
                          .coordinates = NEW(H->owner, double, capacity),
                          .refuted = -INFINITY,
                          .factor_shift = NAN};
    proof_reset(&self, true);
    return self;
}

/* Those of the minimizers, of the null vectors, scaled to the outer radius, and of the cuts. */
static step_outcome check_equations(reduced_basis *self)
{
    const spectral_model *model = &self->model;
    const model_solution *solution = &self->solution;
    step_outcome outcome = STEP_DONE;
    for (int k = 0; k < solution->set_count && outcome == STEP_DONE && !solution->unbounded; k++) {
        model_point(model, &solution->sets[k], self->coordinates);
        outcome = self->op->check_equation(self, OF_MINIMIZER,
                                           (double)multiplier_value(solution->sets[k].lambda));
    }
    const double radius = outer_radius(solution);
    const int64_t near_null = near_null_count(self);
    for (int64_t i = 0; i < near_null && outcome == STEP_DONE; i++) {
        zero_doubles(model->size, self->coordinates);
        self->coordinates[i] = radius > 0 ? radius : 1;
        outcome = self->op->check_equation(self, OF_EIGENVECTOR, -model->eigenvalues[i]);
    }
    for (int64_t k = solution->cut_count; k >= 0 && solution->cuts && outcome == STEP_DONE; k--) {
        const multiplier lambda =
            k < solution->cut_count ? solution->cuts[k].lambda : solution->dual;
        model_stationary_point(model, lambda, 0, self->coordinates);
        outcome = self->op->check_equation(self, OF_CUT, (double)multiplier_value(lambda));
    }
    return outcome;
}

static step_outcome expand_once(reduced_basis *self)
{
    const bool unbounded = self->solution.unbounded;
    step_outcome outcome = self->op->review(self);
    if (outcome != STEP_DONE || (unbounded && basis_pole(self) > self->model.resolution))
        return outcome;
    /* Null vectors are collected first and refined together, or k of them would take k^2 checks. */
    if (self->progress.found_null_vector)
        outcome = search_null_space(self);
    if (outcome == STEP_DONE)
        outcome = check_equations(self);
    if (outcome != STEP_DONE || unbounded || self->monitor->options->proof == PROOF_NONE)
        return outcome;
    self->progress.last_error = INFINITY;
    outcome = prove_definite(self);
    return outcome == STEP_DONE ? search_null_space(self) : outcome;
}

static bool restrict_problem(reduced_basis *self)
{
    if (!basis_failed(self))
        self->op->restrict_problem(self);
    return !basis_failed(self);
}

step_outcome basis_expand(reduced_basis *self, basis_request request, progress_monitor *monitor)
{
    const bool full = self->op->kind == FULL_BASIS;
    self->request = request;
    self->monitor = monitor;
    self->progress = (struct basis_progress){.last_error = INFINITY};
    if (self->proof.kind == BY_LANCZOS && monitor->options->proof >= PROOF_NUMERICAL)
        proof_reset(self, true);
    self->op->begin(self);
    if (full) {
        if (restrict_problem(self) && monitor->options->proof != PROOF_NONE)
            prove_at_pole(self);
        return STEP_DONE;
    }
    step_outcome outcome = STEP_AGAIN;
    for (int round = 1; outcome == STEP_AGAIN && restrict_problem(self); round++) {
        arena cuts = {0};
        const model_request exact = {NAN, true, options_gap(monitor->options)};
        if (model_solve(&cuts, &self->model, exact, &self->solution, self->error) == OK) {
            const double error = self->progress.last_error;
            const bool stop =
                monitor_report(monitor, "subspace", round, (double)self->solution.value,
                               self->op->kind == ENERGY_BASIS ? sqrt(error) : error);
            outcome = stop || round == MAX_ROUNDS ? STEP_STUCK : expand_once(self);
        }
        arena_release(&cuts);
    }
    /* A step that was stopped may have come back empty, as if there were nothing to find. */
    self->progress.finished =
        outcome == STEP_DONE && !monitor->stopped && monitor->options->proof != PROOF_NONE;
    if (outcome == STEP_STUCK)
        restrict_problem(self);
    return outcome;
}
