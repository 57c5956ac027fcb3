/* The acceptance test on points that the DIMACS errors pass, and what a result says of itself. */
#include "cqr/api/sdp.h"
#include "host/verdict/acceptance.h"
#include "tests/support/sdp.h"

static const cqr_cone CONES[] = {CQR_CONE_SEMIDEFINITE, CQR_CONE_NONNEGATIVE};
static const char *const METHODS[] = {"", "polish=off", "method=low-rank"};

/* Minimize X_00 + 2 X_11 + cost t with tr X + t = 1 and X_00 + s = bound. */
static cqr_sdp *bounded(double bound, double cost)
{
    cqr_sdp *sdp = with_cones(2, CONES, (const int64_t[]){2, 2}, 2, (const double[]){1, bound});
    for (int j = 0; j < 2; j++) {
        add_entry(sdp, CQR_SDP_COST, j, j, 1 + j);
        add_entry(sdp, 0, j, j, 1);
        add_to_vector(sdp, j, 1, j, 1);
    }
    add_entry(sdp, 1, 0, 0, 1);
    add_to_vector(sdp, CQR_SDP_COST, 1, 0, cost);
    return sdp;
}

/* The DIMACS errors must pass. */
static sdp_shortfall judge(const cqr_sdp *sdp, sdp_primal_dual point)
{
    error_record error = {0};
    standard_form form;
    acceptance_test test;
    sdp_solution solution = {.point = point};
    ASSERT_OK(standard_form_build(test_arena(), &sdp->problem, &(sdp_settings){0}, &form, &error));
    ASSERT_OK(
        acceptance_test_create(test_arena(), &sdp->problem, &form, 1e-4, true, &test, &error));
    const bool passes = acceptance_of_point(&test, &solution);
    cr_assert_eq(passes, solution.shortfall.error <= 1e-4);
    cr_assert_leq(host_largest(DIMACS_ERRORS, solution.errors), 1e-4);
    return solution.shortfall;
}

#define VALUES(...) ((double[]){__VA_ARGS__})

TEST(acceptance, huge_data_hide_no_other_row_or_entry)
{
    const double M = 1e9;
    const cqr_sdp *sdp = bounded(M, M);
    const struct {
        sdp_primal_dual point;
        shortfall_kind kind;
    } wrong[] = {
        {{VALUES(0, 0, 0, 0, 0, M), VALUES(0, 0), VALUES(1, 0, 0, 2, M, 0)}, SHORTFALL_CONSTRAINT},
        {{VALUES(0, 0, 0, 1, 0, M), VALUES(2, 0), VALUES(0, 0, 0, 0, M, 0)},
         SHORTFALL_DUAL_EQUATION},
        {{VALUES(0, 0, 0, 1, 0, M), VALUES(2, 0), VALUES(-1, 0, 0, 0, M, 0)}, SHORTFALL_DUAL_CONE},
        {{VALUES(1, 1, 1, 0, 0, M), VALUES(1, 0), VALUES(0, 0, 0, 1, M, 0)},
         SHORTFALL_PRIMAL_CONE}};
    for (int k = 0; k < 4; k++) {
        const sdp_shortfall found = judge(sdp, wrong[k].point);
        cr_assert(found.kind == wrong[k].kind && found.error > 0.1, "point %d", k);
    }
    const sdp_primal_dual right = {VALUES(1, 0, 0, 0, 0, M), VALUES(1, 0),
                                   VALUES(0, 0, 0, 1, M, 0)};
    cr_assert_leq(judge(sdp, right).error, 1e-8);
}

TEST_ON_EACH_DEVICE(acceptance, idle_data_of_any_size_leave_the_value)
{
    static const double sizes[] = {1e3, 1e8, 1e15, 1e30, 1e100};
    for (int k = 0; k < 15; k++) {
        const cqr_sdp_summary *summary =
            solve_sdp(bounded(sizes[k / 3], sizes[k / 3]), device, METHODS[k % 3]);
        assert_optimum(summary, 1, 1e-4);
        cr_assert_null(summary->message);
    }
}

/* Minimize -x with x + s = M; and minimize x + M t with x + t = 1 and 2 x + s = 1. */
TEST(acceptance, huge_data_that_matter_are_not_taken_for_idle)
{
    for (int k = 0; k < 8; k++) {
        const double M = pow(1e3, 1 + k % 4);
        const char *method = METHODS[k / 4];
        assert_optimum(
            solve_sdp(from_sdpa(formatted(
                          "2\n1\n-4\n%g 1\n0 1 1 1 1\n0 1 3 3 -1\n1 1 1 1 1\n1 1 2 2 1\n1 1 3 3 1\n"
                          "2 1 3 3 1\n2 1 4 4 -1\n",
                          M)),
                      "cpu", method),
            2 - M, 1e-4);
        assert_optimum(solve_sdp(from_sdpa(formatted(
                                     "2\n1\n-3\n1 1\n0 1 1 1 1\n0 1 2 2 %g\n1 1 1 1 1\n1 1 2 2 1\n"
                                     "2 1 1 1 2\n2 1 3 3 1\n",
                                     -M)),
                                 "cpu", method),
                       (M - 1) / 2, 1e-4);
    }
}

