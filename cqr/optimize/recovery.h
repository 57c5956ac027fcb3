/* What the optimizer does when its steps fail. The model may be at fault, so its word is not taken:
 *
 * 1. The variables' scales (scales.h) and the noise of f and g (rounding_floor.h) are measured, and
 *    the run goes on with them.
 * 2. If it stalls again nearby, and g is not within its noise, it goes on with central differences
 *    of g in place of the given Hessian. A quasi-Newton Hessian is replaced at the first stall.
 * 3. If that stalls too, the point is stationary only if Newton's step on those differences would
 *    lower f by no more than its noise. */
#ifndef CQR_OPTIMIZE_RECOVERY_H
#define CQR_OPTIMIZE_RECOVERY_H

#include "cqr/optimize/optimizer.h"

/* Finds the point stationary, or prepares another attempt, or leaves the run stalled. */
error_code recover_from_stall(optimizer *self, error_record *error);

/* After a derivative that was not finite, at a point that has been accepted. */
error_code recover_from_failure(optimizer *self, error_record *error);

/* Bad scales may slow a run without stalling it. Where the Hessian's diagonal does not show them,
 * they are measured after several rejections in a row, and at each doubling of the iterations. */
error_code rescale_if_due(optimizer *self, error_record *error);

/* A Newton step below step_tol shows a stationary point only if the Hessian is right. */
error_code confirm_small_step(optimizer *self, error_record *error);

/* The curvature is checked on the given Hessian, unless that is approximate or has failed. The
 * intervals of differences are measured first, unless they are surely short enough. */
error_code choose_checked_hessian(optimizer *self, error_record *error);

/* Measures the scales by products that count as the curvature check's, if its budget is ample. */
error_code rescale_for_check(optimizer *self, bool *rescaled, error_record *error);

#endif
