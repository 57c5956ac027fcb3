/* With beta = sigma = 0, the verdict can rest on eigenvalues that are zero to rounding. An
 * ill-conditioned weight widens that rounding until it swallows eigenvalues that are far from zero.
 */
#ifndef CQR_FLAT_H
#define CQR_FLAT_H

#include "cqr/model/model.h"
#include "cqr/problem.h"

/* Whether the directions that the model takes as flat are so for the user's own H. */
fault_code flat_confirm(cqr_problem *problem, const spectral_model *model,
                        const model_solution *solution, bool *confirmed, fault *error);

#endif
