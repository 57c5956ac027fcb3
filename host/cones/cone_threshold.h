/* The threshold that every semidefinite projection rests on.
 *
 * The projection of (W, t) on {(X, t): X psd, t = weight tr X} shifts every eigenvalue by one
 * threshold and keeps the positive ones. Its optimality conditions give
 *
 *     threshold = weight (weight sum max(lambda_i - threshold, 0) - t).
 *
 * Few eigenvalues stay positive, so the iterates have low rank. */
#ifndef HOST_CONES_CONE_THRESHOLD_H
#define HOST_CONES_CONE_THRESHOLD_H

#include <stdint.h>

#include "kernels/base/portable.h"

/* The values ascend, and include all that exceed the threshold. With weight 0 this is the plain
 * cone, whose threshold is 0. */
static inline PORTABLE double cone_threshold(int64_t count, const double *values, double weight,
                                             double t)
{
    /* Solves threshold = weight (weight sum max(lambda - threshold, 0) - t), from the top down. */
    const double square = weight * weight;
    double sum = 0, threshold = -weight * t;
    for (int64_t kept = 1; kept <= count && weight > 0 && values[count - kept] > threshold;
         kept++) {
        sum += values[count - kept];
        threshold = (square * sum - weight * t) / (1 + square * (double)kept);
    }
    return threshold;
}

/* The t of that projection. */
static inline PORTABLE double cone_trace(double threshold, double weight, double t)
{
    return t + threshold / weight;
}

#endif
