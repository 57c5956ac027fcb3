/* Limits on a solve, and its refusal of bad arguments. */
#include "tests/support/testing.h"

static int stop_at_once(const cqr_progress *progress, void *context)
{
    (void)context;
    return progress->iteration >= 1;
}

TEST(limits, a_stop_returns_a_good_point_and_a_valid_bound)
{
    const instance data = random_instance(300, 1, 1);
    const double value = certified(solve_instance(&data, ""))->value;
    const char *const settings[] = {"", "subspace=off", "time_limit=1e-9"};
    for (int k = 0; k < 3; k++) {
        cqr_options *options = options_from(settings[k]);
        cqr_result *result = NULL;
        cqr_error error;
        cqr_options_set_progress(options, k < 2 ? stop_at_once : NULL, NULL);
        ASSERT_OK(cqr_solve(problem_from(&data, AS_DENSE), options, &result, &error));
        const cqr_summary *summary = cqr_result_summary(result);
        cr_assert(summary->status == CQR_UNCERTIFIED && summary->lower_bound <= value &&
                  summary->value < 0.8 * value);
        ASSERT_NEAR(summary->value, (double)objective_at(&data, summary->minimizer), 1e-11);
        cqr_result_free(result);
    }
}

TEST(limits, polish_finishes_where_admm_is_cut_short_and_the_result_says_so)
{
    const instance data = random_instance(30, 1, 1);
    const cqr_summary *polished = certified(solve_instance(&data, "max_iterations=3"));
    const cqr_summary *alone =
        cqr_result_summary(solve_instance(&data, "max_iterations=3 polish=off"));
    cr_assert(polished->admm_iterations == 3 && !polished->admm_converged && polished->polished);
    cr_assert(alone->status == CQR_UNCERTIFIED && alone->lower_bound <= polished->value);
}

TEST(input, bad_options_and_arguments_are_errors)
{
    cqr_options *options = options_from("");
    cqr_error error;
    cqr_result *result = NULL;
    const instance data = random_instance(2, 1, 1);
    const char *const cases[][3] = {{"tolerance", "1", "no option named"},
                                    {"tol", "-1", "between 0 and 1"},
                                    {"method", "1", "auto, admm, direct or low-rank"},
                                    {"threads", "1.5", "whole number"}};
    for (int k = 0; k < 4; k++) {
        cr_assert_eq(cqr_options_set(options, cases[k][0], cases[k][1], &error), CQR_ERROR_INPUT);
        ASSERT_MENTIONS(error.message, cases[k][2]);
    }
    cr_assert_eq(cqr_solve(NULL, NULL, &result, NULL), CQR_ERROR_INPUT);
    cr_assert_eq(cqr_problem_set_regularization(problem_from(&data, AS_DENSE), 1, -1, &error),
                 CQR_ERROR_INPUT);
    ASSERT_MENTIONS(error.message, "sigma");
}
