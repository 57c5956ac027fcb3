/* What both methods of compression ask of a restricted problem before they stop. */
#ifndef CQR_SUBSPACE_CONVERGENCE_H
#define CQR_SUBSPACE_CONVERGENCE_H

#include "cqr/context/options.h"
#include "cqr/spectral/model.h"

typedef enum {
    STEP_DONE,
    STEP_AGAIN, /* the basis has changed */
    STEP_STUCK,
    STEP_HAND_OVER, /* from Lanczos to the shift-and-invert method */
} step_outcome;

/* Eigenvalues within this many cluster widths of the leftmost are resolved one by one. */
enum { NULL_WINDOW = 256 };

/* The relative residual that equations are solved to. */
double residual_accuracy(const cqr_options *options);

/* The part of the allowed gap that residuals may use. */
double gap_for_residuals(const spectral_model *model, const model_solution *solution,
                         const cqr_options *options);

/* The least multiplier of the certificate. */
double lowest_multiplier(const model_solution *solution);

/* The radius of the outermost minimizers. */
double outer_radius(const model_solution *solution);

/* The number of Ritz vectors at or near the null space of H + lambda W. */
int64_t near_null_count(const spectral_model *model, const model_solution *solution);

/* Whether rounding in the Ritz values, which is normwise, is a sizeable share of the decrease. */
bool rounding_hides_decrease(const spectral_model *model, const model_solution *solution);

/* An equation (H + lambda W) s = -g, or = 0 for an eigenvector, that the answer rests on. */
typedef enum { OF_MINIMIZER, OF_EIGENVECTOR, OF_CUT } equation_kind;
typedef step_outcome (*equation_check)(void *context, equation_kind kind, double lambda);

/* Puts the s of each equation in `coordinates` and checks it, until a check gives other than
 * STEP_DONE. An eigenvector is scaled to the outer radius. */
step_outcome check_equations(const spectral_model *model, const model_solution *solution,
                             double *coordinates, equation_check check, void *context);

#endif
