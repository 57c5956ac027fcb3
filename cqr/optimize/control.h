/* The regularizer of the next step: the weights beta and sigma, and a radius.
 *
 * After a rejection, the cubic that interpolates f along the step s has its minimum at some t s
 * (Gould, Porcelli and Toint, Comput. Optim. Appl. 53, 2012). The radius becomes t |s|, and the
 * leading weight becomes the one whose step has that length. After a good step, the weight falls
 * toward the value that would have made the model exact, and the radius bounds the step's growth.
 * The leading weight is sigma, or beta in the cubic scheme. */
#ifndef CQR_OPTIMIZE_CONTROL_H
#define CQR_OPTIMIZE_CONTROL_H

#include "cqr/optimize/search.h"

regularization control_after_rejection(const local_model *model, const trial_point *trial,
                                       bool repeated);

/* The model is still that of the old point. */
regularization control_after_success(const step_solver *solver, const trial_point *trial);

/* For a norm in which the last step is longer by the factor. */
regularization control_rescale(regularization regularizer, double factor);

#endif
