/* The interior-point finish, on SDPs with known answers. */
#include "cqr/api/sdp.h"
#include "host/interior/path_following.h"
#include "host/interior/schur_matrix.h"
#include "tests/support/sdp.h"

static const cqr_sdp_summary *finish(const cqr_sdp *sdp, const char *device, double value,
                                     double tolerance)
{
    const cqr_sdp_summary *summary = solve_sdp(sdp, device, formatted("tol=%g", tolerance));
    assert_optimum(summary, value, tolerance);
    cr_assert_str_eq(summary->method, "admm+interior-point");
    cr_assert(summary->admm_iterations > 0 && summary->interior_iterations < 60);
    return summary;
}

/* Max-cut on an odd cycle has a sparse pattern, and the Lovasz number a dense one. */
TEST_ON_EACH_DEVICE(interior, sparse_and_dense_blocks_reach_nine_digits)
{
    enum { N = 61 };
    finish(theta_of_cycle(41), device, -41 * cos(M_PI / 41) / (1 + cos(M_PI / 41)), 1e-9);
    finish(max_cut_of_cycle(N), device, -N * (1 + cos(M_PI / N)) / 2, 1e-9);
}

/* The norm of u, as the least t with [t u'; u t I] psd. Its Schur terms are mirrored. */
TEST_ON_EACH_DEVICE(interior, an_arrow_block_gives_a_norm)
{
    enum { N = 40 };
    const double b[] = {-1, 0};
    cqr_sdp *sdp = blank_sdp(N + 1, 2, b);
    for (int i = 0; i <= N; i++) { /* u = (1, ..., N) less its mean */
        add_entry(sdp, 0, i, i, -1);
        add_entry(sdp, 1, 0, i, i > 0);
        add_entry(sdp, CQR_SDP_COST, 0, i, i);
    }
    finish(sdp, device, -sqrt(N * (N * N - 1.0) / 12), 1e-9);
}

/* The distance from (3, -4, 12) to the points f with f_0 = f_1 and f_2 <= 0, beside empty blocks.
 */
TEST(interior, every_cone_in_one_problem)
{
    const cqr_cone cones[] = {CQR_CONE_FREE, CQR_CONE_SEMIDEFINITE, CQR_CONE_SECOND_ORDER,
                              CQR_CONE_NONNEGATIVE, CQR_CONE_SECOND_ORDER};
    const int64_t sizes[] = {3, 0, 4, 1, 0};
    const double b[] = {3, -4, 12, 0, 0}, distance = sqrt(24.5 + 144);
    cqr_sdp *sdp = with_cones(5, cones, sizes, 5, b);
    add_to_vector(sdp, CQR_SDP_COST, 2, 0, 1);
    for (int i = 0; i < 3; i++) {
        add_to_vector(sdp, i, 0, i, 1);
        add_to_vector(sdp, i, 2, i + 1, 1);
        add_to_vector(sdp, i < 2 ? 3 : 4, 0, i, i == 1 ? -1 : 1);
    }
    add_to_vector(sdp, 4, 3, 0, 1);
    const cqr_sdp_summary *answers[] = {finish(sdp, "cpu", distance, 1e-10),
                                        solve_sdp(sdp, "cpu", "polish=off tol=1e-10")};
    for (int k = 0; k < 2; k++) {
        assert_optimum(answers[k], distance, 1e-10);
        ASSERT_NEAR(answers[k]->X[0], -0.5, 1e-7);
        ASSERT_NEAR(answers[k]->X[2], 0, 1e-7);
    }
    cr_assert_str_eq(answers[1]->method, "admm");
}

TEST(interior, problems_without_constraints_or_without_variables)
{
    const cqr_cone cones[] = {CQR_CONE_SECOND_ORDER, CQR_CONE_FREE};
    const int64_t sizes[] = {2, 1}, none[] = {0, 0};
    const double one = 1;
    cqr_sdp *sdp = with_cones(2, cones, sizes, 0, NULL);
    add_to_vector(sdp, CQR_SDP_COST, 0, 0, 1);
    assert_optimum(solve_sdp(sdp, "cpu", ""), 0, 1e-4);
    add_to_vector(sdp, CQR_SDP_COST, 0, 1, 2);
    cr_assert_eq(solve_sdp(sdp, "cpu", "")->status, CQR_DUAL_INFEASIBLE);
    assert_optimum(solve_sdp(from_sdpa("0\n1\n2\n\n0 1 1 1 -1\n0 1 2 2 -1\n"), "cpu", ""), 0, 1e-4);
    assert_optimum(solve_sdp(with_cones(2, cones, none, 0, NULL), "cpu", ""), 0, 1e-4);
    cr_assert_eq(solve_sdp(with_cones(2, cones, none, 1, &one), "cpu", "")->status,
                 CQR_PRIMAL_INFEASIBLE);
}

