/* Gaps that only the rounding level can close, and weights so ill-conditioned that it is large. */
#include "tests/support/testing.h"

/* The oracle's multiplier never reaches zero, and so neither does its minimum. */
static const double ORACLE_ZERO = 1e-100;

/* The problem in the variables R^-T s, where W = R R' has the given condition number. H is left as
 * it is unless `congruent` is set. */
static instance with_weight(const instance *plain, double condition, bool congruent, uint64_t seed)
{
    const int64_t n = plain->n;
    instance data = *plain, root = blank_instance(n, 0, 0);
    for (int64_t i = 0; i < n; i++)
        root.H[i * (n + 1)] = pow(condition, -0.5 * (double)i / (double)(n - 1));
    rotate(&root, seed);
    double *image = doubles(n);
    data.W = doubles(n * n);
    data.H = congruent ? doubles(n * n) : plain->H;
    data.g = congruent ? doubles(n) : plain->g;
    for (int64_t i = 0; i < n; i++) {
        const double *row = root.H + i * n;
        host_symmetric_product(n, plain->H, n, row, image);
        for (int64_t j = 0; j <= i; j++) {
            data.W[i * n + j] = data.W[j * n + i] = host_dot(n, row, root.H + j * n);
            if (congruent)
                data.H[i * n + j] = data.H[j * n + i] = host_dot(n, image, root.H + j * n);
        }
        if (congruent)
            data.g[i] = host_dot(n, row, plain->g);
    }
    return data;
}

TEST(ill_conditioned_weight, the_value_is_right_to_tol)
{
    const int64_t orders[] = {2, 3, 5, 12, 36};
    for (uint64_t seed = 0; seed < 120; seed++) {
        instance plain =
            random_instance(orders[seed % (seed < 20 ? 5 : 4)], (double)(seed % 3), seed);
        plain.radius = seed % 7 < 2 ? 0.5 : 0;
        plain.f0 = (double)(seed % 2);
        if (seed % 11 == 0)
            zero_doubles(plain.n, plain.g);
        const instance data = with_weight(&plain, seed / 4 % 2 ? 2e14 : 1e11, seed / 8 % 3, seed);
        const long double minimum = oracle_minimum(&data), decrease = data.f0 - minimum;
        cqr_problem *problem = problem_from(&data, (storage)(seed / 3 % 2));
        const cqr_summary *answer = certified(solve_problem(problem, ""));
        cr_assert(!answer->message, "seed %d: %s", (int)seed, answer->message);
        cr_assert(answer->lower_bound <= minimum + ORACLE_ZERO &&
                      fabsl(answer->value - minimum) <= 1e-8 * decrease + ORACLE_ZERO,
                  "seed %d: value %.17g, bound %.17g, minimum %.17Lg", (int)seed, answer->value,
                  answer->lower_bound, minimum);
        /* Long double itself loses the condition number's digits. */
        ASSERT_NEAR((double)objective_at(&data, answer->minimizer), answer->value,
                    1e-3 * (double)decrease + ORACLE_ZERO);
        cr_assert_leq(certified(solve_problem(problem, "proof=rigorous"))->lower_bound,
                      minimum + ORACLE_ZERO);
    }
}

TEST(ill_conditioned_weight, sets_and_tightness_are_those_of_the_euclidean_problem)
{
    for (uint64_t seed = 0; seed < 12; seed++) {
        instance plain = blank_instance(4, -4, 0.6);
        for (int64_t i = 0; i < plain.n; i++) {
            plain.H[i * (plain.n + 1)] = seed % 2 ? 3.5 + (double)i : (double)i - 1;
            plain.g[i] = seed % 2 ? 0.1 : 0;
        }
        const instance data = with_weight(&plain, 1e11, true, seed);
        const cqr_result *result = solve_instance(&data, "");
        const cqr_summary *expected = certified(solve_instance(&plain, "")),
                          *answer = certified(result);
        cr_assert(!answer->message && answer->tight == expected->tight &&
                  answer->minimizer_count == expected->minimizer_count);
        ASSERT_NEAR(answer->sdp_value, expected->sdp_value, 1e-3 * -expected->sdp_value);
        const cqr_minimizer_set *set = cqr_result_set(result, 0);
        ASSERT_NEAR((double)norm_of(&data, set->nullity ? set->basis : set->center),
                    set->nullity ? 1 : set->radius, 1e-6);
    }
}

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
