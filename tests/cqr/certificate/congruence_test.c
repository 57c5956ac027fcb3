/* Weights so ill-conditioned that they are removed in quadruple precision. */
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
