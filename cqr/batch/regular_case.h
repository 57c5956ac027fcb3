/* The regular case of a batch: a tight relaxation with one minimizer. The SIMD route and the GPU's
 * programs find a point and a factorization; this applies cqr/certificate/bound.h to them. */
#ifndef CQR_BATCH_REGULAR_CASE_H
#define CQR_BATCH_REGULAR_CASE_H

#include "cqr/batch/fused/arguments.h"
#include "cqr/certificate/result.h"

typedef struct {
    int64_t n;
    regularization regularizer;
    double f0;
    point_sums sums;
    double multiplier, norm;
    definiteness_proof proof;
} regular_point;

/* Whether the options allow these routes. */
bool regular_case_applies(const cqr_options *options);

/* Whether a regularizer is valid, and bounds the problem. */
bool regular_case_suits(regularization regularizer);

/* The margin under the multiplier that shows uniqueness, relative to |H| + |lambda|. */
double regular_case_margin(int64_t n);

/* If the point is optimal, fills in the cut and the summary of a direct solve on the CPU, but for
 * its minimizer. */
bool regular_case_accepts(const regular_point *point, double tolerance, cqr_summary *summary,
                          proved_cut *cut);

#endif