/* Minimize x with a = 1, x - a + u - v = 0, u - v = 0 and u >= M: the minimum is 1. */
TEST(acceptance, huge_variables_that_cancel_excuse_no_residual)
{
    for (int k = 0; k < 12; k++) {
        const cqr_sdp *sdp = from_sdpa(formatted(
            "4\n1\n-5\n1 0 0 %g\n0 1 1 1 -1\n1 1 2 2 1\n2 1 1 1 1\n2 1 2 2 -1\n2 1 3 3 1\n"
            "2 1 4 4 -1\n3 1 3 3 1\n3 1 4 4 -1\n4 1 3 3 1\n4 1 5 5 -1\n",
            pow(100, 2 + k % 4)));
        const cqr_sdp_summary *summary =
            solve_sdp(sdp, "cpu", formatted("max_iterations=2000 %s", METHODS[k / 4]));
        if (k < 4 || summary->status != CQR_UNCERTIFIED) {
            cr_assert_eq(summary->status, CQR_OPTIMAL, "case %d", k);
            ASSERT_NEAR(summary->primal_objective, 1, 0.05);
        }
    }
}

/* Minimize 1e5 x - t with x + v = 1e-5, a costlier v and t = 2, beside an idle bound: the minimum
 * is -1. */
TEST(acceptance, a_small_row_counts_beside_an_idle_bound_and_a_constant)
{
    const cqr_sdp *sdp = from_sdpa(
        "3\n1\n-4\n1e-5 1e9 2\n0 1 1 1 -1e5\n0 1 2 2 -2e5\n0 1 4 4 1\n1 1 1 1 1\n1 1 2 2 1\n"
        "2 1 1 1 1\n2 1 2 2 -1\n2 1 3 3 1\n3 1 4 4 1\n");
    for (int k = 0; k < 2; k++) {
        const cqr_sdp_summary *summary = solve_sdp(sdp, "cpu", METHODS[k]);
        cr_assert_eq(summary->status, CQR_OPTIMAL);
        ASSERT_NEAR(summary->primal_objective, -1, 1e-2);
    }
    const sdp_primal_dual zero = {VALUES(0, 0, 1e9, 2), VALUES(0, 0, -1), VALUES(1e5, 2e5, 0, 0)};
    cr_assert_gt(judge(sdp, zero).error, 1e-3);
}

/* x = 1 beside the empty row 0 = b. */
TEST(acceptance, only_rounding_is_forgiven_in_an_empty_row)
{
    const char *format = "3\n1\n-2\n1 %g %g\n0 1 1 1 -1\n1 1 1 1 1\n3 1 1 1 1\n3 1 2 2 1\n";
    for (int k = 0; k < 2; k++) {
        const double bound = k ? 1e12 : 2;
        assert_optimum(solve_sdp(from_sdpa(formatted(format, 1e-17, bound)), "cpu", ""), 1, 1e-4);
        cr_assert_eq(solve_sdp(from_sdpa(formatted(format, 1e-6, bound)), "cpu", "")->status,
                     CQR_PRIMAL_INFEASIBLE);
    }
}

static int interrupt(const cqr_progress *progress, void *context)
{
    (void)context;
    return progress->iteration >= 2;
}

TEST(explanation, a_result_says_why_it_is_not_optimal)
{
    const cqr_sdp *sdp = theta_of_cycle(15);
    cqr_options *options = options_from("");
    cqr_options_set_progress(options, interrupt, NULL);
    ASSERT_MENTIONS(solve_sdp_with(sdp, options)->message, "interrupted");
    ASSERT_MENTIONS(solve_sdp(sdp, "cpu", "max_iterations=2")->message, "max_iterations");
    ASSERT_MENTIONS(solve_sdp(sdp, "cpu", "time_limit=1e-9")->message, "time_limit");
    ASSERT_MENTIONS(solve_sdp(sdp, "cpu", "max_iterations=2 polish=off")->message, "polish on");
    ASSERT_MENTIONS(solve_sdp(from_sdpa("1\n1\n2\n-1\n1 1 1 1 1\n"), "cpu", "")->message, "ray y");
    ASSERT_MENTIONS(solve_sdp(from_sdpa("1\n1\n2\n1\n0 1 2 2 1\n1 1 1 1 1\n"), "cpu", "")->message,
                    "ray X");
    cr_assert_null(solve_sdp(sdp, "cpu", "")->message);
}

/* Minimize X_33 with X_22 = 0 and X_33 + 2 X_12 = 1: the primal value is 1, and the dual 0. */
TEST(explanation, a_duality_gap_is_not_called_optimal_without_a_warning)
{
    const cqr_sdp *sdp =
        from_sdpa("2\n1\n3\n0 1\n0 1 3 3 -1\n1 1 2 2 1\n2 1 3 3 1\n2 1 1 2 1\n2 1 2 3 -2\n");
    for (int k = 0; k < 3; k++) {
        const cqr_sdp_summary *summary =
            solve_sdp(sdp, "cpu", formatted("max_iterations=3000 %s", METHODS[k]));
        ASSERT_MENTIONS(summary->message, summary->status == CQR_OPTIMAL ? "warning:" : "tol is");
    }
}

/* Minimize X_11 + X_33 with X_12 = X_33 = 1: X_22 grows without bound. */
TEST(explanation, a_solution_at_infinity_carries_a_warning)
{
    const cqr_sdp_summary *summary =
        solve_sdp(from_sdpa("2\n1\n3\n2 1\n0 1 1 1 -1\n0 1 3 3 -1\n1 1 1 2 1\n2 1 3 3 1\n"), "cpu",
                  "tol=1e-6");
    assert_optimum(summary, 1, 1e-6);
    ASSERT_MENTIONS(summary->message, "warning:");
}
