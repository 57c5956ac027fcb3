/* The proof that H + lambda W is definite. */
#include "tests/support/testing.h"

TEST(proof, the_strongest_affordable_one_is_named)
{
    instance dominant = random_instance(200, 1, 1), general = random_instance(200, 1, 1);
    dominant.H = second_difference(200, 3);
    const struct {
        const instance *data;
        storage form;
        const char *settings, *certificate, *proof;
    } cases[] = {{&dominant, AS_SPARSE, "", "numerical", "diagonal-dominance"},
                 {&general, AS_SPARSE, "", "numerical", "factorization"},
                 {&general, AS_PRODUCTS, "", "probabilistic", "lanczos"},
                 {&general, AS_DENSE, "proof=rigorous", "rigorous", "factorization"},
                 {&general, AS_DENSE, "proof=none", "none", "none"}};
    for (int k = 0; k < 5; k++) {
        const cqr_summary *summary = cqr_result_summary(
            solve_problem(problem_from(cases[k].data, cases[k].form), cases[k].settings));
        cr_assert_str_eq(summary->certificate, cases[k].certificate);
        cr_assert_str_eq(summary->proof, cases[k].proof);
        cr_assert_eq(summary->status, k == 4 ? CQR_UNCERTIFIED : CQR_OPTIMAL);
        cr_assert(k == 2 ? summary->failure_probability > 0 && summary->failure_probability < 1e-7
                         : summary->failure_probability == 0);
    }
    cqr_result *result = NULL;
    cqr_error error;
    cr_assert_eq(cqr_solve(problem_from(&general, AS_PRODUCTS), options_from("proof=numerical"),
                           &result, &error),
                 CQR_ERROR_INPUT);
}

static int count_down(const cqr_progress *progress, void *remaining)
{
    (void)progress;
    return --*(int *)remaining <= 0;
}

static int identity(const double *x, double *y, void *data)
{
    copy_doubles(((const instance *)data)->n, x, y);
    return 0;
}

/* g misses the leftmost eigenvectors, so until they are found the subspace's minimum is too high,
 * and any proof that was out of date would show. The preconditioner selects the energy basis. */
TEST(proof, a_stop_at_any_step_leaves_a_true_bound_in_every_basis)
{
    double value = 0;
    instance data = planted_hard_case(70, 2, 1, &value);
    rotate(&data, 1);
    for (int k = 0; k < 6; k++) {
        int remaining = 0, proved = 0;
        for (int reports = 1; remaining <= 0; reports += 1 + reports / 12) {
            cqr_problem *problem = problem_from(&data, (storage)(k % 3));
            cqr_options *options =
                options_from(k == 3 ? "method=direct subspace=off" : "method=direct");
            cqr_result *result = NULL;
            cqr_error error;
            remaining = reports;
            cqr_problem_set_preconditioner(problem, k > 3 ? identity : NULL, &data);
            cqr_options_set_progress(options, count_down, &remaining);
            ASSERT_OK(cqr_solve(problem, options, &result, &error));
            const cqr_summary *summary = cqr_result_summary(result);
            cr_assert_leq(summary->lower_bound, value, "form %d, report %d", k, reports);
            if (summary->status == CQR_OPTIMAL)
                ASSERT_NEAR(summary->value, value, 1e-8 * -value);
            proved += summary->status == CQR_OPTIMAL;
            cqr_result_free(result);
        }
        cr_assert_gt(proved, 0);
    }
}
