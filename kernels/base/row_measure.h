/* What one row tells of a symmetric matrix. Gershgorin's bound is
 *
 *     lambda_min >= min_i (A_ii - sum_{j != i} |A_ij|).
 *
 * A row of k entries is summed with an error of at most (k + 1) eps times its absolute sum, which
 * is taken off the bound. */
#ifndef KERNELS_BASE_ROW_MEASURE_H
#define KERNELS_BASE_ROW_MEASURE_H

#include <float.h>
#include <math.h>
#include <stdint.h>

#include "kernels/base/portable.h"

static inline PORTABLE double row_gershgorin_bound(double diagonal, double sum, int64_t count)
{
    return diagonal - (sum - fabs(diagonal)) - (double)(count + 1) * DBL_EPSILON * sum;
}

/* The row's Euclidean length, or a lower bound on it if the sum of squares is out of range. */
static inline PORTABLE double row_length(double squares, double sum, int64_t count)
{
    return squares >= DBL_MIN && squares <= DBL_MAX ? sqrt(squares) : sum / sqrt((double)count + 1);
}

#endif
