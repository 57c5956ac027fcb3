/* ADMM alone, on general SDPs with known answers. */
#include <stdlib.h>

#include "cqr/io/sdpa.h"
#include "host/admm/anderson.h"
#include "host/cones/cone_threshold.h"
#include "tests/support/sdp.h"

TEST_ON_EACH_DEVICE(sdp, odd_cycles_have_their_lovasz_numbers)
{
    for (int n = 5; n <= 41; n += 36) {
        const cqr_sdp_summary *summary =
            solve_sdp(theta_of_cycle(n), device, "polish=off tol=1e-7");
        assert_optimum(summary, -n * cos(M_PI / n) / (1 + cos(M_PI / n)), 1e-7);
        cr_assert_str_eq(summary->device, device);
    }
}

TEST_ON_EACH_DEVICE(sdp, a_solution_of_full_rank_is_projected_from_the_negative_side)
{
    /* Minimize X_12 with a unit diagonal: only one direction leaves the cone's interior. A last
     * constraint, on the sum of the other neighbours, keeps the block in one piece. */
    const int n = 70;
    const char *text = formatted("%d\n1\n%d\n", n + 1, n);
    for (int i = 1; i <= n + 1; i++)
        text = formatted("%s %d", text, i <= n);
    for (int i = 1; i <= n; i++)
        text = formatted("%s\n%d 1 %d %d 1", text, i, i, i);
    for (int i = 2; i < n; i++)
        text = formatted("%s\n%d 1 %d %d 1", text, n + 1, i, i + 1);
    assert_optimum(
        solve_sdp(from_sdpa(formatted("%s\n0 1 1 2 -0.5\n", text)), device, "polish=off tol=1e-7"),
        -1, 1e-7);
}

/* X_ii = (i + 1)^2, and the cost rewards X_ij along paths through the indices that are equal modulo
 * 3, but for the multiples of 3, which stand alone. */
TEST_ON_EACH_DEVICE(sdp, a_block_diagonal_problem_in_disguise_is_answered_in_its_own_order)
{
    enum { N = 14 };
    double b[N], value = 0;
    for (int i = 0; i < N; i++)
        b[i] = (i + 1) * (i + 1);
    cqr_sdp *sdp = blank_sdp(N, N, b);
    for (int i = 0; i < N; i++) {
        add_entry(sdp, i, i, i, 1);
        if (i % 3 != 0 && i + 3 < N) {
            add_entry(sdp, CQR_SDP_COST, i, i + 3, -1);
            value -= 2 * (i + 1) * (i + 4);
        }
    }
    const cqr_sdp_summary *summary = solve_sdp(sdp, device, "polish=off tol=1e-9");
    assert_optimum(summary, value, 1e-9);
    cr_assert_str_eq(summary->device, device);
    for (int i = 0; i < N; i++) {
        for (int j = 0; j < N; j++) {
            const bool joined = i == j || (i % 3 == j % 3 && i % 3 != 0);
            const double off_diagonal = joined && abs(i - j) == 3 ? -1 : 0;
            ASSERT_NEAR(summary->X[i * N + j], joined ? (i + 1) * (j + 1) : 0, 1e-5);
            ASSERT_NEAR(summary->Z[i * N + j], i == j ? -summary->y[i] : off_diagonal, 1e-7);
        }
    }
    cqr_error error;
    ASSERT_OK(cqr_sdp_set_start(sdp, summary->X, summary->y, &error));
    cr_assert_leq(solve_sdp(sdp, device, "polish=off tol=1e-5")->iterations, 2);
}

/* The bisection of a cycle with a reward for X_11's row, which the constraint X e = 0 cancels but
 * no finite multiplier does. The optimum is n times the second eigenvalue of the Laplacian. */
TEST_ON_EACH_DEVICE(sdp, a_constraint_that_leaves_no_interior_does_not_stall_the_iteration)
{
    enum { N = 40 };
    double b[N + 1] = {0};
    for (int i = 0; i < N; i++)
        b[i] = 1;
    for (int sign = -1; sign <= 1; sign += 2) {
        cqr_sdp *sdp = blank_sdp(N, N + 1, b);
        for (int i = 0; i < N; i++) {
            add_entry(sdp, i, i, i, 1);
            add_entry(sdp, CQR_SDP_COST, i, i, 2);
            add_entry(sdp, CQR_SDP_COST, i, (i + 1) % N, -1);
            add_entry(sdp, CQR_SDP_COST, 0, i, i == 0 ? -2 : -1);
            for (int j = i; j < N; j++)
                add_entry(sdp, N, i, j, sign);
        }
        assert_optimum(solve_sdp(sdp, device, "polish=off tol=1e-5 max_iterations=500"),
                       N * (2 - 2 * cos(2 * M_PI / N)), 1e-5);
    }
}

