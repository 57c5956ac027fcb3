/* The relaxation's value where it is not tight: q at the multiplier where min rho leaves zero. */
#include "tests/support/testing.h"

TEST_ON_EACH_DEVICE(sdp_value, is_accurate_however_small_the_gradient)
{
    const int64_t orders[] = {1, 5, 70};
    const char *const routes[] = {"method=admm", "method=direct", "subspace=off",
                                  "polish=off max_iterations=200"};
    for (uint64_t seed = 0; seed < 36; seed++) {
        instance data = random_instance(orders[seed % 3], -4 - (double)seed / 7, seed);
        const long double beta = data.beta, sigma = data.sigma = 0.6;
        const long double R = data.radius = seed % 4 == 3 ? 1.3 : 0,
                          z = R > 0 ? R : -beta / (3 * sigma);
        const long double lambda = beta * z / 3 + sigma * z * z / 2;
        long double expected = 0;
        zero_doubles(data.n * data.n, data.H);
        for (int64_t i = 0; i < data.n; i++) {
            data.H[i * (data.n + 1)] = (double)(2 - lambda) + (double)i / 9;
            data.g[i] *= pow(10, -2 - 2 * (double)seed);
            expected -=
                (long double)data.g[i] * data.g[i] / (data.H[i * (data.n + 1)] + lambda) / 2;
        }
        const double objective = pow(10, 30 * ((double)(seed % 5) - 2));
        rotate(&data, seed);
        rescale(&data, objective, pow(10, 9 * ((double)(seed % 7) - 3)));
        for (int k = 0; k < 8; k++) {
            const char *settings = formatted("device=%s %s", device, k < 4 ? routes[k] : "");
            const cqr_summary *answer =
                k >= 6 ? solve_in_batch(&data, k % 2, settings)
                       : cqr_result_summary(solve_problem(
                             problem_from(&data, k < 4 ? AS_DENSE : (storage)(k - 3)), settings));
            cr_assert(answer->status == CQR_OPTIMAL && !answer->tight &&
                          fabsl(answer->sdp_value / objective / expected - 1) <= 1e-9,
                      "seed %d, route %d: %s, %.17g for %.17Lg", (int)seed, k,
                      cqr_status_name(answer->status), answer->sdp_value, objective * expected);
        }
    }
}

/* The outermost cuts are then at the pole, where their rounding errors dwarf the minimum. */
TEST(sdp_value, a_tiny_gradient_is_certified_with_the_pole_above_the_turning_multiplier)
{
    for (uint64_t seed = 0; seed < 60; seed++) {
        instance data = blank_instance(2, -4.8, 0.6);
        data.radius = seed % 2 ? 1.3 : 0;
        data.H[0] = 2.15 + (double)(seed % 7) / 30;
        data.H[3] = 3;
        data.g[0] = data.g[1] = pow(10, -2 * (double)seed - 8);
        const double minimum = -data.g[0] * data.g[0] * (1 / data.H[0] + 1 / data.H[3]) / 2;
        rotate(&data, seed);
        const cqr_summary *answer = certified(solve_instance(&data, "proof=rigorous"));
        ASSERT_NEAR(answer->lower_bound, minimum, 2e-8 * -minimum);
    }
}

TEST(sdp_value, of_admm_alone_is_accurate_where_it_is_tight)
{
    for (uint64_t seed = 0; seed < 24; seed++) {
        instance data = random_instance(4, (double)(seed % 3), seed);
        for (int64_t i = 0; i < data.n; i++) {
            data.H[i * (data.n + 1)] += 8;
            data.g[i] *= pow(10, -(double)seed);
        }
        const double minimum = (double)oracle_minimum(&data);
        ASSERT_NEAR(cqr_result_summary(solve_instance(&data, "polish=off"))->sdp_value, minimum,
                    1e-8 * -minimum);
    }
}
