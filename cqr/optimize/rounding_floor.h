/* Tells a point at which rounding errors hide all further progress from one at which the steps have
 * failed for another reason, such as a wrong gradient. */
#ifndef CQR_OPTIMIZE_ROUNDING_FLOOR_H
#define CQR_OPTIMIZE_ROUNDING_FLOOR_H

#include "cqr/optimize/search.h"

/* It measures the errors of f and g by moving x a few units in its last place. The point is at the
 * floor if each entry of g is within its error, if the quadratic model's step within the radius is
 * within the error of x, or if that step's decrease is within the error of f. The search's points
 * are overwritten. */
error_code rounding_floor_test(step_search *search, double radius, bool *at_floor,
                               error_record *error);

#endif
