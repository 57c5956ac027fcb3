/* Measures the rounding errors of f and g, to tell a point at which they hide all further progress
 * from one at which the steps have failed for another reason, such as a wrong gradient or a poor
 * Hessian. It uses no Hessian, and does not assume that f is computed in double precision.
 *
 * The noise of a function is the size of its divided differences of high order, normalized, over
 * irregular points of a short line (More and Wild, Estimating computational noise, SIAM J. Sci.
 * Comput. 33, 2011). The line starts beside x, so that a kink at x is not taken for noise. */
#ifndef CQR_OPTIMIZE_ROUNDING_FLOOR_H
#define CQR_OPTIMIZE_ROUNDING_FLOOR_H

#include "cqr/optimize/gradient_test.h"
#include "cqr/optimize/local_model.h"

/* A test of a few evaluations: whether each g_i that is not small has fallen by many decades, and
 * changes as much when x moves a few units in its last place. */
error_code gradient_is_in_last_place(local_model *model, const gradient_test *test, bool *found,
                                     error_record *error);

/* Sets the run's measured noise. Its intervals must have been measured at this point. */
error_code rounding_floor_measure(local_model *model, const gradient_test *test,
                                  error_record *error);

/* Whether the noise has been measured near the model's point. */
bool noise_is_known(const local_model *model);

/* Whether each g_i is small, or within its noise. */
bool gradient_is_noise(const local_model *model, const gradient_test *test);

/* A bound on the noise of g's. It is infinite if there has been no measurement. */
double slope_noise(const local_model *model, const double *s);

#endif