TEST(sdp, only_a_semidefinite_constraint_starts_with_a_large_multiplier)
{
    /* tr X = 1, and X_11 + X_22 + X_33 + 2 a (X_12 + X_23) = 0: semidefinite up to a = 0.707. */
    const double b[] = {1, 0}, couplings[] = {0.7, 0.72};
    for (int k = 0; k < 2; k++) {
        cqr_sdp *sdp = blank_sdp(4, 2, b);
        for (int i = 0; i < 4; i++) {
            add_entry(sdp, 0, i, i, 1);
            add_entry(sdp, 1, i, i, i < 3);
            add_entry(sdp, 1, i, (i + 1) % 4, i < 2 ? couplings[k] : 0);
            add_entry(sdp, CQR_SDP_COST, 0, i, 1);
        }
        const double y = solve_sdp(sdp, "cpu", "max_iterations=1")->y[1];
        cr_assert(k == 0 ? y < -100 : y == 0, "y = %g", y);
    }
}

/* Minimize tr X + 3 u + v with X_12 = 1, given twice, and 1000 u + 1000 v = 2000: the optimum is 4.
 */
static const char MIXED[] =
    "\"a remark\n* another\n 3 = mDIM\n 2 = nBLOCK\n {2, -2} = bLOCKsTRUCT\n{2.0, +4D0,\n 2e3}\n"
    "0 1 1 1 -1\n0,1,2,2,-1\n0 2 1 1 -3\n0 2 2 2 -1\n1 1 1 2 1\n1 1 2 1 1\n2 1 2 1 2\n3 2 1 1 "
    "1000\n3 2 2 2 1000\n";

TEST_ON_EACH_DEVICE(sdp, mixed_blocks_with_a_redundant_constraint)
{
    const cqr_sdp_summary *summary = solve_sdp(from_sdpa(MIXED), device, "polish=off tol=1e-8");
    const double X[] = {1, 1, 1, 1, 0, 2}, Z[] = {1, -1, -1, 1, 2, 0};
    assert_optimum(summary, 4, 1e-8);
    for (int k = 0; k < 6; k++) {
        ASSERT_NEAR(summary->X[k], X[k], 1e-6);
        ASSERT_NEAR(summary->Z[k], Z[k], 1e-6);
    }
    ASSERT_NEAR(summary->y[2], 1e-3, 1e-9);
}

static double worst_error(const cqr_sdp_summary *summary)
{
    double worst = 0;
    for (int k = 0; k < DIMACS_ERRORS; k++)
        worst = fmax(worst, fabs(summary->errors[k]));
    return worst;
}

typedef struct {
    int64_t limit;
    double least, last;
} error_trace;

static int record_error(const cqr_progress *progress, void *context)
{
    error_trace *record = context;
    record->least = fmin(record->least, record->last = progress->residual);
    return progress->iteration >= record->limit;
}

TEST_ON_EACH_DEVICE(sdp, a_stopped_run_returns_about_the_best_point_that_it_passed)
{
    const cqr_sdp *sdp = theta_of_cycle(41);
    int setbacks = 0;
    for (int64_t limit = 1; limit <= 60; limit++) {
        error_trace record = {.limit = limit, .least = INFINITY};
        cqr_options *options = options_from(formatted("device=%s polish=off tol=1e-300", device));
        cqr_options_set_progress(options, record_error, &record);
        const cqr_sdp_summary *summary = solve_sdp_with(sdp, options);
        cr_assert_leq(worst_error(summary), 2 * record.least + 1e-12, "limit %d", (int)limit);
        setbacks += worst_error(summary) < record.last / 4 && record.last > 1e-9;
    }
    cr_assert_gt(setbacks, 0);
}

TEST_ON_EACH_DEVICE(sdp, a_warm_start_at_the_answer_needs_almost_no_iterations)
{
    cqr_error error;
    cqr_sdp *sdp = theta_of_cycle(41);
    const cqr_sdp_summary *cold = solve_sdp(sdp, device, "polish=off tol=1e-9");
    ASSERT_OK(cqr_sdp_set_start(sdp, cold->X, cold->y, &error));
    const cqr_sdp_summary *warm = solve_sdp(sdp, device, "polish=off tol=1e-5");
    cr_assert(warm->status == CQR_OPTIMAL && warm->iterations <= 2 && cold->iterations > 10);
}

TEST(sdp, a_limit_gives_an_uncertified_point_with_its_errors)
{
    const cqr_sdp_summary *summary = solve_sdp(theta_of_cycle(41), "cpu", "max_iterations=2");
    cr_assert(summary->status == CQR_UNCERTIFIED && summary->iterations == 2);
    cr_assert_gt(summary->errors[0] + summary->errors[2], 1e-4);
}

