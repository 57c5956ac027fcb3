/* The low-rank method, against known values and the solve in full. */
#include "kernels/base/random.h"
#include "kernels/base/vector.h"
#include "tests/support/sdp.h"

enum { ORDER = 40 };

/* Minimize W . X with a unit diagonal, for a random graph W. A partition also has sum X_ij = 0. */
static cqr_sdp *cut_problem(uint64_t seed, bool partition)
{
    random_stream random = {seed};
    double b[ORDER + 1] = {0};
    for (int i = 0; i < ORDER; i++)
        b[i] = 1;
    cqr_sdp *sdp = blank_sdp(ORDER, ORDER + partition, b);
    for (int i = 0; i < ORDER; i++) {
        add_entry(sdp, i, i, i, 1);
        for (int j = 0; j <= i; j++) {
            if (j < i && random_uniform(&random) < 0.2)
                add_entry(sdp, CQR_SDP_COST, i, j, partition ? -1 : 1);
            if (partition)
                add_entry(sdp, ORDER, i, j, 1);
        }
    }
    return sdp;
}

/* The least nuclear norm of a matrix of rank 2, of which two entries in three are known. */
static cqr_sdp *completion_problem(uint64_t seed)
{
    enum { SIDE = ORDER / 2 };
    random_stream random = {seed};
    double factor[ORDER][2], b[SIDE * SIDE];
    int known[SIDE * SIDE], count = 0;
    random_normals(&random, 2 * (int64_t)ORDER, factor[0]);
    for (int k = 0; k < SIDE * SIDE; k++) {
        b[count] = host_dot(2, factor[k % SIDE], factor[SIDE + k / SIDE]);
        known[count] = k;
        count += random_uniform(&random) < 2.0 / 3;
    }
    cqr_sdp *sdp = blank_sdp(ORDER, count, b);
    for (int i = 0; i < ORDER; i++)
        add_entry(sdp, CQR_SDP_COST, i, i, 1);
    for (int k = 0; k < count; k++)
        add_entry(sdp, k, known[k] % SIDE, SIDE + known[k] / SIDE, 0.5);
    return sdp;
}

static double value_in_full(const cqr_sdp *sdp)
{
    const cqr_sdp_summary *full = solve_sdp(sdp, "cpu", "method=admm tol=1e-6");
    cr_assert_eq(full->status, CQR_OPTIMAL);
    return full->primal_objective;
}

static const cqr_sdp_summary *factored(const cqr_sdp *sdp, const char *device, const char *settings)
{
    const cqr_sdp_summary *summary =
        solve_sdp(sdp, device, formatted("method=low-rank %s", settings));
    cr_assert_str_eq(summary->method, "low-rank");
    cr_assert_str_eq(summary->device, device);
    cr_assert(summary->factor && !summary->X);
    return summary;
}

TEST_ON_EACH_DEVICE(low_rank, agrees_with_the_solve_in_full)
{
    const cqr_sdp *problems[] = {cut_problem(1, false), cut_problem(2, true), completion_problem(3),
                                 theta_of_cycle(15)};
    for (int k = 0; k < 4; k++) {
        const double value = value_in_full(problems[k]);
        const cqr_sdp_summary *summary = factored(problems[k], device, "");
        assert_optimum(summary, value, 1e-4);
        cr_assert_leq(summary->lower_bound, value + 1e-6 * fabs(value));
        cr_assert_eq(isfinite(summary->lower_bound) != 0, k != 2); /* completion bounds no trace */
    }
}

TEST(low_rank, the_factor_is_feasible)
{
    const cqr_sdp_summary *summary = factored(cut_problem(4, false), "cpu", "");
    for (int64_t i = 0; i < ORDER; i++)
        ASSERT_NEAR(host_norm(summary->rank, summary->factor + i * summary->rank), 1, 1e-12);
}

/* At rank 1 every cut is stationary. */
TEST_ON_EACH_DEVICE(low_rank, escapes_from_a_rank_that_is_too_low)
{
    const cqr_sdp *sdp = cut_problem(5, false);
    const cqr_sdp_summary *summary = factored(sdp, device, "rank=1");
    assert_optimum(summary, value_in_full(sdp), 1e-4);
    cr_assert_gt(summary->rank, 1);
    assert_optimum(factored(completion_problem(6), device, "rank=1"),
                   value_in_full(completion_problem(6)), 1e-4);
}

TEST(low_rank, a_stationary_point_is_not_called_optimal)
{
    const cqr_sdp *sdp = cut_problem(7, false);
    const double value = value_in_full(sdp);
    cr_assert_eq(factored(sdp, "cpu", "rank=1 max_iterations=1")->status, CQR_UNCERTIFIED);
    for (int limit = 1; limit < 300; limit += 7) {
        const cqr_sdp_summary *summary =
            factored(sdp, "cpu", formatted("rank=%d max_iterations=%d", 1 + limit % 2, limit));
        if (summary->status == CQR_OPTIMAL)
            assert_optimum(summary, value, 1e-4);
        else
            cr_assert_str_eq(summary->certificate, "none");
    }
}

/* Maximize 2 X_01 + 2 Y_01 + x, with tr X + tr Y / 2 + x = 1: all weight goes to Y. */
TEST(low_rank, several_blocks_share_the_factor)
{
    const cqr_sdp *sdp =
        from_sdpa("1\n3\n2 2 -1\n1\n0 1 1 2 1\n0 2 1 2 1\n0 3 1 1 1\n1 1 1 1 1\n1 1 2 2 1\n"
                  "1 2 1 1 0.5\n1 2 2 2 0.5\n1 3 1 1 1\n");
    assert_optimum(factored(sdp, "cpu", "tol=1e-7"), -2, 1e-7);
}

TEST(low_rank, an_infeasible_problem_is_left_uncertified)
{
    cr_assert_eq(factored(from_sdpa("1\n1\n2\n-1\n1 1 1 1 1\n1 1 2 2 1\n"), "cpu", "")->status,
                 CQR_UNCERTIFIED);
}

/* Max-cut on a random bipartite graph, which is too costly to factor. Every edge is cut. */
TEST(low_rank, a_slack_that_is_costly_to_factor_gets_the_probabilistic_test)
{
    enum { N = 9000, EDGES = 5 * N };
    random_stream random = {1};
    double *b = doubles(N);
    for (int i = 0; i < N; i++)
        b[i] = 1;
    cqr_sdp *sdp = blank_sdp(N, N, b);
    for (int i = 0; i < N; i++)
        add_entry(sdp, i, i, i, 1);
    for (int k = 0; k < EDGES; k++)
        add_entry(sdp, CQR_SDP_COST, k % (N / 2), N / 2 + (int)(random_uniform(&random) * N / 2),
                  1);
    const cqr_sdp_summary *summary = factored(sdp, "cpu", "");
    assert_optimum(summary, -2 * EDGES, 1e-4);
    cr_assert_str_eq(summary->certificate, "probabilistic");
    cr_assert_leq(summary->lower_bound, -2 * EDGES);
    cr_assert_eq(factored(sdp, "cpu", "rank=1 max_iterations=30")->status, CQR_UNCERTIFIED);
}
