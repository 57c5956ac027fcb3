/* ADMM on the whole relaxation, without the polish that would hide its faults. */
#include "cqr/certificate/result.h"
#include "tests/support/testing.h"

TEST_ON_EACH_DEVICE(admm_alone, reaches_the_sdp_value_of_the_worked_examples)
{
    json_t *cases = load_cases("worked-examples");
    for (size_t k = 0; k < json_array_size(cases); k++) {
        json_t *entry = json_array_get(cases, k);
        const json_t *expected = json_object_get(entry, "expected");
        const double sdp_value = json_number_value(json_object_get(expected, "sdp_value"));
        const instance data = instance_of_case(entry);
        const cqr_result *result =
            solve_instance(&data, formatted("device=%s subspace=off polish=off", device));
        const cqr_summary *summary = cqr_result_summary(result);
        ASSERT_NEAR(result->admm_value, sdp_value, 1e-6);
        cr_assert(summary->admm_converged && !summary->polished &&
                  strcmp(summary->device, device) == 0);
        ASSERT_NEAR(summary->sdp_value, sdp_value, 1e-6);
        cr_assert_eq(summary->tight, json_is_true(json_object_get(expected, "tight")));
    }
}

TEST_ON_EACH_DEVICE(admm_alone, needs_at_most_150_iterations_on_the_random_family)
{
    const double betas[] = {10, 1, 0, -1, -10, -100};
    for (int64_t n = 100; n <= 300; n += 200) {
        for (int k = 0; k < 6; k++) {
            const instance data = random_instance(n, betas[k], (uint64_t)k + 1);
            const double value = certified(solve_instance(&data, "method=direct"))->value;
            const cqr_result *result =
                solve_instance(&data, formatted("device=%s subspace=off polish=off", device));
            const cqr_summary *alone = certified(result);
            cr_assert(alone->admm_converged && alone->admm_iterations <= 150,
                      "n = %d, beta = %g: %d iterations", (int)n, betas[k],
                      (int)alone->admm_iterations);
            ASSERT_NEAR(result->admm_value, value, 1e-6 * fabs(value));
        }
    }
}
