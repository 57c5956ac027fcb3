/* What the GPU routes cost in bytes, waits, launches and memory. The emulation counts exactly. */
#include <cuda_runtime_api.h>

#include "cqr/cli/examples.h"
#include "cqr/context/handle.h"
#include "cqr_device.h"
#include "cqr_sdp.h"
#include "kernels/device.h"
#include "tests/emulation/emulation.h"
#include "tests/support/testing.h"

static const double BETA = 1, SIGMA = 4;

static const cqr_summary *solve_with(const instance *data, const cqr_options *options)
{
    cqr_result *result = NULL;
    cqr_error error;
    ASSERT_OK(cqr_solve(problem_from(data, AS_DENSE), options, &result, &error));
    cr_assert(arena_defer(test_arena(), handle_free, result));
    return cqr_result_summary(result);
}

typedef struct {
    emulation_state before;
    int64_t iterations, most_bytes, most_waits, allocations;
} traffic;

static int count_iteration(const cqr_progress *progress, void *context)
{
    traffic *seen = context;
    if ((strcmp(progress->phase, "admm") == 0 || strcmp(progress->phase, "sdp") == 0) &&
        progress->iteration > seen->iterations + 1) {
        const emulation_state *before = &seen->before;
        seen->iterations++;
        seen->most_bytes = max_index(seen->most_bytes, emulation.uploaded + emulation.downloaded -
                                                           before->uploaded - before->downloaded);
        seen->most_waits =
            max_index(seen->most_waits, emulation.synchronizations - before->synchronizations);
        seen->allocations += emulation.allocations - before->allocations;
    }
    seen->before = emulation;
    return 0;
}

TEST(gpu_budget, the_full_block_stays_on_the_device)
{
    const int64_t n = 500, doubles_of_h = 8 * n * n;
    const instance data = random_instance(n, -10, 1);
    traffic seen = {0};
    cqr_options *options =
        options_from("device=cuda subspace=off projection=full max_iterations=30");
    cqr_options_set_progress(options, count_iteration, &seen);
    cr_assert_eq(solve_with(&data, options)->status, CQR_OPTIMAL);
    cr_assert_eq(seen.iterations, 29);
    cr_assert_leq(seen.most_bytes, 8 * 20 * n);
    cr_assert_leq(seen.most_waits, 4);
    cr_assert_eq(seen.allocations, 0);
    cr_assert_leq(emulation.peak_bytes - emulation.eigen_workspace, 4 * doubles_of_h);
    cr_assert_lt(emulation.uploaded, 3 * doubles_of_h / 2, "H was uploaded more than once");
}

TEST(gpu_budget, the_subspace_path_holds_little_more_than_two_matrices)
{
    const int64_t n = 300;
    const instance data = random_instance(n, -100, 1);
    certified(solve_instance(&data, "device=cuda"));
    cr_assert_leq((double)emulation.peak_bytes, 2.2 * 8 * (double)(n * n));
}

TEST(gpu_budget, tracking_spares_most_of_the_eigensolvers_flops)
{
    const instance data = random_instance(256, 1, 1);
    double flops[2];
    for (int k = 0; k < 2; k++) {
        emulation_reset();
        certified(solve_instance(&data, k ? "device=cuda subspace=off"
                                          : "device=cuda subspace=off projection=full"));
        flops[k] = emulation.flops;
    }
    cr_assert_lt(flops[1], flops[0] / 2, "%g against %g", flops[1], flops[0]);
}

TEST(gpu_budget, a_dense_matrix_goes_up_as_one_triangle)
{
    const int64_t n = 1600; /* it fills both buffers */
    const instance data = random_instance(n, 1, 1);
    backend *device = open_backend("cuda");
    backend_shared_matrix(device, test_arena(), data.H, n);
    cr_assert(emulation.uploaded >= 4 * n * (n + 1) && emulation.uploaded <= 4 * n * (n + n / 32));
    cr_assert_eq(emulation.synchronizations, 0);
}

TEST(gpu_budget, lanczos_and_cg_wait_once_in_sixteen_products)
{
    instance data = random_instance(1500, 0, 1);
    data.H = second_difference(data.n, 1);
    data.sigma = 1e-12;
    const cqr_result *result = solve_problem(problem_from(&data, AS_SPARSE),
                                             "device=cuda proof=probabilistic max_vectors=2000");
    const int64_t products = cqr_result_work(result)->products, others = 25;
    cr_assert(products > 200 && strcmp(certified(result)->device, "cuda") == 0, "%d",
              (int)products);
    cr_assert_leq(emulation.synchronizations, products / 16 + others, "%d for %d",
                  (int)emulation.synchronizations, (int)products);
}

static void solve_stack(int64_t count, int64_t n, const cqr_options *options)
{
    double *H = doubles(count * n * n);
    for (int64_t k = 0; k < count; k++)
        copy_doubles(n * n, random_instance(n, 1, (uint64_t)k).H, H + k * n * n);
    cqr_batch *batch = NULL;
    cqr_error error;
    ASSERT_OK(cqr_solve_batch(count, n, H, H, &BETA, &SIGMA, CQR_SHARED_BETA | CQR_SHARED_SIGMA,
                              options, &batch, &error));
    for (int64_t k = 0; k < count; k++)
        cr_assert_str_eq(cqr_batch_summary(batch, k)->device, "cuda");
    cqr_batch_free(batch);
}

