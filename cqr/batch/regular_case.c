/* The acceptance of regular_case.h. */
#include "cqr/batch/regular_case.h"

bool regular_case_applies(const cqr_options *options)
{
    return options->proof != PROOF_NONE && options->proof != PROOF_RIGOROUS;
}

bool regular_case_suits(regularization regularizer)
{
    return isfinite(regularizer.beta + regularizer.sigma + regularizer.trust_radius) &&
           regularizer.sigma >= 0 && !regularizer_is_unbounded(regularizer);
}

double regular_case_margin(int64_t n)
{
    return NULL_WINDOW * eigenvalue_resolution(n, 1);
}

bool regular_case_accepts(const regular_point *point, double tolerance, cqr_summary *summary,
                          proved_cut *cut)
{
    const point_sums *sums = &point->sums;
    /* These sums are rounded to double, where the general solver's are not. */
    const double growth = sqrt((double)point->n), radius = sqrt(sums->squares),
                 residual = sqrt(sums->residual_squares);
    const point_terms terms = {sums->linear,
                               sums->quadratic,
                               radius,
                               2 * sums->magnitude + growth * fabs(sums->linear),
                               growth * sums->squares,
                               0};
    *cut = prove_cut(point->regularizer, &terms, residual,
                     lambda_min_after_rounding(-point->proof.shift, point->norm),
                     (proved_cut){.multiplier = point->multiplier, .to = INFINITY});
    const wide value = point_value(point->regularizer, &terms);
    /* A gap that only the rounding level closes is left to the general solver, which says so. */
    if (!(radius > SMALLEST_NORM && radius < LARGEST_NORM && isnormal((double)value) && value < 0 &&
          isfinite((double)(point->f0 + value)) &&
          gap_is_closed(value, cut->bound, 0, point->n, tolerance)))
        return false;
    *summary = (cqr_summary){
        .status = CQR_OPTIMAL,
        .tight = true,
        .n = point->n,
        .value = (double)(point->f0 + value),
        .lower_bound = round_down(point->f0, cut->bound < value ? cut->bound : value),
        .sdp_value = (double)(point->f0 + value),
        .residual = residual,
        .minimizer_count = 1,
        .certificate = "numerical",
        .proof = point->proof.kind == BY_DOMINANCE ? "diagonal-dominance" : "factorization",
        .method = "direct",
        .device = "cpu",
        .polished = true};
    return true;
}