/* The shortest path through a chain of points with free ordinates, one cone a link. */
TEST(interior, many_small_blocks_have_a_sparse_schur_complement)
{
    enum { LINKS = 300 };
    cqr_cone cones[LINKS];
    int64_t sizes[LINKS];
    double b[2 * LINKS - 1] = {0};
    for (int k = 0; k < LINKS; k++) {
        cones[k] = CQR_CONE_SECOND_ORDER;
        sizes[k] = 3;
        b[k] = -1;
    }
    cqr_sdp *sdp = with_cones(LINKS, cones, sizes, 2 * LINKS - 1, b);
    for (int k = 0; k < LINKS; k++) { /* Z_k = (length, width, rise) */
        add_to_vector(sdp, k, k, 0, -1);
        add_to_vector(sdp, CQR_SDP_COST, k, 1, 1 + k % 2);
        if (k > 0)
            add_to_vector(sdp, LINKS + k - 1, k, 2, 1);
        add_to_vector(sdp, k + 1 < LINKS ? LINKS + k : CQR_SDP_COST, k, 2,
                      k + 1 < LINKS ? -1 : 600);
    }
    finish(sdp, "cpu", -750, 1e-9);
    error_record error = {0};
    standard_form form;
    schur_matrix M;
    ASSERT_OK(standard_form_build(test_arena(), &sdp->problem, &(sdp_settings){.equilibrate = true},
                                  &form, &error));
    ASSERT_OK(schur_matrix_plan(test_arena(), &form, &M, &error));
    cr_assert(M.sparse_factor && csr_entries(&M.sparse) < 6 * LINKS);
}

/* Minimize X_11 + X_33 with X_12 = X_33 = 1: the infimum 1 is not attained. */
TEST(interior, a_solution_at_infinity_is_approached)
{
    assert_optimum(
        solve_sdp(from_sdpa("2\n1\n3\n2 1\n0 1 1 1 -1\n0 1 3 3 -1\n1 1 1 2 1\n2 1 3 3 1\n"), "cpu",
                  "tol=1e-8"),
        1, 1e-8);
}

TEST(interior, a_limit_counts_the_iterations_of_both_methods)
{
    const cqr_sdp *sdp = max_cut_of_cycle(61);
    const cqr_sdp_summary *whole = solve_sdp(sdp, "cpu", "tol=1e-9");
    const int limit = (int)whole->admm_iterations + 3;
    const cqr_sdp_summary *cut =
        solve_sdp(sdp, "cpu", formatted("tol=1e-9 max_iterations=%d", limit));
    cr_assert(cut->status == CQR_UNCERTIFIED && cut->iterations == limit &&
              cut->interior_iterations == 3);
}

/* The bisection of a cycle has no interior, so its Schur complement becomes singular. The optimum
 * is n times the second eigenvalue of the Laplacian. */
static bool bisection_is_solved_by_qr(int n)
{
    double *b = doubles(n + 1), flops = 0;
    for (int i = 0; i < n; i++)
        b[i] = 1;
    cqr_sdp *sdp = blank_sdp(n, n + 1, b);
    for (int i = 0; i < n; i++) {
        add_entry(sdp, i, i, i, 1);
        add_entry(sdp, CQR_SDP_COST, i, i, 2);
        add_entry(sdp, CQR_SDP_COST, i, (i + 1) % n, -1);
        add_entry(sdp, CQR_SDP_COST, 0, i, i == 0 ? -2 : -1);
        for (int j = i; j < n; j++)
            add_entry(sdp, n, i, j, 1);
    }
    const sdp_settings settings = {.tolerance = 1e-7, .max_iterations = 500, .equilibrate = true};
    error_record error = {0};
    backend cpu;
    standard_form form;
    sdp_solution solution;
    shared_run run;
    interior_state state;
    backend_open_cpu(&cpu);
    ASSERT_OK(standard_form_build(test_arena(), &sdp->problem, &settings, &form, &error));
    ASSERT_OK(run_create(test_arena(), test_arena(), &sdp->problem, &form, &settings, &solution,
                         &run, &error));
    ASSERT_OK(interior_estimate(test_arena(), &cpu, &form, &state, &flops, &error));
    ASSERT_OK(interior_solve(&state, &run, &error));
    if (solution.status != SDP_SOLVED)
        return false;
    ASSERT_NEAR(solution.last.primal_objective, n * (2 - 2 * cos(2 * M_PI / n)), 1e-5);
    return state.is_orthogonal;
}

/* Rounding errors decide which orders need it, and which it then solves. */
TEST(interior, inaccurate_directions_bring_in_the_qr_factorization)
{
    int solved = 0;
    for (int n = 10; n <= 20; n++)
        solved += bisection_is_solved_by_qr(n);
    cr_assert_gt(solved, 0);
}

/* Three shares of at least (1 - 1e-6) / 3 that sum to 1, as the y of a problem with b = 0. */
TEST(interior, a_feasibility_problem_meets_its_equalities)
{
    const cqr_cone cones[] = {CQR_CONE_FREE, CQR_CONE_NONNEGATIVE};
    cqr_sdp *sdp = with_cones(2, cones, (const int64_t[]){1, 6}, 3, (const double[]){0, 0, 0});
    add_to_vector(sdp, CQR_SDP_COST, 0, 0, 1);
    for (int i = 0; i < 3; i++) {
        add_to_vector(sdp, i, 0, 0, 1);
        for (int k = 0; k < 2; k++) {
            add_to_vector(sdp, i, 1, 2 * i + k, -1);
            add_to_vector(sdp, CQR_SDP_COST, 1, 2 * i + k, k ? 5 : -(1 - 1e-6) / 3);
        }
    }
    const double *y = finish(sdp, "cpu", 0, 1e-8)->y;
    ASSERT_NEAR(y[0] + y[1] + y[2], 1, 1e-8);
}
