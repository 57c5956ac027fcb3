/* The tolerances of gradient_test.h. */
#include "cqr/optimize/gradient_test.h"

#include <float.h>
#include <math.h>

#include "kernels/base/vector.h"

/* Of V. Where H is regular, x is then within about this share of the distance covered. */
static const double RELATIVE_TOL = 1e-8, STRICT_TOL = 1e-12;
/* V falls by at most this factor a step, because one step may leave some g_i as it was. */
static const double MEMORY = 0.25;

error_code gradient_test_create(arena *owner, int64_t n, const double *start,
                                const cqr_options *options, gradient_test *test,
                                error_record *error)
{
    const bool given = options->gradient_tol > 0;
    *test = (gradient_test){.n = n,
                            .absolute = given ? options->gradient_tol : DEFAULT_GRADIENT_TOL,
                            .is_relative_too = !given,
                            .start = start,
                            .distance = NEW(owner, double, n),
                            .variation = NEW(owner, double, n),
                            .largest = NEW(owner, double, n)};
    return arena_check(owner, error);
}

void gradient_test_update(gradient_test *test, const double *x, const double *s,
                          const double *before, const double *after)
{
    test->is_strict = false;
    test->is_strict =
        host_largest(test->n, before) <= test->absolute && gradient_test_excess(test, before) > 1;
    /* Weighted by the change in g, both lengths are in the units of f. */
    double covered = 0, stepped = 0;
    for (int64_t i = 0; i < test->n; i++) {
        test->distance[i] = fmax(test->distance[i], fabs(x[i] - test->start[i]));
        covered += fabs(after[i] - before[i]) * test->distance[i];
        stepped += fabs((after[i] - before[i]) * s[i]);
    }
    const double steps = isfinite(covered / stepped) ? covered / stepped : 0;
    for (int64_t i = 0; i < test->n; i++) {
        const double variation =
            fmax(MEMORY * test->variation[i], steps * fabs(after[i] - before[i]));
        test->largest[i] = fmax(test->largest[i], fabs(before[i]));
        test->variation[i] = fmin(variation, test->largest[i]);
    }
}

double gradient_test_tolerance(const gradient_test *test, int64_t i)
{
    const double relative = fmax((test->is_strict ? STRICT_TOL : RELATIVE_TOL) * test->variation[i],
                                 DBL_EPSILON * test->largest[i]);
    return test->is_relative_too ? fmin(test->absolute, relative) : test->absolute;
}

double gradient_test_excess(const gradient_test *test, const double *gradient)
{
    double excess = 0;
    for (int64_t i = 0; i < test->n; i++)
        if (gradient[i] != 0)
            excess = fmax(excess, fabs(gradient[i]) / gradient_test_tolerance(test, i));
    return excess;
}
