/* The least t at which a test starts to pass, where each trial costs a factorization. */
#ifndef CQR_VERIFY_THRESHOLD_H
#define CQR_VERIFY_THRESHOLD_H

#include <stdbool.h>

#include "kernels/base/error.h"

typedef error_code (*threshold_test)(void *context, double t, bool *passed, error_record *error);

/* Searches upward from `low`, which is positive and taken to fail, in growing steps, and then
 * bisects to a few percent. *found has passed, or is infinity if nothing up to `high` did. */
error_code find_threshold(threshold_test test, void *context, double low, double high,
                          double *found, error_record *error);

#endif
