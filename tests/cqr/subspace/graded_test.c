/* Graded Hessians H = D A D, whose variables have very different units, on every route. */
#include "tests/support/testing.h"

static void assert_accurate(const instance *data, const cqr_summary *answer, long double minimum,
                            const char *route, uint64_t seed)
{
    const long double size = fabsl(minimum);
    cr_assert(answer->status == CQR_OPTIMAL &&
                  fabsl(objective_at(data, answer->minimizer) - minimum) <= 1e-7 * size &&
                  answer->lower_bound <= minimum && minimum - answer->lower_bound <= 1e-6 * size,
              "seed %d, %s: %s, value %.17g, bound %.17g, minimum %.17Lg", (int)seed, route,
              cqr_status_name(answer->status), answer->value, answer->lower_bound, minimum);
}

TEST_ON_EACH_DEVICE(graded, every_route_is_accurate_over_twelve_decades)
{
    const int64_t orders[] = {2, 3, 8, 20, 70};
    const char *const routes[] = {"method=admm proof=rigorous", "method=direct", "subspace=off"};
    for (uint64_t seed = 0; seed < 54; seed++) {
        instance data = graded_instance(orders[seed % 5], 6 + (double)(seed % 7), seed);
        data.radius = seed % 4 == 3 ? 0.5 : 0;
        const long double minimum = oracle_minimum(&data);
        for (int k = 0; k < 5; k++) {
            const storage form = k < 3 ? AS_DENSE : k == 3 ? AS_SPARSE : AS_PRODUCTS;
            const char *settings = formatted("device=%s %s", device, k < 4 ? routes[k % 3] : "");
            assert_accurate(&data,
                            cqr_result_summary(solve_problem(problem_from(&data, form), settings)),
                            minimum, settings, seed);
        }
        for (int shared = 0; shared < 2; shared++)
            assert_accurate(&data, solve_in_batch(&data, shared, formatted("device=%s", device)),
                            minimum, "batch", seed);
    }
}

/* max_vectors keeps the operator from being formed, so that it has to be equilibrated by products.
 */
TEST(graded, an_operator_is_equilibrated_without_its_entries)
{
    for (uint64_t seed = 0; seed < 12; seed++) {
        const instance data = graded_instance(90, 6 + (double)(seed % 7), seed);
        const cqr_summary *answer =
            cqr_result_summary(solve_problem(problem_from(&data, AS_PRODUCTS), "max_vectors=64"));
        assert_accurate(&data, answer, oracle_minimum(&data), "products", seed);
        cr_assert_str_eq(answer->certificate, "probabilistic");
    }
}

TEST(graded, problems_that_are_not_tight_agree_with_a_search)
{
    int not_tight = 0;
    for (uint64_t seed = 0; seed < 240; seed += 6) {
        instance data = graded_instance(2, 6 + (double)(seed % 7), seed);
        const double soft = data.H[0] - data.H[1] * data.H[1] / data.H[3];
        data.beta = -(2.5 + (double)(seed % 5) / 2) * soft;
        data.sigma = soft;
        data.g[0] /= 100;
        data.g[1] /= 100;
        const cqr_summary *answer = certified(solve_instance(&data, "proof=rigorous"));
        /* The stiff variable is far too short to count in the norm, so it can be eliminated. */
        instance line = blank_instance(1, data.beta, data.sigma);
        line.H[0] = soft;
        line.g[0] = data.g[0] - data.H[1] * data.g[1] / data.H[3];
        line.f0 = -data.g[1] * data.g[1] / data.H[3] / 2;
        ASSERT_NEAR(answer->value, (double)brute_force_minimum(&line), 1e-7 * fabs(answer->value));
        not_tight += !answer->tight;
    }
    cr_assert_geq(not_tight, 10);
}

TEST(graded, beyond_that_range_no_answer_is_wrong_or_worse_than_the_origin)
{
    for (uint64_t seed = 0; seed < 60; seed++) {
        const instance data = graded_instance(6, 14 + (double)(seed % 5) * 4, seed);
        const long double minimum = oracle_minimum(&data);
        const char *const settings[] = {"", "proof=none", "polish=off max_iterations=50"};
        for (int k = 0; k < 3; k++) {
            const cqr_summary *answer = cqr_result_summary(solve_instance(&data, settings[k]));
            cr_assert(answer->value <= 0 && answer->lower_bound <= minimum, "seed %d", (int)seed);
            if (answer->status == CQR_OPTIMAL)
                assert_accurate(&data, answer, minimum, settings[k], seed);
            else
                cr_assert_not_null(answer->message);
        }
    }
}

TEST(graded, the_verdict_on_a_plain_quadratic_does_not_depend_on_units)
{
    for (uint64_t seed = 0; seed < 24; seed++) {
        instance data = graded_instance(seed % 4 < 2 ? 12 : 70, 12, seed), ball = data;
        data.beta = data.sigma = ball.beta = ball.sigma = 0;
        ball.radius = 1e30;
        const cqr_summary *answer =
            cqr_result_summary(solve_problem(problem_from(&data, (storage)(seed % 3)), ""));
        const long double minimum = oracle_minimum(&ball);
        if (minimum < -1e20) {
            cr_assert_eq(answer->status, CQR_UNBOUNDED, "seed %d", (int)seed);
        } else {
            assert_accurate(&data, answer, minimum, "quadratic", seed);
            cr_assert_eq(answer->minimizer_count, 1);
        }
    }
}

TEST(graded, a_hard_case_keeps_its_mirror_minimizers)
{
    instance data = graded_instance(9, 12, 0); /* definite */
    for (int64_t i = 0; i < data.n; i++)
        data.H[i] = data.H[i * data.n] = 0;
    data.H[0] = -100;
    data.g[0] = 0;
    const cqr_summary *answer = certified(solve_instance(&data, "proof=rigorous"));
    assert_accurate(&data, answer, oracle_minimum(&data), "hard", 0);
    cr_assert_eq(answer->minimizer_count, 2);
}

/* Beside an entry of 1e22, a normwise allowance is about 1e6, and would pass the whole decrease. */
TEST(graded, the_verifier_rejects_a_gap_that_only_a_normwise_allowance_would_pass)
{
    instance data = blank_instance(2, 0, 1);
    data.H[0] = -1;
    data.H[3] = 1e22;
    data.H[1] = data.H[2] = 1e10;
    cqr_problem *problem = problem_from(&data, AS_DENSE);
    cr_assert_lt(certified(solve_problem(problem, "proof=rigorous"))->value, -0.25);
    const char *const points[] = {"\"minimizer\": [0, 0], \"value\": 0",
                                  "\"minimizer\": [0.5, 0], \"value\": -0.109375"};
    for (int k = 0; k < 4; k++) {
        cqr_verdict verdict;
        cqr_error error;
        const char *text = formatted(
            "{\"format\": \"cqr-certificate\", \"version\": 1, %s, \"lower_bound\": -1e9, "
            "\"intervals\": [{\"from\": 0, \"to\": null, \"multiplier\": %g}]}",
            points[k % 2], k < 2 ? 0.25 : 2);
        ASSERT_OK(cqr_verify(problem, text, NULL, &verdict, &error));
        cr_assert(!verdict.accepted, "certificate %d", k);
    }
}
