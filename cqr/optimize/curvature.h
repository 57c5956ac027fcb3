/* Checks a stationary point for negative curvature: whether H + tolerance I is semidefinite, up to
 * rounding errors and the noise of inexact products.
 *
 * With H's entries, the solver's certificate proves it. With products, the Lanczos process runs
 * from a random vector until the test of kernels/krylov/definiteness.h passes, or its budget is
 * spent. After k steps with Ritz values from t_1 to t_k, Kuczynski and Wozniakowski's bound (SIAM
 * J. Matrix Anal. Appl. 13, 1992) still gives, but for a probability p at each end of the spectrum,
 *
 *     lambda_min >= t_1 - e (t_k - t_1) / (1 - 2 e),
 *     e = (log(1.648 sqrt(n) / p) / (2 k - 1))^2. */
#ifndef CQR_OPTIMIZE_CURVATURE_H
#define CQR_OPTIMIZE_CURVATURE_H

#include "cqr/optimize/model_step.h"

typedef enum {
    CURVATURE_UNCHECKED,
    CURVATURE_NEGATIVE, /* the solver's next step follows it */
    CURVATURE_NONE,
    CURVATURE_NONE_SEEN, /* within the budget, which shows only the summary's bound */
} curvature_verdict;

static inline int64_t curvature_budget(const cqr_options *options)
{
    return options->curvature_products > 0 ? options->curvature_products
                                           : DEFAULT_CURVATURE_PRODUCTS;
}

/* Sets the summary's bound. The verdict is doubtful if products have shown no negative curvature,
 * and yet have not shown all curvature to be clearly positive. */
error_code curvature_check(step_solver *solver, curvature_verdict *verdict, bool *is_doubtful,
                           error_record *error);

#endif
