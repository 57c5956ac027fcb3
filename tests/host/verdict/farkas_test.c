/* SDPs without a solution, and the rays that prove it. */
#include "cqr_sdp_verify.h"
#include "tests/support/sdp.h"

TEST_ON_EACH_DEVICE(sdp, infeasibility_is_proved_by_a_ray)
{
    /* X_11 = X_22 = 1 and X_12 = 2 */
    const cqr_sdp_summary *infeasible = solve_sdp(
        from_sdpa("3\n1\n2\n1 1 4\n0 1 1 1 1\n1 1 1 1 1\n2 1 2 2 1\n3 1 1 2 1\n"), device, "");
    const double *y = infeasible->y;
    cr_assert(infeasible->status == CQR_PRIMAL_INFEASIBLE && !infeasible->inconsistent);
    ASSERT_NEAR(y[0] + y[1] + 4 * y[2], 1, 1e-12);
    cr_assert(y[0] < 0 && y[0] * y[1] - y[2] * y[2] >= -1e-7);

    /* Minimize -X_11 with X_12 = 1 */
    const cqr_sdp_summary *unbounded =
        solve_sdp(from_sdpa("1\n1\n2\n2\n0 1 1 1 1\n1 1 1 2 1\n"), device, "");
    cr_assert_eq(unbounded->status, CQR_DUAL_INFEASIBLE);
    ASSERT_NEAR(unbounded->X[0], 1, 1e-9);
    ASSERT_NEAR(unbounded->X[1], 0, 1e-7);
    cr_assert_geq(unbounded->X[3], -1e-7);
}

TEST(sdp, inconsistent_equalities_are_reported)
{
    const char *const texts[] = {"2\n1\n2\n1 3\n1 1 1 1 1\n2 1 1 1 2\n",
                                 "2\n1\n2\n1 3\n1 1 1 1 1\n"};
    for (int k = 0; k < 2; k++) {
        const cqr_sdp_summary *summary = solve_sdp(from_sdpa(texts[k]), "cpu", "");
        cr_assert(summary->status == CQR_PRIMAL_INFEASIBLE && summary->inconsistent);
    }
}

enum { CONSTRAINTS = 12 };

/* A_0 to A_11, and then C. Only one has a diagonal; if it is a constraint, it has nothing else. */
static double *random_data(int64_t n, uint64_t seed, int64_t with_trace, double diagonal)
{
    random_stream random = {seed};
    double *data = doubles((CONSTRAINTS + 1) * n * n);
    for (int64_t k = 0; k <= CONSTRAINTS; k++) {
        double *A = data + k * n * n;
        for (int64_t i = 0; i < n; i++) {
            A[i * (n + 1)] = k == with_trace ? diagonal : 0;
            for (int64_t j = 0; j < i && (k != with_trace || k == CONSTRAINTS); j++)
                if (random_uniform(&random) < 0.1)
                    A[i * n + j] = A[j * n + i] = 2 * random_uniform(&random) - 1;
        }
    }
    return data;
}

static cqr_sdp *sdp_of(int64_t n, const double *data, const double *b)
{
    cqr_sdp *sdp = blank_sdp(n, CONSTRAINTS, b);
    for (int64_t k = 0; k <= CONSTRAINTS; k++)
        for (int64_t i = 0; i < n; i++)
            for (int64_t j = 0; j <= i; j++)
                add_entry(sdp, k < CONSTRAINTS ? k : CQR_SDP_COST, i, j, data[(k * n + i) * n + j]);
    return sdp;
}

/* Orders on the host, on the back end, and with tracked eigenvectors. */
static const int64_t ORDERS[] = {20, 36, 70};

TEST_ON_EACH_DEVICE(infeasibility, a_trace_too_small_for_the_other_constraints_gives_a_ray_of_y)
{
    for (uint64_t seed = 0; seed < 12; seed++) {
        const int64_t n = ORDERS[seed % 3];
        const double *data = random_data(n, seed, 0, 1);
        double b[CONSTRAINTS], *Z = doubles(n * n);
        for (int k = 0; k < CONSTRAINTS; k++) /* |A_k . X| <= |A_k| tr X */
            b[k] = k == 0 ? 1 : host_norm(n * n, data + k * n * n);
        const cqr_sdp_summary *certificate =
            solve_sdp(sdp_of(n, data, b), device,
                      seed % 2 ? "max_iterations=600" : "max_iterations=600 polish=off");
        cr_assert_eq(certificate->status, CQR_PRIMAL_INFEASIBLE, "seed %d", (int)seed);
        for (int k = 0; k < CONSTRAINTS; k++)
            host_add_multiple(n * n, -certificate->y[k], data + k * n * n, Z);
        ASSERT_NEAR(host_dot(CONSTRAINTS, b, certificate->y), 1, 1e-12);
        cr_assert_geq(least_eigenvalue(n, Z), -1e-8);
        for (int64_t k = 0; k < n * n; k++)
            ASSERT_NEAR(certificate->Z[k], Z[k], 1e-12);
    }
}

