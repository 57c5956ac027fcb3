/* The plain quadratic, beta = sigma = 0. */
#include "tests/support/testing.h"

TEST(quadratic, without_a_regularizer_the_answer_is_newtons_or_unbounded)
{
    const struct {
        double eigenvalue, component, beta;
        int64_t count; /* 0: unbounded */
    } cases[] = {{2, 2, 0, 1}, {0, 0, 0, CQR_INFINITE}, {0, 1, 0, 0}, {-1, 0, 0, 0}, {2, 2, -1, 0}};
    for (int k = 0; k < 10; k++) {
        instance data = blank_instance(k < 5 ? 3 : 100, cases[k % 5].beta, 0);
        double value = 0;
        for (int64_t i = 0; i < data.n; i++) {
            data.H[i * (data.n + 1)] = i == 0 ? cases[k % 5].eigenvalue : 1 + (double)i / 10;
            data.g[i] = i == 0 ? cases[k % 5].component : 1;
            value -= data.g[i] == 0 ? 0 : data.g[i] * data.g[i] / data.H[i * (data.n + 1)] / 2;
        }
        rotate(&data, 1);
        const cqr_result *result = solve_instance(&data, "");
        cr_assert_eq(cqr_result_summary(result)->minimizer_count, cases[k % 5].count, "case %d", k);
        if (cases[k % 5].count == 0)
            cr_assert_eq(cqr_result_summary(result)->status, CQR_UNBOUNDED, "case %d", k);
        else
            ASSERT_NEAR(certified(result)->value, value, 1e-12);
    }
}

TEST(quadratic, a_diagonal_h_is_resolved_however_graded)
{
    const instance definite = {2, (double[]){1e-10, 0, 0, 1e10}, (double[]){1, 1}, NULL, 0, 0, 0};
    const instance saddle = {2, (double[]){-1e-9, 0, 0, 1e9}, (double[]){0, 0}, NULL, 0, 1, 0};
    ASSERT_NEAR(certified(solve_instance(&definite, ""))->value, -5e9, 1e-5);
    ASSERT_NEAR(certified(solve_instance(&saddle, ""))->value, -2.5e-19, 1e-33);
}
