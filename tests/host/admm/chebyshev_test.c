#include "host/admm/chebyshev_subspace.h"
#include "tests/support/testing.h"

TEST_ON_EACH_DEVICE(chebyshev, inexact_eigenpairs_follow_a_moving_matrix)
{
    const int64_t n = 301;
    backend *b = open_backend(device);
    chebyshev_subspace *iteration = chebyshev_create(test_arena(), b, n, n);
    const view A = backend_matrix(b, test_arena(), n, n);
    double *H = random_instance(n, 0, 1).H, *values = doubles(n), *vector = doubles(n);
    for (int step = 0; step < 12; step++) {
        const bool top = step < 6;
        H[0] = (top ? 1 : -1) * (200 + step);
        b->memory->upload(b, H, A);
        const eigen_request request = {{top ? n - 4 - step : 0, 4 + step}, 1e-7, top ? 100 : -100};
        const index_range extreme = {top ? n - 1 : 0, 1};
        chebyshev_eigenvalues(iteration, A, request, values);
        backend_download(b, chebyshev_eigenvectors(iteration, A, extreme), vector);
        cr_assert(!backend_failed(b), "%s", b->error.message);
        ASSERT_NEAR(host_norm(n, vector), 1, 1e-11);
        for (int64_t i = 0; i < n; i++)
            ASSERT_NEAR(host_dot(n, H + i * n, vector), values[extreme.first] * vector[i], 1e-7);
        cr_assert_gt(fabs(values[extreme.first]), 200);
    }
}

TEST_ON_EACH_DEVICE(chebyshev, admm_converges_with_either_projection)
{
    const instance data = random_instance(90, -10, 1);
    const double value = certified(solve_instance(&data, ""))->value;
    const char *const projections[] = {"tracked", "full"};
    for (int k = 0; k < 2; k++) {
        const cqr_summary *summary = cqr_result_summary(
            solve_instance(&data, formatted("subspace=off polish=off projection=%s device=%s",
                                            projections[k], device)));
        cr_assert(summary->admm_converged && summary->admm_iterations < 200);
        ASSERT_NEAR(summary->sdp_value, value, 1e-7 * fabs(value));
    }
}
