/* The error of a product callback that works in single precision, or by finite differences. */
#ifndef CQR_SUBSPACE_NOISE_H
#define CQR_SUBSPACE_NOISE_H

#include "cqr/subspace/hessian.h"

/* Sets H->levels.noise for an operator: to `given` if that is positive, and otherwise by
 * measurement, which takes three products if they are exact and five if not. */
error_code noise_measure(hessian *H, double given, error_record *error);

#endif
