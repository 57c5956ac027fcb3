/* The constraint |s| <= radius. The property tests cover it too, with beta of either sign. */
#include "cqr/certificate/result.h"
#include "cqr_batch.h"
#include "tests/support/testing.h"

TEST_ON_EACH_DEVICE(trust_region, interior_and_boundary_solutions_agree_with_the_oracle)
{
    int interior = 0;
    for (uint64_t seed = 0; seed < 36; seed++) {
        instance data = random_instance(seed % 2 ? 66 : 7, (double)(seed % 4 == 3), seed);
        data.sigma = seed % 5 == 4;
        data.radius = pow(10, (double)(seed % 7) / 2 - 1.5);
        for (int64_t i = 0; i < data.n && seed % 12 < 6; i++)
            data.H[i * (data.n + 1)] += 15;
        data.W = seed % 9 > 5 ? second_difference(data.n, 3) : NULL;
        const double minimum = (double)oracle_minimum(&data);
        const storage form = (storage)(seed % 3);
        const char *settings =
            formatted("device=%s proof=%s", device, form == AS_PRODUCTS ? "auto" : "rigorous");
        const cqr_summary *answer = certified(solve_problem(problem_from(&data, form), settings));
        ASSERT_NEAR((double)objective_at(&data, answer->minimizer), minimum, 1e-11 * -minimum);
        cr_assert(answer->lower_bound <= minimum &&
                  norm_of(&data, answer->minimizer) <= data.radius);
        cr_assert_leq(answer->residual, 1e-7);
        interior += norm_of(&data, answer->minimizer) < 0.99 * data.radius;
    }
    cr_assert(interior > 4 && interior < 30);
}

TEST(trust_region, admm_alone_solves_the_relaxation)
{
    for (uint64_t seed = 0; seed < 12; seed++) {
        instance data = random_instance(20, 4 * (double)(seed % 3) - 4, seed);
        data.sigma = (double)(seed % 2);
        data.radius = seed < 6 ? 0.3 : 2;
        const double value = certified(solve_instance(&data, "method=direct"))->sdp_value;
        const cqr_result *result = solve_instance(&data, "polish=off tol=1e-6");
        const cqr_summary *alone = cqr_result_summary(result);
        cr_assert(alone->admm_converged && alone->status == CQR_OPTIMAL, "seed %d", (int)seed);
        ASSERT_NEAR(result->admm_value, value, 1e-6 * -value);
    }
}

TEST(trust_region, the_hard_case_has_a_sphere_of_minimizers)
{
    for (int k = 0; k < 12; k++) {
        double value = 0;
        const int64_t multiplicity = 1 + k % 2 * 2;
        instance data = planted_hard_case(k < 6 ? 10 : 120, multiplicity, (uint64_t)k, &value);
        value -= data.beta * 8 / 6 + data.sigma * 4;
        data.beta = data.sigma = 0;
        data.radius = 2;
        rotate(&data, (uint64_t)k);
        const cqr_result *result = solve_problem(problem_from(&data, (storage)(k / 2 % 3)), "");
        ASSERT_NEAR(certified(result)->value, value, 1e-11);
        cr_assert_eq(cqr_result_set(result, 0)->nullity, multiplicity);
        ASSERT_NEAR(cqr_result_set(result, 0)->multiplier, 1, 1e-10);
    }
}

/* M = s^2/2 + g s - s^3/2 on [-1, 1], for which the origin's neighbour ties with the boundary at g
 * = 0. */
TEST(trust_region, a_negative_beta_is_bounded_and_may_tie_with_the_interior)
{
    instance data = blank_instance(1, -3, 0);
    data.H[0] = data.radius = 1;
    cr_assert_eq(certified(solve_instance(&data, "proof=rigorous"))->minimizer_count, 3);
    data.g[0] = 0.01;
    ASSERT_NEAR(certified(solve_instance(&data, "proof=rigorous"))->value, -0.01, 1e-15);
    data.radius = 0.9;
    const cqr_summary *inside = certified(solve_instance(&data, "proof=rigorous"));
    cr_assert_not(inside->tight);
    ASSERT_NEAR(inside->minimizer[0], -(1 - sqrt(0.94)) / 3, 1e-12);
}

TEST(trust_region, a_singular_hessian_leaves_a_ball_of_minimizers)
{
    instance data = blank_instance(3, 0, 0);
    data.H[0] = data.g[0] = 2;
    data.radius = 3;
    const cqr_result *result = solve_instance(&data, "proof=rigorous");
    ASSERT_NEAR(certified(result)->value, -1, 1e-15);
    cr_assert(certified(result)->minimizer_count == CQR_INFINITE &&
              cqr_result_set(result, 0)->nullity == 2);
}

TEST(trust_region, a_certificate_holds_only_for_its_own_radius)
{
    instance data = random_instance(5, 0, 1);
    data.radius = 0.1;
    cqr_problem *problem = problem_from(&data, AS_DENSE);
    cqr_error error;
    cqr_verdict verdict;
    char *text = NULL;
    ASSERT_OK(cqr_result_certificate(solve_problem(problem, ""), &text, &error));
    ASSERT_MENTIONS(text, "\"version\": 2");
    ASSERT_OK(cqr_verify(problem, text, NULL, &verdict, &error));
    cr_assert(verdict.accepted);
    cqr_problem_clear_radius(problem);
    ASSERT_OK(cqr_verify(problem, text, NULL, &verdict, &error));
    ASSERT_MENTIONS(verdict.reason, "radius");
    cqr_text_free(text);

    ASSERT_OK(cqr_result_certificate(solve_problem(problem, ""), &text, &error));
    ASSERT_MENTIONS(text, "\"version\": 1");
    ASSERT_OK(cqr_problem_set_radius(problem, 0.1, &error));
    ASSERT_OK(cqr_verify(problem, text, NULL, &verdict, &error));
    ASSERT_MENTIONS(verdict.reason, "outside the radius");
    cqr_text_free(text);
}

TEST(trust_region, a_radius_that_is_not_positive_and_finite_is_refused_by_name)
{
    const instance data = random_instance(2, 0, 1);
    const double radii[] = {0, -1, INFINITY, NAN, 1};
    const int shared = CQR_SHARED_H | CQR_SHARED_G | CQR_SHARED_BETA | CQR_SHARED_SIGMA;
    cqr_batch *batch = NULL;
    cqr_error error;
    ASSERT_OK(cqr_solve_batch_with_radius(5, 2, data.H, data.g, &data.beta, &data.sigma, radii,
                                          shared, NULL, &batch, &error));
    for (int k = 0; k < 4; k++) {
        cr_assert_eq(cqr_problem_set_radius(problem_from(&data, AS_DENSE), radii[k], &error),
                     CQR_ERROR_INPUT);
        ASSERT_MENTIONS(error.message, "radius must be positive and finite");
        ASSERT_MENTIONS(cqr_batch_message(batch, k), "radius must be positive and finite");
    }
    cr_assert_eq(cqr_batch_summary(batch, 4)->status, CQR_OPTIMAL);
    cqr_batch_free(batch);
}
