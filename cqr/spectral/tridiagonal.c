/* The iteration of root_bracket.h, in SIMD lanes. */
#include "cqr/spectral/tridiagonal.h"

#include "cqr/spectral/root_bracket.h"

void tridiagonal_solve(const tridiagonal_problems *problems, tridiagonal_solutions *solutions,
                       lanes *y, lanes *work)
{
    root_bracket brackets[LANES];
    for (int lane = 0; lane < problems->count; lane++) {
        const strided_tridiagonal T = {problems->size, LANES,
                                       (const double *)problems->diagonal + lane,
                                       (const double *)problems->off_diagonal + lane,
                                       (const double *)problems->minus_gradient + lane};
        brackets[lane] = open_bracket(T, problems->regularizer[lane]);
        solutions->multiplier[lane] = first_trial(&brackets[lane], solutions->multiplier[lane]);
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
            if (brackets[lane].done || step == MAX_BRACKET_STEPS)
                continue;
            narrow_bracket(&brackets[lane], problems->regularizer[lane],
                           report.smallest_pivot[lane], report.squared_norm[lane],
                           report.curvature[lane], &lambda, &solutions->regular[lane]);
            solutions->multiplier[lane] = lambda;
            open += !brackets[lane].done;
        }
    }
}
