/* Whether the gradient is small.
 *
 * A tolerance of the caller's is absolute: |g_i| <= gradient_tol. No absolute test can tell a
 * minimizer from any point of a function with small values, or with variables in large units. So
 * the default asks for both
 *
 *     |g_i| <= 1e-8   and   |g_i| <= max(1e-8 V_i, epsilon G_i).
 *
 * G_i is the largest |g_i| so far. V_i is at most that: it is how much g_i would vary over the
 * distance that the run has covered, at its rate of change in the last steps. The second test uses
 * no Hessian, and does not depend on the units or origins of x and f. After a far start it is
 * lenient. So where it alone has held the run back, it must pass at two points in a row, or with
 * 1e-12 for 1e-8. */
#ifndef CQR_OPTIMIZE_GRADIENT_TEST_H
#define CQR_OPTIMIZE_GRADIENT_TEST_H

#include "cqr/context/options.h"
#include "kernels/base/arena.h"

#define DEFAULT_GRADIENT_TOL 1e-8

typedef struct {
    int64_t n;
    double absolute;
    bool is_relative_too;
    bool is_strict; /* the last point passed only the absolute test */
    const double *start;
    double *distance;            /* the largest |x_i - start_i| so far */
    double *variation, *largest; /* V and G */
} gradient_test;

error_code gradient_test_create(arena *owner, int64_t n, const double *start,
                                const cqr_options *options, gradient_test *test,
                                error_record *error);

/* Takes note of a step s to x, over which the gradient has gone from `before` to `after`. */
void gradient_test_update(gradient_test *test, const double *x, const double *s,
                          const double *before, const double *after);

double gradient_test_tolerance(const gradient_test *test, int64_t i);

/* The largest |g_i| over its tolerance. The gradient is small if that is at most 1. */
double gradient_test_excess(const gradient_test *test, const double *gradient);

#endif
