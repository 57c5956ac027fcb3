/* What a solve keeps from the one before. */
#include "cqr/certificate/result.h"
#include "tests/support/testing.h"

TEST_ON_EACH_DEVICE(reuse, a_new_sigma_or_gradient_keeps_the_work_on_h)
{
    instance data = random_instance(400, 1, 1);
    cqr_problem *problem = problem_from(&data, AS_DENSE);
    const char *settings = formatted("device=%s max_vectors=300", device);
    const cqr_result *first = solve_problem(problem, settings);
    cqr_error error;
    data.sigma = 8;
    ASSERT_OK(cqr_problem_set_regularization(problem, data.beta, data.sigma, &error));
    const cqr_result *second = solve_problem(problem, settings);
    cr_assert(first->work.factorizations == 1 && second->work.factorizations == 0 &&
              10 * second->work.products < first->work.products);
    ASSERT_NEAR(certified(second)->value, certified(solve_instance(&data, ""))->value, 1e-11);
    for (uint64_t seed = 2; seed < 20; seed++) { /* enough to fill the kept basis */
        data.g = random_instance(data.n, 0, seed).g;
        ASSERT_OK(cqr_problem_set_gradient(problem, data.g, &error));
        const cqr_result *next = solve_problem(problem, settings);
        ASSERT_NEAR(certified(next)->value, certified(solve_instance(&data, ""))->value, 1e-11);
        cr_assert_eq(next->work.factorizations, 0);
    }
}
