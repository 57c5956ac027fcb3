/* The GPU's batch programs, against the general solver and the oracles. */
#include "cqr/context/handle.h"
#include "cqr_batch.h"
#include "tests/support/testing.h"

static const char *const METHODS[] = {"direct", "admm"};

static const cqr_summary *on_gpu(const instance *data, const char *method)
{
    return solve_in_batch(data, false, formatted("device=cuda method=%s", method));
}

static bool check_value(const instance *data, const cqr_summary *summary, double expected,
                        double tolerance)
{
    cr_assert_eq(summary->status, CQR_OPTIMAL);
    ASSERT_NEAR(summary->value, expected, tolerance * fabs(expected - data->f0));
    cr_assert_leq(summary->lower_bound, objective_at(data, summary->minimizer));
    cr_assert(data->radius == 0 || norm_of(data, summary->minimizer) <= data->radius);
    return strcmp(summary->device, "cuda") == 0;
}

TEST(fused, regular_problems_of_every_size_are_certified_there_cuda)
{
    /* One warp, several, the most that 64 kB hold, and the eigensolver's route. */
    const int64_t orders[] = {1, 2, 3, 31, 32, 33, 100, 119, 120, 270};
    skip_without_gpu();
    for (uint64_t k = 0; k < 20; k++) {
        instance data = random_instance(orders[k / 2], k % 3 ? 1 : -1, k);
        data.radius = k % 4 == 1 ? 0.3 : 0;
        rescale(&data, k % 5 ? 1 : 1e30, k % 5 ? 1 : 1e-9);
        const cqr_summary *summary = on_gpu(&data, METHODS[k % 2]);
        cr_assert(check_value(&data, summary, certified(solve_instance(&data, ""))->value, 1e-11),
                  "case %d", (int)k);
        cr_assert_str_eq(summary->method, METHODS[k % 2]);
        cr_assert(k % 2 == 0 || (summary->admm_converged && summary->admm_iterations < 200),
                  "case %d", (int)k);
    }
}

TEST(fused, every_shared_case_gets_the_general_solvers_answer_cuda)
{
    const char *const files[] = {"worked-examples", "edge-cases"};
    int there = 0;
    skip_without_gpu();
    for (int k = 0; k < 4; k++) {
        size_t index = 0;
        json_t *cases = load_cases(files[k / 2]), *entry = NULL;
        json_array_foreach(cases, index, entry)
        {
            const instance data = instance_of_case(entry);
            cqr_problem *problem = problem_from(&data, AS_DENSE);
            cqr_result *result = NULL;
            cqr_error own, error;
            ASSERT_OK(cqr_solve_many(
                1, &problem, options_from(formatted("device=cuda method=%s", METHODS[k % 2])),
                &result, &own, &error));
            cr_assert(result && arena_defer(test_arena(), handle_free, result), "%s", own.message);
            const cqr_summary *found = cqr_result_summary(result),
                              *expected =
                                  cqr_result_summary(solve_instance(&data, "method=direct"));
            cr_assert(found->status == expected->status &&
                      found->minimizer_count == expected->minimizer_count &&
                      found->tight == expected->tight);
            if (strcmp(found->device, "cuda") != 0)
                continue;
            char *text = NULL;
            cqr_verdict verdict;
            there += check_value(&data, found, expected->value, 1e-10);
            ASSERT_OK(cqr_result_certificate(result, &text, &error));
            ASSERT_OK(cqr_verify(problem, text, NULL, &verdict, &error));
            cr_assert(verdict.accepted, "%s", verdict.reason);
            cqr_text_free(text);
        }
    }
    cr_assert_geq(there, 10);
}

TEST(fused, graded_problems_agree_with_the_oracle_cuda)
{
    int there = 0;
    skip_without_gpu();
    for (uint64_t seed = 0; seed < 96; seed++) {
        const instance data = graded_instance(seed % 48 == 7 ? 125 : 2 + (int64_t)(seed % 11),
                                              (double)(seed % 8) * 2, seed);
        there += check_value(&data, on_gpu(&data, METHODS[seed / 48]),
                             (double)oracle_minimum(&data), 1e-8);
    }
    cr_assert(there > 10 && there < 96, "%d", there);
}

TEST(fused, the_flags_choose_the_triangle_cuda)
{
    const int flags[] = {CQR_LOWER, CQR_UPPER, CQR_SYMMETRIZE};
    const int64_t n = 5;
    const instance data = random_instance(n, 1, 1);
    skip_without_gpu();
    for (int k = 0; k < 3; k++) {
        double *H = doubles(n * n);
        for (int64_t at = 0; at < n * n; at++) {
            const int64_t side = (at / n > at % n) - (at / n < at % n);
            H[at] = k == 2                      ? data.H[at] + (double)side
                    : side == (k == 0 ? -1 : 1) ? NAN
                                                : data.H[at];
        }
        cqr_batch *batch = NULL;
        cqr_error error;
        ASSERT_OK(cqr_solve_batch(1, n, H, data.g, &data.beta, &data.sigma, flags[k],
                                  options_from("device=cuda"), &batch, &error));
        cr_assert(check_value(&data, cqr_batch_summary(batch, 0),
                              certified(solve_instance(&data, ""))->value, 1e-12));
        cqr_batch_free(batch);
    }
}
