/* The least eigenvalue of a large sparse block, by the Lanczos method without reorthogonalization.
 *
 * After k steps from a random vector, the least Ritz value theta is above lambda_min, and
 * theta - lambda_min > e (lambda_max - lambda_min) has a probability of at most
 * 1.648 sqrt(n) exp(-sqrt(e) (2k - 1)) (Kuczynski and Wozniakowski, 1992). */
#ifndef CQR_VERIFY_LEFTMOST_H
#define CQR_VERIFY_LEFTMOST_H

#include "cqr/verify/sdp_data.h"

typedef struct {
    double ritz_value;
    double probable_bound; /* from below; it is wrong with a probability under 1e-6 */
} leftmost_estimate;

/* Runs until the Ritz value has settled, and, if `level` is not NaN, until the two numbers are on
 * one side of it. The steps are limited. */
error_code estimate_leftmost(const sdp_data *data, const block_range *block, const double *matrix,
                             double level, leftmost_estimate *estimate, error_record *error);

#endif
