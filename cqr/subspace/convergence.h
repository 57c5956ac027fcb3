/* What every basis asks of a restricted problem before it stops. */
#ifndef CQR_SUBSPACE_CONVERGENCE_H
#define CQR_SUBSPACE_CONVERGENCE_H

#include "cqr/context/options.h"
#include "cqr/spectral/model.h"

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

#endif