TEST(sdp, sdplib_sample)
{
    const struct {
        const char *name;
        cqr_status status;
        double value;
    } problems[] = {{"theta1", CQR_OPTIMAL, 23},        {"truss1", CQR_OPTIMAL, -8.999996},
                    {"truss4", CQR_OPTIMAL, -9.009996}, {"mcp100", CQR_OPTIMAL, 226.1574},
                    {"gpp100", CQR_OPTIMAL, -44.9435},  {"mcp124-1", CQR_OPTIMAL, 141.9905},
                    {"qap5", CQR_OPTIMAL, -436},        {"infp1", CQR_DUAL_INFEASIBLE, 0},
                    {"infd1", CQR_PRIMAL_INFEASIBLE, 0}};
    for (size_t k = 0; k < sizeof problems / sizeof *problems; k++) {
        error_record error = {0};
        buffer file;
        ASSERT_OK(read_bytes(test_arena(),
                             data_file(formatted("sdplib/%s.dat-s", problems[k].name)), &file,
                             &error));
        const cqr_sdp_summary *summary = solve_sdp(from_sdpa(file.bytes), "cpu", "");
        cr_assert_eq(summary->status, problems[k].status, "%s", problems[k].name);
        if (summary->status == CQR_OPTIMAL)
            assert_optimum(summary, -problems[k].value, 1e-4);
    }
}

TEST(sdpa, damaged_files_are_refused_with_line_and_cause)
{
    const char *const cases[][2] = {
        {"", "ends before the number of constraints"},
        {"999999999\n1\n2\n1\n",
         "line 1: the number of constraints is 999999999, which is more than the file holds"},
        {"1\n1\n2000000000\n1\n1 1 1 1 1\n", "B of memory"},
        {"1\n1\n2\n1\n1 1 3 1 1\n", "line 5: the entry lies outside its block"},
        {"1\n1\n-2\n1\n1 1 1 2 1\n", "line 5: the entry lies off the diagonal"},
        {"1\n1\n2\n1\n2 1 1 1 1\n", "line 5: the constraint is out of range"},
        {"1\n1\n2\n1\n1 1 1 1 nan\n", "line 5: expected the value of an entry, but found 'nan'"},
        {"1\n1\n2\n1\n1 1 1 1\n", "line 5: the file ends before the value"},
        {"2\n1\n2\n1\n1 1 1 1 1\n", "line 5: the objective vector does not end"},
        {"1\n1\n2\n1\n1 1 1 2 1\n1 1 2 1 3\n", "given twice"},
    };
    for (size_t k = 0; k < sizeof cases / sizeof *cases; k++) {
        error_record error = {0};
        cqr_sdp *sdp = NULL;
        cr_assert_neq(parse_sdpa(test_arena(),
                                 (buffer){formatted("%s", cases[k][0]), strlen(cases[k][0])}, &sdp,
                                 &error),
                      OK, "%s", cases[k][0]);
        ASSERT_MENTIONS(error.message, cases[k][1]);
    }
}

TEST(cone, the_threshold_makes_the_trace_match)
{
    const double values[] = {-3, -1, 0.5, 2, 2, 7};
    for (int t = -20; t <= 60; t += 4) {
        const double threshold = cone_threshold(6, values, 0.5, t);
        double trace = 0;
        for (int i = 0; i < 6; i++)
            trace += fmax(values[i] - threshold, 0);
        ASSERT_NEAR(cone_trace(threshold, 0.5, t), 0.5 * trace, 1e-13);
    }
}

TEST(anderson, a_linear_map_is_solved_in_a_few_steps_and_a_bad_mix_is_undone)
{
    const double rates[] = {0.99, 0.9, -0.5};
    double history[ANDERSON_MEMORY + 1][3] = {{0}}, x[3] = {0}, residual[3];
    error_record error = {0};
    anderson accelerator;
    ASSERT_OK(anderson_create(test_arena(), 3, ANDERSON_MEMORY, &accelerator, &error));
    for (int step = 0; step < 8; step++) {
        for (int i = 0; i < 3; i++) {
            history[accelerator.slot][i] = rates[i] * x[i] + 1;
            residual[i] = history[accelerator.slot][i] - x[i];
        }
        anderson_step(&accelerator, residual, host_norm(3, residual));
        zero_doubles(3, x);
        for (int slot = 0; slot < accelerator.slots; slot++)
            host_add_multiple(3, accelerator.weights[slot], history[slot], x);
    }
    ASSERT_NEAR(x[0], 100, 1e-6);
    const int last = (accelerator.slot + accelerator.slots - 1) % accelerator.slots;
    anderson_step(&accelerator, residual, 1e6);
    cr_assert(accelerator.weights[last] == 1 && !accelerator.extrapolated);
}
