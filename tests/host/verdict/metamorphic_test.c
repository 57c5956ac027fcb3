/* What cannot change the answer must not change the verdict: planted problems with idle bounds and
 * costs, other units, repeated rows and a shifted objective, for every method.
 *
 * The seeds run from CQR_PROPERTY_FROM up to CQR_PROPERTY_CASES; the default is a quick sample. */
#include <stdlib.h>

#include "tests/support/planted_sdp.h"

enum { IDLE_BOUNDS = 1, IDLE_COSTS = 2, REPEATS = 4, SHIFT = 8, UNITS = 16, COMBINATIONS = 32 };

/* In the planted units the data and the solution are of size 1, and an error may be this multiple
 * of the tolerance. */
static const double SLACK = 100;

/* The seed runs through every status with every combination of changes. */
static void make_case(planted_sdp *p, uint64_t seed, bool factorable)
{
    static const cqr_status statuses[] = {CQR_OPTIMAL, CQR_PRIMAL_INFEASIBLE, CQR_DUAL_INFEASIBLE};
    const uint64_t changes = seed % COMBINATIONS;
    plant(p, seed, statuses[seed % 3], factorable);
    if (changes & IDLE_BOUNDS)
        add_idle_bounds(p, pow(10, 3 + 9 * random_uniform(&p->random)), factorable);
    if (changes & IDLE_COSTS)
        add_idle_costs(p, pow(10, 3 + 9 * random_uniform(&p->random)), factorable);
    if (changes & REPEATS)
        repeat_rows(p);
    if (changes & SHIFT)
        shift_objective(p, pow(10, 3 * random_uniform(&p->random)));
    if (changes & UNITS)
        change_units(p);
}

static void X_in_planted_units(const planted_sdp *p, const cqr_sdp_summary *summary, double *X)
{
    const double *R = summary->factor;
    for (int64_t k = 0; k < p->blocks; R += R ? summary->rank * p->orders[k] : 0, k++) {
        const int64_t n = p->orders[k], rank = summary->rank;
        const bool is_matrix = p->cones[k] == CQR_CONE_SEMIDEFINITE;
        for (int64_t j = 0, at = p->offsets[k]; j < (is_matrix ? n * n : n); j++, at++)
            X[at] = p->entry_unit[at] / p->b_unit *
                    (R ? host_dot(rank, R + j % n * rank, R + (is_matrix ? j / n : j) * rank)
                       : summary->X[at]);
    }
}

static bool is_right_optimum(const planted_sdp *p, const cqr_sdp_summary *summary, double allowed)
{
    double X[PLANTED_SIZE], size[PLANTED_SIZE]; /* of a matrix's entry: sqrt(X_jj X_kk) */
    X_in_planted_units(p, summary, X);
    for (int64_t k = 0; k < p->blocks; k++) {
        const int64_t n = p->orders[k], at = p->offsets[k];
        const bool is_matrix = p->cones[k] == CQR_CONE_SEMIDEFINITE;
        for (int64_t j = 0; j < (is_matrix ? n * n : n); j++)
            size[at + j] = is_matrix ? sqrt(fabs(X[at + j % n * (n + 1)] * X[at + j / n * (n + 1)]))
                                     : fabs(X[at + j]);
    }
    for (int64_t i = 0; i < p->rows; i++) {
        double terms = 1 + fabs(p->b[i]);
        for (int64_t k = 0; k < p->size; k++)
            terms += fabs(p->A[i][k]) * size[k];
        if (!(fabs(host_dot(p->size, p->A[i], X) - p->b[i]) <= allowed * terms))
            return false;
    }
    /* A shift makes the costs as large as itself, even where it leaves the value small. */
    return fabs(host_dot(p->size, p->C, X) - p->value) <=
           allowed * (1 + fabs(p->value) + p->shift / 10);
}

/* Returns the share of the cases that were decided, of those that the method can decide. */
static double sweep(int64_t cases, const char *settings, bool low_rank)
{
    const cqr_options *options[] = {options_from(formatted("threads=1 tol=1e-4 %s", settings)),
                                    options_from(formatted("threads=1 tol=1e-6 %s", settings))};
    const char *count = getenv("CQR_PROPERTY_CASES"), *from = getenv("CQR_PROPERTY_FROM");
    const int64_t first = from ? strtoll(from, NULL, 10) : 0,
                  end = count ? strtoll(count, NULL, 10) : cases;
    planted_sdp *p = NEW(test_arena(), planted_sdp, 1);
    double decided = 0, decidable = 0;
    for (int64_t seed = first; seed < end; seed++) {
        const int64_t tight = seed / (3 * COMBINATIONS) % 2;
        cqr_error error;
        cqr_sdp_result *result = NULL;
        make_case(p, (uint64_t)seed, low_rank);
        cqr_sdp *sdp = planted_problem(p);
        ASSERT_OK(cqr_sdp_solve(sdp, options[tight], &result, &error));
        const cqr_sdp_summary *summary = cqr_sdp_result_summary(result);
        const bool right = summary->status == p->status &&
                           (p->status != CQR_OPTIMAL ||
                            is_right_optimum(p, summary, SLACK * (tight ? 1e-6 : 1e-4)));
        cr_expect(right || summary->status == CQR_UNCERTIFIED, "seed %lld: a false %s",
                  (long long)seed, cqr_status_name(summary->status));
        decided += right;
        decidable += !low_rank || p->status == CQR_OPTIMAL;
        cqr_sdp_result_free(result);
        cqr_sdp_free(sdp);
    }
    if (count)
        cr_log_warn("%s: %.0f of %.0f decided", settings, decided, decidable);
    return decided / decidable;
}

TEST(metamorphic, the_default_method_is_never_wrong_and_nearly_always_decides)
{
    cr_assert_geq(sweep(960, "max_iterations=5000", false), 0.98);
}

TEST(metamorphic, admm_alone_is_never_wrong)
{
    cr_assert_geq(sweep(384, "polish=off max_iterations=5000", false), 0.98);
}

TEST(metamorphic, the_low_rank_method_is_never_wrong)
{
    cr_assert_geq(sweep(192, "method=low-rank max_iterations=3000", true), 0.9);
}