TEST(gpu_budget, a_batch_is_one_launch_and_one_wait_and_is_cut_to_fit)
{
    const int64_t count = 200, n = 6;
    for (int k = 0; k < 3; k++) {
        const int64_t chunks = k == 2 ? 4 : 1;
        emulation_reset();
        emulation.capacity = k == 2 ? 128000000 + 40000 : emulation.capacity;
        solve_stack(count, n, options_from(k == 1 ? "device=cuda method=admm" : "device=cuda"));
        cr_assert(emulation.launches == chunks && emulation.synchronizations == chunks);
        cr_assert_eq(emulation.uploaded, 8 * count * (n * n + n + 3));
        cr_assert_eq(emulation.downloaded, 8 * count * (n + 10));
    }
}

TEST(gpu_budget, a_batch_beyond_shared_memory_takes_one_eigensolve)
{
    const int64_t count = 3, n = 130;
    solve_stack(count, n, options_from("device=cuda"));
    cr_assert(emulation.eigensolves == 1 && emulation.synchronizations == 1);
    cr_assert_eq(emulation.downloaded, 8 * count * (n + 11));
}

TEST(gpu_budget, a_context_opens_the_gpu_once)
{
    cqr_options *options = options_from("device=cuda");
    cqr_context *context = NULL;
    const instance data = random_instance(70, 1, 1);
    cr_assert_eq(cqr_context_create(&context, NULL), CQR_OK);
    cqr_options_set_context(options, context);
    solve_stack(2, 3, options);
    solve_stack(2, 3, options);
    solve_with(&data, options);
    cqr_context_free(context); /* the problem still holds its back end */
    cr_assert_eq(emulation.streams, 1);
}

TEST(gpu_budget, the_optimizer_opens_the_gpu_once)
{
    error_record failure = {0};
    cqr_function *function = NULL;
    cqr_run *run = NULL;
    cqr_error error;
    cr_assert_eq(example_function(test_arena(), "rosenbrock", 6, &function, &failure), OK);
    const double start[] = {-1.2, 1, -1.2, 1, -1.2, 1};
    ASSERT_OK(cqr_minimize(function, start, options_from("device=cuda"), &run, &error));
    cr_assert(emulation.eigensolves > 3 && emulation.streams == 1);
    cqr_run_free(run);
}

TEST(gpu_budget, device_data_waits_for_the_callers_stream_and_stays_there)
{
    const int64_t n = 200;
    const instance data = random_instance(n, 1, 1);
    backend *callers = open_backend("cuda");
    const view H = backend_matrix(callers, test_arena(), n, n);
    cqr_options *options = options_from("device=auto");
    cqr_matrix *matrix = NULL;
    cqr_problem *problem = NULL;
    cqr_error error;
    callers->memory->upload(callers, data.H, H);
    cqr_options_set_stream(options, callers->device_op->stream(callers));
    emulation_reset();
    ASSERT_OK(cqr_matrix_dense_on_device(n, device_data(H), 0, options, &matrix, &error));
    ASSERT_OK(cqr_problem_create(matrix, NULL, data.g, BETA, SIGMA, &problem, &error));
    certified(solve_problem(problem, "device=auto"));
    cr_assert_leq(emulation.uploaded + emulation.downloaded, 8 * 16 * n);
    cqr_problem_free(problem);
    cqr_matrix_free(matrix);
}

/* Each block has a unit diagonal, and a cost beside it. */
static void run_admm_on_blocks(int64_t blocks, const int64_t *orders, traffic *seen)
{
    int64_t size = 0;
    for (int64_t b = 0; b < blocks; b++)
        size += orders[b];
    double *ones = doubles(size);
    for (int64_t k = 0; k < size; k++)
        ones[k] = 1;
    cqr_sdp *sdp = NULL;
    cqr_sdp_result *result = NULL;
    cqr_error error;
    ASSERT_OK(cqr_sdp_create(blocks, orders, size, ones, &sdp, &error));
    for (int64_t b = 0, k = 0; b < blocks; b++) {
        for (int64_t i = 0; i < orders[b]; i++, k++) {
            cqr_sdp_add_entry(sdp, k, b, i, i, 1, NULL);
            cqr_sdp_add_entry(sdp, CQR_SDP_COST, b, i, (i + 1) % orders[b], sin((double)k), NULL);
        }
    }
    cqr_options *options =
        options_from("device=cuda method=admm polish=off max_iterations=20 tol=1e-9");
    cqr_options_set_progress(options, count_iteration, seen);
    ASSERT_OK(cqr_sdp_solve(sdp, options, &result, &error));
    cr_assert_eq(seen->iterations, 19);
    cqr_sdp_result_free(result);
    cqr_sdp_free(sdp);
}

TEST(gpu_budget, an_sdp_of_many_blocks_waits_twice_an_iteration)
{
    int64_t orders[51];
    traffic seen = {0};
    for (int k = 0; k < 51; k++)
        orders[k] = 33 + k % 3;
    run_admm_on_blocks(51, orders, &seen);
    cr_assert(seen.most_waits == 2 && emulation.eigensolves == 3 * (int64_t)20);
}

TEST(gpu_budget, an_sdps_best_point_comes_down_once)
{
    const int64_t n = 200;
    traffic seen = {0};
    run_admm_on_blocks(1, &n, &seen);
    cr_assert_leq(emulation.downloaded, 8 * (2 * n * n + 20 * (20 * n)));
}
