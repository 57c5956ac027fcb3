/* A residual r in (H + lambda W) s = -g lowers the bound by r'(H + lambda W)^-1 r / 2; see
 * cqr/certificate/bound.h. The constants here divide the allowed gap among such errors. */
#include "cqr/subspace/basis.h"

/* Residuals are this fraction of the allowed gap, within these limits. */
static const double RESIDUAL_SHARE = 0.01, BEST_ACCURACY = 1e-14, WORST_ACCURACY = 1e-8;
/* What residuals cost the bound may take this share of the allowed gap. */
static const double GAP_FOR_RESIDUALS = 0.05;
static const double SIZEABLE_SHARE = 1e-4;

double residual_accuracy(const reduced_basis *self)
{
    return fmin(fmax(RESIDUAL_SHARE * options_gap(self->monitor->options), BEST_ACCURACY),
                WORST_ACCURACY);
}

double outer_radius(const model_solution *solution)
{
    return (double)solution->sets[solution->set_count - 1].radius;
}

double gap_for_residuals(const reduced_basis *self)
{
    const double radius = outer_radius(&self->solution), tol = options_gap(self->monitor->options);
    return fmax(GAP_FOR_RESIDUALS * tol * fabs((double)self->solution.value),
                self->model.noise * radius * radius);
}

double lowest_multiplier(const reduced_basis *self)
{
    const model_solution *solution = &self->solution;
    return (double)multiplier_value(solution->cuts ? solution->cuts[solution->cut_count - 1].lambda
                                                   : solution->dual);
}

int64_t near_null_count(const reduced_basis *self)
{
    const spectral_model *model = &self->model;
    const model_solution *solution = &self->solution;
    /* Inexact products cannot resolve a cluster, so with them the window is only its width. */
    const double leftmost = model->eigenvalues[0],
                 window = (model->noise > 0 ? 1 : NULL_WINDOW) * solution->cluster_width;
    const bool hard = solution->sets[solution->set_count - 1].nullity > 0;
    /* Within the clearance the proved shift may lie above the multiplier. The gap to the pole may
     * then be only the error of the leftmost Ritz value, which converges later than s does. */
    const double unproved =
        model->noise > 0 ? 0 : 2 * (self->op->clearance(self) + model->resolution);
    if (!hard && leftmost + lowest_multiplier(self) > fmax(window, unproved))
        return 0;
    return model_count_eigenvalues(model, leftmost + 2 * window);
}

bool rounding_hides_decrease(const spectral_model *model, const model_solution *solution)
{
    const wide radius = outer_radius(solution);
    return model->noise == 0 && !solution->unbounded && solution->set_count == 1 &&
           model->resolution * radius * radius > SIZEABLE_SHARE * fabsl(solution->value);
}
