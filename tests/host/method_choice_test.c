/* Which method `auto` picks, and where it goes when that gives up. */
#include "tests/support/sdp.h"

enum { N = 200 };

TEST(method_choice, a_large_block_with_a_bounded_trace_gets_the_low_rank_method)
{
    const cqr_sdp_summary *summary = solve_sdp(max_cut_of_cycle(N), "cpu", "");
    assert_optimum(summary, -N, 1e-4);
    cr_assert_str_eq(summary->method, "low-rank");
    cr_assert(summary->X && summary->factor && summary->admm_iterations == 0);
    cr_assert_str_neq(solve_sdp(max_cut_of_cycle(N / 4), "cpu", "")->method, "low-rank");
}

/* With a unit diagonal and X_i,i+1 = 2, the trace is bounded and no X is feasible. */
TEST(method_choice, admm_takes_over_where_the_low_rank_method_gives_up)
{
    double b[2 * N - 1];
    for (int i = 0; i < 2 * N - 1; i++)
        b[i] = i < N ? 1 : 2;
    cqr_sdp *sdp = blank_sdp(N, 2 * N - 1, b);
    for (int i = 0; i < N; i++) {
        add_entry(sdp, i, i, i, 1);
        if (i > 0)
            add_entry(sdp, N + i - 1, i - 1, i, 0.5);
    }
    const cqr_sdp_summary *summary = solve_sdp(sdp, "cpu", "");
    cr_assert_eq(summary->status, CQR_PRIMAL_INFEASIBLE);
    ASSERT_MENTIONS(summary->method, "low-rank+admm");
    cr_assert(!summary->factor &&
              summary->iterations > summary->admm_iterations + summary->interior_iterations);
}
