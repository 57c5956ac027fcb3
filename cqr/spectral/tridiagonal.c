/* More and Sorensen's method on |y(lambda)| = radius_at(lambda), with (T + lambda I) y = -g for a
 * tridiagonal T. Each step is one L D L' factorization. A pivot that is not positive shows that
 * lambda is left of the pole, -lambda_min(T). So does the Rayleigh quotient of (T + lambda I)^-1 at
 * y:
 *
 *     -lambda_min(T) >= lambda - y'y / y'(T + lambda I)^-1 y. */
#include "cqr/spectral/tridiagonal.h"

#include <float.h>
#include <math.h>

enum { MAX_STEPS = 100 };

/* Newton's method stops at the first; what rounding keeps above the second is nearly hard. */
static const double CONVERGED = 16 * DBL_EPSILON, REGULAR = 1e-10;
/* Where to try between a pole's bound and a multiplier that is too large. Bounds on the pole
 * tighten as it is approached, so the root is usually near them. */
static const double TOWARD_THE_POLE = 0.2;

typedef struct {
    double least;      /* the least multiplier of a tight problem */
    double pole;       /* at most minus the leftmost eigenvalue */
    double low, high;  /* around the root */
    bool done, at_low; /* at_low: the current multiplier is a lower bound on the root */
} root_bracket;

static root_bracket open_bracket(const tridiagonal_problems *problems, int lane)
{
    double pole = -INFINITY, disc = 0, squares = 0, above = 0;
    for (int64_t i = 0; i < problems->size; i++) {
        const double diagonal = problems->diagonal[i][lane];
        const double below = i + 1 < problems->size ? fabs(problems->off_diagonal[i][lane]) : 0;
        pole = -diagonal > pole ? -diagonal : pole;
        disc = above + below - diagonal > disc ? above + below - diagonal : disc;
        squares += problems->minus_gradient[i][lane] * problems->minus_gradient[i][lane];
        above = below;
    }
    const regularization regularizer = problems->regularizer[lane];
    const double least = (double)tight_multiplier(regularizer);
    const double high = disc * (1 + 1e-12) + (double)multiplier_reach(regularizer, sqrt(squares));
    return (root_bracket){least, pole, least, regularizer_is_zero(regularizer) ? 0 : high,
                          false, false};
}

/* Takes in the solve at *lambda, and chooses the next. */
static void narrow_bracket(root_bracket *bracket, regularization regularizer, double pivot,
                           double squares, double curvature, double *lambda, bool *regular)
{
    if (!(pivot > 0)) {
        bracket->pole = *lambda;
        bracket->done = !(*lambda < bracket->high);
    } else if (regularizer_is_zero(regularizer) ||
               (!regularizer_has_terms(regularizer) && *lambda == 0 &&
                sqrt(squares) <= regularizer.trust_radius)) {
        *regular = bracket->done = true;
    } else {
        const double norm = sqrt(squares), radius = (double)radius_at(regularizer, *lambda);
        const double next =
            *lambda + (double)secular_step(regularizer, *lambda, radius, norm, curvature);
        *regular = fabs(norm - radius) <= REGULAR * radius;
        if (norm < radius)
            bracket->high = *lambda;
        bracket->pole = fmax(bracket->pole, *lambda - squares / curvature);
        bracket->low = fmax(bracket->low, next);
        bracket->done = !(fabs(norm - radius) > CONVERGED * radius) || next == *lambda ||
                        !isfinite(next) ||
                        (norm < radius &&
                         (bracket->at_low || *lambda - bracket->pole <= CONVERGED * fabs(*lambda)));
    }
    if (bracket->done)
        return;
    bracket->at_low = bracket->low > bracket->pole;
    const double trial = bracket->pole + TOWARD_THE_POLE * (bracket->high - bracket->pole);
    *lambda = bracket->at_low ? bracket->low : trial > bracket->pole ? trial : bracket->high;
}

void tridiagonal_solve(const tridiagonal_problems *problems, tridiagonal_solutions *solutions,
                       lanes *y, lanes *work)
{
    root_bracket brackets[LANES];
    for (int lane = 0; lane < problems->count; lane++) {
        brackets[lane] = open_bracket(problems, lane);
        const double estimate = solutions->multiplier[lane];
        if (!(estimate >= brackets[lane].least && estimate <= brackets[lane].high))
            solutions->multiplier[lane] = brackets[lane].high;
        solutions->regular[lane] = false;
    }
    for (int step = 0, open = problems->count; open > 0; step++) {
        tridiagonal_report report;
        lanes_tridiagonal_solve(problems->size, problems->diagonal, problems->off_diagonal,
                                &solutions->multiplier, problems->minus_gradient, y, work, &report);
        open = 0;
        for (int lane = 0; lane < problems->count; lane++) {
            double lambda = solutions->multiplier[lane];
            solutions->definite[lane] =
                report.smallest_pivot[lane] > 0 && isfinite(report.squared_norm[lane]);
            if (brackets[lane].done || step == MAX_STEPS)
                continue;
            narrow_bracket(&brackets[lane], problems->regularizer[lane],
                           report.smallest_pivot[lane], report.squared_norm[lane],
                           report.curvature[lane], &lambda, &solutions->regular[lane]);
            solutions->multiplier[lane] = lambda;
            open += !brackets[lane].done;
        }
    }
}
