/* What the host and the thread-block programs of a batch say to each other. */
#ifndef CQR_BATCH_FUSED_ARGUMENTS_H
#define CQR_BATCH_FUSED_ARGUMENTS_H

#include <stdint.h>

#include "cqr/problem/regularizer.h"
#include "kernels/thread_block.h"

/* The first does all, in shared memory. The other two stand before and after a batched
 * eigendecomposition, and leave a matrix for a batched Cholesky factorization. */
enum { PROGRAM_WHOLE, PROGRAM_LOAD, PROGRAM_FROM_EIGENPAIRS };

/* What the certificate needs of a point s with the multiplier lambda. */
typedef struct {
    double linear, quadratic, squares; /* g's, s'Hs and s's */
    double magnitude;                  /* at least |g|'|s| + |s|'|H||s| */
    double residual_squares;           /* of (H + lambda I) s + g */
} point_sums;

static inline PORTABLE void point_sums_add(point_sums *sums, double lambda, double s, double Hs,
                                           double g, double row_sum)
{
    const double r = Hs + lambda * s + g;
    sums->linear += s * g;
    sums->quadratic += s * Hs;
    sums->squares += s * s;
    sums->magnitude += fabs(s * g) + s * s * row_sum;
    sums->residual_squares += r * r;
}

/* Outside these norms, squares may overflow or underflow. */
static const double SMALLEST_NORM = 1e-100, LARGEST_NORM = 1e100;

/* A point whose squared norm is above this share of the trust region's is on its boundary. */
static const double NEAR_BOUNDARY = 1 - 1e-9;

typedef struct {
    point_sums sums;
    double multiplier, norm; /* the second is H's, from below */
    double shift;            /* H + shift I is definite, if the problem has passed */
    double admm_value;
    int32_t admm_iterations;
    bool admm_converged, passed;
} fused_report;

/* Arrays hold one problem after another, and are in device memory. */
typedef struct {
    int64_t n, H_stride, g_stride; /* a stride of 0 shares the item */
    const double *H, *g;
    const regularization *regularizers; /* with a NaN for beta, the problem is passed over */
    double *s;
    fused_report *reports;
    double *matrices, *eigenvalues; /* where shared memory is too small */
    double lower_share;             /* of the lower triangle in H; the rest is the upper one's */
    double allowed_asymmetry;       /* relative to a row's absolute sum */
    double margin;                  /* of the shift under the multiplier, relative to the norms */
    double admm_tolerance;
    int64_t admm_iterations; /* the most, or 0 for the direct method */
    int64_t polish;
} fused_arguments;

/* Shared memory holds these, then any triangle, and then ADMM's workspace. */
enum { FUSED_SCALARS = 8, FUSED_VECTORS = 9, FUSED_ADMM_DOUBLES = 1400 };

static inline PORTABLE int64_t fused_shared_doubles(int64_t n, bool with_triangle, bool with_admm)
{
    return BLOCK_SUM_DOUBLES + FUSED_SCALARS + FUSED_VECTORS * n +
           (with_triangle ? n * (n + 1) / 2 : 0) + (with_admm ? FUSED_ADMM_DOUBLES : 0);
}

#endif
