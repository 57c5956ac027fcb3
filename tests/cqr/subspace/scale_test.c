/* The units of M and of s change no verdict, up to the ends of double precision's range. */
#include "tests/support/testing.h"

static const double SCALES[][2] = {{1e-150, 1}, {1e150, 1}, {1e-250, 1},   {1e250, 1},
                                   {1, 1e70},   {1, 1e-70}, {1e200, 1e70}, {1e-200, 1e-70}};

/* The inverse of H's scale, which sends the solve to the shift-and-invert method. */
static int divide(const double *x, double *y, void *context)
{
    const instance *data = context;
    const double scale = host_largest(data->n, data->H);
    for (int64_t i = 0; i < data->n; i++)
        y[i] = x[i] / scale;
    return 0;
}

TEST(scale, the_nullity_is_right_or_marked_as_a_lower_bound)
{
    const int64_t nullities[] = {1, 5, 40};
    for (uint64_t seed = 0; seed < 24; seed++) {
        const int64_t nullity = nullities[seed % 3];
        const double objective = SCALES[seed / 3][0];
        double value = 0;
        instance data = planted_hard_case(100, nullity, seed, &value);
        rotate(&data, seed);
        rescale(&data, objective, SCALES[seed / 3][1]);
        for (int k = 0; k < 4; k++) {
            cqr_problem *problem = problem_from(&data, (storage)min_index(k, AS_PRODUCTS));
            cqr_problem_set_preconditioner(problem, k == 3 ? divide : NULL, &data);
            const cqr_result *result = solve_problem(problem, "");
            ASSERT_NEAR(certified(result)->value / objective, value, 1e-10 * -value);
            cr_assert_leq(certified(result)->lower_bound / objective, value * (1 - 1e-14));
            const cqr_minimizer_set *set = cqr_result_set(result, 0);
            const bool may_not_fit = k >= AS_PRODUCTS && nullity == 40;
            cr_assert(set->nullity_is_lower_bound ? may_not_fit && set->nullity <= nullity
                                                  : set->nullity == nullity,
                      "seed %d, form %d: nullity %d", (int)seed, k, (int)set->nullity);
        }
    }
}

TEST(scale, the_cuts_of_a_problem_that_is_not_tight_close_its_gap)
{
    for (int seed = 0; seed < 8; seed++) {
        instance data = random_instance(100, -4, (uint64_t)seed);
        data.sigma = 0.6;
        data.H = second_difference(data.n, 3.6);
        for (int64_t i = 0; i < data.n; i++)
            data.g[i] /= 50;
        const cqr_summary *plain = certified(solve_instance(&data, ""));
        cr_assert(!plain->tight);
        rescale(&data, SCALES[seed][0], SCALES[seed][1]);
        for (int k = 0; k < 4; k++) {
            cqr_problem *problem = problem_from(&data, (storage)min_index(k, AS_PRODUCTS));
            cqr_problem_set_preconditioner(problem, k == 3 ? divide : NULL, &data);
            const cqr_summary *scaled = certified(solve_problem(problem, ""));
            ASSERT_NEAR(scaled->value / SCALES[seed][0], plain->value, 1e-10 * -plain->value);
            ASSERT_NEAR(scaled->sdp_value / SCALES[seed][0], plain->sdp_value,
                        1e-8 * -plain->sdp_value);
            cr_assert(scaled->lower_bound / SCALES[seed][0] <= plain->value && !scaled->message);
        }
    }
}
