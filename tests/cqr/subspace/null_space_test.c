/* Hard cases, and the count of their null vectors. */
#include "cqr/certificate/result.h"
#include "tests/support/testing.h"

TEST_ON_EACH_DEVICE(null_space, planted_hard_cases_keep_their_multiplicity)
{
    const int64_t multiplicities[] = {1, 2, 5};
    for (int k = 0; k < 18; k++) {
        const int64_t n = k < 9 ? 12 : 200, multiplicity = multiplicities[k % 3];
        double value = 0;
        instance data = planted_hard_case(n, multiplicity, (uint64_t)k, &value);
        rotate(&data, (uint64_t)k);
        const cqr_result *result = solve_problem(problem_from(&data, (storage)(k / 3 % 3)),
                                                 formatted("device=%s max_vectors=128", device));
        const cqr_minimizer_set *set = cqr_result_set(result, 0);
        ASSERT_NEAR(certified(result)->value, value, 1e-11);
        cr_assert(set->nullity == multiplicity && !set->nullity_is_lower_bound,
                  "case %d: nullity %d", k, (int)set->nullity);
        cr_assert_eq(certified(result)->minimizer_count, multiplicity == 1 ? 2 : CQR_INFINITE);
        cr_assert(n == 12 || result->work.subspace_dimension < 40);
        ASSERT_NEAR(set->radius, 2, 1e-9);
        ASSERT_NEAR(set->multiplier, 1, 1e-9);
    }
}

TEST(null_space, a_null_space_beyond_the_subspace_is_counted_or_marked)
{
    double value = 0;
    instance data = planted_hard_case(150, 90, 1, &value);
    rotate(&data, 1);
    const cqr_result *dense = solve_instance(&data, ""),
                     *by_products = solve_problem(problem_from(&data, AS_PRODUCTS), "");
    cr_assert(cqr_result_set(dense, 0)->nullity == 90 &&
              !cqr_result_set(dense, 0)->nullity_is_lower_bound);
    cr_assert(cqr_result_set(by_products, 0)->nullity_is_lower_bound);
    ASSERT_NEAR(certified(by_products)->value, value, 1e-10);
}

TEST_ON_EACH_DEVICE(null_space, a_zero_gradient_finds_the_leftmost_eigenvector_or_the_origin)
{
    for (int form = AS_DENSE; form <= AS_PRODUCTS; form++) {
        for (int definite = 0; definite < 2; definite++) {
            instance data = blank_instance(120, 0, 1);
            for (int64_t i = 0; i < data.n; i++)
                data.H[i * (data.n + 1)] = (double)i / 10 + (definite ? 1 : -4);
            rotate(&data, 3);
            const cqr_summary *summary = certified(
                solve_problem(problem_from(&data, (storage)form), formatted("device=%s", device)));
            ASSERT_NEAR(summary->value, definite ? 0 : -4, 1e-11);
            cr_assert_eq(summary->minimizer_count, definite ? 1 : 2);
        }
    }
}

/* Each takes a few products to find and to check. Checking all k after each would take k^2 / 2. */
TEST(null_space, the_products_grow_only_in_proportion_to_the_nullity)
{
    int64_t products[2];
    for (int k = 0; k < 2; k++) {
        double value = 0;
        instance data = planted_hard_case(200, k ? 40 : 2, 1, &value);
        rotate(&data, 1);
        const cqr_result *result = solve_instance(&data, "");
        ASSERT_NEAR(certified(result)->value, value, 1e-11);
        cr_assert(result->sets[0].nullity == (k ? 40 : 2) && result->work.subspace_dimension < 200);
        products[k] = result->work.products;
    }
    cr_assert_lt(products[1], products[0] + 400);
}
