/* Gaps that only the rounding level can close. */
#include "tests/support/testing.h"

static void assert_says_rounding_level(const cqr_summary *answer, double tol)
{
    cr_assert(answer->status == CQR_OPTIMAL && answer->message);
    ASSERT_MENTIONS(answer->message, "within the rounding level of the data, but not within tol");
    const double gap = (answer->value - answer->lower_bound) / -answer->value;
    cr_assert_gt(gap, tol);
    ASSERT_MENTIONS(answer->message, formatted("the relative gap is %.0e", gap));
}

/* The minimizer lies along an eigenvalue of 1e-11, and the others are 1. */
TEST_ON_EACH_DEVICE(rounding_level, a_gap_above_tol_is_reported_on_every_route)
{
    const char *settings = formatted("device=%s", device);
    for (uint64_t seed = 0; seed < 6; seed++) {
        instance data = blank_instance(seed < 4 ? 6 : 80, 0, 1e-14);
        for (int64_t i = 0; i < data.n; i++)
            data.H[i * (data.n + 1)] = i > 0 ? 1 : 1e-11;
        data.g[0] = 1e-11;
        cr_assert_null(certified(solve_instance(&data, settings))->message);
        rotate(&data, seed);
        const cqr_result *result =
            solve_problem(problem_from(&data, (storage)(seed % 2)), settings);
        assert_says_rounding_level(cqr_result_summary(result), 1e-8);
        assert_says_rounding_level(solve_in_batch(&data, seed % 2, settings), 1e-8);
        char *text = NULL;
        cqr_error error;
        ASSERT_OK(cqr_result_json(result, false, &text, &error));
        ASSERT_MENTIONS(text, certified(result)->message);
        cqr_text_free(text);
        cr_assert_null(certified(solve_instance(&data, "tol=1e-2"))->message);
    }
}

TEST(rounding_level, a_batch_reports_a_tol_below_it)
{
    const instance data = random_instance(40, 1, 1);
    for (int shared = 0; shared < 2; shared++) {
        assert_says_rounding_level(solve_in_batch(&data, shared, "tol=1e-17"), 1e-17);
        cr_assert_null(solve_in_batch(&data, shared, "")->message);
    }
}

TEST(rounding_level, a_large_constant_is_not_mistaken_for_it)
{
    instance data = random_instance(6, 1, 1);
    for (int k = 0; k < 20; k++) {
        data.f0 = pow(-7, k);
        cr_assert_null(certified(solve_instance(&data, ""))->message);
        cr_assert_null(certified(solve_instance(&data, "proof=rigorous"))->message, "%d", k);
    }
}
