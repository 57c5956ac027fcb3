/* A galloping search on a logarithmic scale. */
#include "cqr/verify/threshold.h"

#include <math.h>

/* The first step is also the accuracy. Steps stay bounded, since a test may fail again far above
 * its threshold. */
static const double FIRST_STEP = 1.03, LONGEST_STEP = 16;

error_code find_threshold(threshold_test test, void *context, double low, double high,
                          double *found, error_record *error)
{
    bool passed = false;
    *found = INFINITY;
    for (double step = FIRST_STEP; !passed && low < high; step = fmin(pow(step, 4), LONGEST_STEP)) {
        const double t = fmin(nextafter(low * step, INFINITY), high);
        TRY(test(context, t, &passed, error));
        *(passed ? found : &low) = t;
    }
    while (isnormal(*found) && *found > FIRST_STEP * FIRST_STEP * low) {
        const double t = sqrt(low) * sqrt(*found);
        TRY(test(context, t, &passed, error));
        *(passed ? found : &low) = t;
    }
    return OK;
}