TEST_ON_EACH_DEVICE(infeasibility, a_cost_that_rewards_a_free_trace_gives_a_ray_of_X)
{
    const double b[CONSTRAINTS] = {1, -2, 3};
    for (uint64_t seed = 0; seed < 12; seed++) {
        const int64_t n = ORDERS[seed % 3];
        const double *data = random_data(n, seed, CONSTRAINTS, -0.01);
        const cqr_sdp_summary *certificate =
            solve_sdp(sdp_of(n, data, b), device,
                      seed % 2 ? "max_iterations=600" : "max_iterations=600 polish=off");
        cr_assert_eq(certificate->status, CQR_DUAL_INFEASIBLE, "seed %d", (int)seed);
        for (int k = 0; k <= CONSTRAINTS; k++)
            ASSERT_NEAR(host_dot(n * n, data + k * n * n, certificate->X), k < CONSTRAINTS ? 0 : -1,
                        1e-8);
        cr_assert_geq(least_eigenvalue(n, certificate->X), -1e-12);
    }
}

/* Minimize X_11 with X_12 = 1 and X_22 = 1/400: the objective runs far, but not off. */
TEST_ON_EACH_DEVICE(infeasibility, the_iteration_resumes_after_a_search_that_finds_nothing)
{
    const cqr_sdp *sdp = from_sdpa("2\n1\n2\n2 0.0025\n0 1 1 1 -1\n1 1 1 2 1\n2 1 2 2 1\n");
    const cqr_sdp_summary *summary = solve_sdp(sdp, device, "polish=off tol=1e-7");
    assert_optimum(summary, 400, 1e-7);
    for (int64_t limit = 1; limit < summary->iterations; limit += 1 + limit / 8) {
        const cqr_sdp_summary *cut =
            solve_sdp(sdp, "cpu", formatted("polish=off tol=1e-300 max_iterations=%d", (int)limit));
        cr_assert(cut->status == CQR_UNCERTIFIED && cut->iterations == limit);
        ASSERT_NEAR(cut->errors[0], hypot(2 * cut->X[1] - 2, cut->X[3] - 0.0025) / 3, 1e-12);
    }
}

/* The least tr P with A'P + P A <= -I and A = [-1 a; 0 -2], which is 3/4 + a^2/12. */
TEST(infeasibility, a_large_solution_is_not_taken_for_a_ray)
{
    for (double a = 3; a < 1e9; a *= 10) {
        const cqr_sdp *sdp = from_sdpa(
            formatted("3\n2\n2 2\n1 0 1\n0 1 1 1 1\n0 1 2 2 1\n1 1 1 1 2\n1 1 1 2 %g\n1 2 1 1 1\n"
                      "2 1 1 2 3\n2 1 2 2 %g\n2 2 1 2 1\n3 1 2 2 4\n3 2 2 2 1\n",
                      -a, -2 * a));
        const cqr_sdp_summary *alone = solve_sdp(sdp, "cpu", "polish=off max_iterations=3000"),
                              *finished = solve_sdp(sdp, "cpu", "max_iterations=3000");
        cr_assert(alone->status == CQR_OPTIMAL || alone->status == CQR_UNCERTIFIED, "a = %g", a);
        cr_assert(fabs(alone->primal_objective) < a * a, "a = %g", a);
        if (a < 5e5 || finished->status != CQR_UNCERTIFIED)
            assert_optimum(finished, -(0.75 + a * a / 12), 1e-4);
    }
}

/* The least t with (t + 1, t - 1, 2 x) in the cone, which is x^2. */
TEST(infeasibility, a_tangent_to_the_cone_is_not_taken_for_a_ray)
{
    for (double x = 1e3; x < 1e10; x *= 3) {
        const cqr_cone cone = CQR_CONE_SECOND_ORDER;
        cqr_sdp *sdp = with_cones(1, &cone, (const int64_t[]){3}, 2, (const double[]){2, 2 * x});
        for (int j = 0; j < 2; j++) {
            add_to_vector(sdp, CQR_SDP_COST, 0, j, 0.5);
            add_to_vector(sdp, 0, 0, j, j ? -1 : 1);
        }
        add_to_vector(sdp, 1, 0, 2, 1);
        const cqr_sdp_summary *summary = solve_sdp(sdp, "cpu", "max_iterations=2000");
        if (summary->status != CQR_UNCERTIFIED)
            assert_optimum(summary, x * x, 1e-4);

        const cqr_sdp_claim tangent = {sizeof tangent, .y = (const double[]){-0.5, 1 / x}};
        cqr_sdp_verdict *verdict = NULL;
        cqr_error error;
        ASSERT_OK(cqr_sdp_verify(sdp, &tangent, NULL, &verdict, &error));
        cr_assert_eq(cqr_sdp_verdict_findings(verdict)->status, CQR_UNCERTIFIED, "x = %g", x);
        cqr_sdp_verdict_free(verdict);
    }
}
