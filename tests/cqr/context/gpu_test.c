/* What only the emulation can show: failures on demand, and the choice of device. */
#include <cuda_runtime_api.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cqr/cli/device_checks.h"
#include "cqr/context/device_choice.h"
#include "cqr_sdp.h"
#include "tests/emulation/emulation.h"
#include "tests/support/testing.h"

typedef struct {
    int warnings;
    char last[1024];
} inbox;

static void receive(int is_warning, const char *message, void *context)
{
    inbox *messages = context;
    messages->warnings += is_warning;
    snprintf(messages->last, sizeof messages->last, "%s", message);
}

typedef struct {
    cqr_code code;
    cqr_error error;
    cqr_status status;
    double value;
    const char *device;
} outcome;

typedef outcome (*workload)(const instance *data, const cqr_options *options);

static outcome solve_once(const instance *data, const cqr_options *options, storage form)
{
    outcome got = {0};
    cqr_result *result = NULL;
    arena kept = *test_arena(); /* the problem is released here, so that leaks show at once */
    *test_arena() = (arena){0};
    got.code = cqr_solve(problem_from(data, form), options, &result, &got.error);
    if (result)
        got = (outcome){.status = cqr_result_summary(result)->status,
                        .value = cqr_result_summary(result)->value,
                        .device = cqr_result_summary(result)->device};
    cqr_result_free(result);
    arena_release(test_arena());
    *test_arena() = kept;
    return got;
}

static outcome solve_dense(const instance *data, const cqr_options *options)
{
    return solve_once(data, options, AS_DENSE);
}

static outcome solve_sparse(const instance *data, const cqr_options *options)
{
    return solve_once(data, options, AS_SPARSE);
}

static outcome solve_batch(const instance *data, const cqr_options *options)
{
    const double H[] = {data->H[0], data->H[1], data->H[2], data->H[3], 1, 0, 0, -1};
    outcome got = {0};
    cqr_batch *batch = NULL;
    got.code = cqr_solve_batch(2, 2, H, data->g, &data->beta, &data->sigma,
                               CQR_SHARED_G | CQR_SHARED_BETA | CQR_SHARED_SIGMA, options, &batch,
                               &got.error);
    if (batch)
        got = (outcome){.status = cqr_batch_summary(batch, 0)->status,
                        .value = cqr_batch_summary(batch, 0)->value,
                        .device = cqr_batch_summary(batch, 0)->device};
    cqr_batch_free(batch);
    return got;
}

/* The smallest eigenvalue of H, as an SDP. */
static outcome solve_sdp(const instance *data, const cqr_options *options)
{
    const double one = 1;
    outcome got = {0};
    cqr_sdp *sdp = NULL;
    cqr_sdp_result *result = NULL;
    cqr_sdp_create(1, &data->n, 1, &one, &sdp, NULL);
    for (int64_t i = 0; i < data->n; i++) {
        cqr_sdp_add_entry(sdp, 0, 0, i, i, 1, NULL);
        for (int64_t j = 0; j <= i; j++)
            cqr_sdp_add_entry(sdp, CQR_SDP_COST, 0, i, j, data->H[i * data->n + j], NULL);
    }
    got.code = cqr_sdp_solve(sdp, options, &result, &got.error);
    const cqr_sdp_summary *summary = cqr_sdp_result_summary(result);
    if (summary)
        got = (outcome){
            .status = summary->status, .value = summary->dual_objective, .device = summary->device};
    cqr_sdp_result_free(result);
    cqr_sdp_free(sdp);
    return got;
}

static void check_failure(workload run, const instance *data, const cqr_options *options,
                          bool automatic, double value)
{
    const outcome got = run(data, options);
    cr_assert(emulation.live_objects == 0 && emulation.violations == 0, "call %lld: %s",
              (long long)emulation.failing_call, emulation.violation);
    if (got.code != CQR_OK) {
        cr_assert(!automatic && got.code == CQR_ERROR_DEVICE && strlen(got.error.message) > 10,
                  "%s", got.error.message);
    } else if (automatic || got.status == CQR_OPTIMAL) {
        cr_assert_eq(got.status, CQR_OPTIMAL);
        ASSERT_NEAR(got.value, value, 1e-8 * fabs(value));
    }
}

static void fail_everything_in_turn(workload run, const instance *data, const char *settings)
{
    const cqr_options *options[] = {
        options_from(formatted("%s device=cuda", settings)),
        options_from(formatted("%s device=auto gpu_threshold=1", settings))};
    const outcome clean = run(data, options[0]);
    const int64_t calls = emulation.calls, info_calls = emulation.info_calls;
    cr_assert(clean.code == CQR_OK && clean.status == CQR_OPTIMAL &&
                  strcmp(clean.device, "cuda") == 0 && calls > 10,
              "%s", clean.error.message);
    for (int automatic = 0; automatic < 2; automatic++) {
        for (int64_t k = 1; k <= calls + automatic; k++) {
            emulation_reset();
            emulation.failing_call = k;
            check_failure(run, data, options[automatic], automatic, clean.value);
        }
        for (int64_t k = 0; k < 2 * info_calls; k++) {
            emulation_reset();
            emulation.failing_info = 1 + k / 2;
            emulation.injected_info = k % 2 ? 1 : -3;
            check_failure(run, data, options[automatic], automatic, clean.value);
        }
    }
}

TEST(gpu_failures, in_full_block_admm)
{
    const instance data = random_instance(34, 1, 1);
    fail_everything_in_turn(solve_dense, &data, "subspace=off max_iterations=4");
}

TEST(gpu_failures, on_the_subspace_path)
{
    instance data = blank_instance(66, 0, 0.25);
    for (int64_t i = 0; i < data.n; i++) { /* a hard case that a few products settle */
        data.H[i * (data.n + 1)] = i == 0 ? -1 : (double)(i % 3);
        data.g[i] = i == 0 ? 0 : 0.01;
    }
    fail_everything_in_turn(solve_sparse, &data, "method=direct");
    rotate(&data, 1);
    emulation_reset();
    fail_everything_in_turn(solve_dense, &data, "method=direct");
}

TEST(gpu_failures, in_batches_and_general_sdps)
{
    const instance data = random_instance(2, 1, 1);
    fail_everything_in_turn(solve_batch, &data, "method=direct");
    emulation_reset();
    fail_everything_in_turn(solve_batch, &data, "method=admm max_iterations=3");
    emulation_reset();
    fail_everything_in_turn(solve_sdp, &data, "tol=1e-10");
}

TEST(gpu_choice, a_wrong_answer_from_the_gpu_is_never_called_optimal)
{
    const instance data = random_instance(20, 1, 1);
    const double value = certified(solve_instance(&data, ""))->value;
    inbox messages = {0};
    cqr_options *automatic = options_from("device=auto gpu_threshold=1 method=direct");
    cqr_options_set_messages(automatic, receive, &messages);
    emulation.eigenvalue_error = 0.05;
    const outcome forced = solve_dense(&data, options_from("device=cuda method=direct"));
    cr_assert(forced.status == CQR_OPTIMAL && strcmp(forced.device, "cpu") == 0);
    ASSERT_NEAR(forced.value, value, 1e-12);
    const outcome got = solve_dense(&data, automatic);
    cr_assert(got.status == CQR_OPTIMAL && strcmp(got.device, "cpu") == 0 &&
              messages.warnings == 1);
    ASSERT_NEAR(got.value, value, 1e-12);
    ASSERT_MENTIONS(messages.last, "did not certify");
}

TEST(gpu_choice, each_obstacle_is_named)
{
    const struct {
        int status, driver, architecture;
        int64_t capacity;
        const char *cause;
    } obstacles[] = {
        {cudaErrorInsufficientDriver, 0, 80, 1 << 30, "no NVIDIA driver"},
        {cudaErrorStubLibrary, 0, 80, 1 << 30, "no NVIDIA driver"},
        {cudaErrorInsufficientDriver, 12040, 80, 1 << 30, "too old: it supports CUDA 12.4"},
        {cudaErrorNoDevice, 13000, 80, 1 << 30, "no CUDA device"},
        {0, 13000, 70, 1 << 30, "needs sm_75"},
        {0, 13000, 80, 1 << 20, "B of device memory, and the GPU has"}};
    const instance data = random_instance(20, 1, 1);
    for (size_t k = 0; k < sizeof obstacles / sizeof *obstacles; k++) {
        inbox messages = {0};
        cqr_options *automatic = options_from("device=auto gpu_threshold=1");
        cqr_options_set_messages(automatic, receive, &messages);
        emulation.device_count_status = obstacles[k].status;
        emulation.driver_version = obstacles[k].driver;
        emulation.architecture = obstacles[k].architecture;
        emulation.capacity = obstacles[k].capacity;
        const outcome refused = solve_dense(&data, options_from("device=cuda"));
        cr_assert(refused.code == CQR_ERROR_DEVICE && emulation.allocations == 0);
        ASSERT_MENTIONS(refused.error.message, obstacles[k].cause);
        cr_assert_str_eq(solve_dense(&data, automatic).device, "cpu");
        ASSERT_MENTIONS(messages.last, obstacles[k].cause);
    }
}

TEST(gpu_choice, a_small_problem_does_not_start_cuda)
{
    const instance data = random_instance(100, 1, 1);
    cr_assert_str_eq(solve_dense(&data, options_from("device=auto")).device, "cpu");
    cr_assert_eq(emulation.calls, 0);
}

TEST(gpu_choice, a_factorization_that_fails_silently_proves_nothing)
{
    /* g is orthogonal to the leftmost eigenvector, so only the factorization can reveal it. */
    double value = 0;
    instance data = planted_hard_case(101, 1, 1, &value);
    data.H[0] = -1.5;
    for (int64_t i = 0; i < data.n; i++)
        data.g[i] *= 3;
    rotate(&data, 1);
    value = certified(solve_instance(&data, ""))->value;
    emulation.silent_failures = true;
    ASSERT_NEAR(certified(solve_instance(&data, "device=cuda"))->value, value, 1e-11);
}

TEST(gpu_choice, sparse_products_of_odd_order_use_aligned_vectors)
{
    instance data = random_instance(101, 1, 1);
    data.H = second_difference(data.n, 1);
    const double value = certified(solve_instance(&data, ""))->value;
    ASSERT_NEAR(certified(solve_problem(problem_from(&data, AS_SPARSE), "device=cuda"))->value,
                value, 1e-11);
}

TEST(gpu_choice, the_named_gpu_is_used_and_the_callers_is_restored)
{
    const instance data = random_instance(70, 1, 1);
    int current = -1;
    for (int callers = 0; callers < 2; callers++) {
        cudaSetDevice(callers);
        for (int named = -1; named < 2; named++) {
            const cqr_result *result = solve_instance(
                &data, named < 0 ? "device=cuda" : formatted("device=cuda:%d", named));
            certified(result);
            ASSERT_MENTIONS(cqr_result_work(result)->device_name,
                            formatted("emulation %d", named < 0 ? callers : named));
            cr_assert(cudaGetDevice(&current) == cudaSuccess && current == callers);
        }
    }
    const outcome missing = solve_dense(&data, options_from("device=cuda:2"));
    ASSERT_MENTIONS(missing.error.message, "no GPU cuda:2");
    cr_assert_eq(cqr_options_set(options_from(""), "device", "cuda:-1", NULL), CQR_ERROR_INPUT);
}

TEST(gpu_choice, a_library_of_another_toolkit_is_named)
{
    const instance data = random_instance(20, 1, 1);
    emulation.sparse_version = 1205;
    const outcome refused = solve_dense(&data, options_from("device=cuda"));
    cr_assert_eq(refused.code, CQR_ERROR_DEVICE);
    ASSERT_MENTIONS(refused.error.message, "cuSPARSE 12.5 is loaded");
}

TEST(gpu_choice, a_forked_child_is_told_why_it_has_no_gpu)
{
    const instance data = random_instance(70, 1, 1);
    cqr_problem *problem = problem_from(&data, AS_DENSE);
    const cqr_options *options = options_from("device=cuda");
    certified(solve_problem(problem, "device=cuda"));
    const pid_t child = fork();
    if (child == 0) {
        bool told = true;
        for (int attempt = 0; attempt < 2;
             attempt++) { /* with the parent's back end, and without */
            cqr_result *result = NULL;
            cqr_error error;
            told &= cqr_solve(problem, options, &result, &error) == CQR_ERROR_DEVICE &&
                    strstr(error.message, "forked");
        }
        _exit(!told || emulation.violations > 0);
    }
    int status = -1;
    cr_assert(waitpid(child, &status, 0) == child && status == 0);
}

static void count_failures(void *count, const char *name, const char *failure)
{
    (void)name;
    *(int *)count += failure != NULL;
}

TEST(gpu_choice, the_device_test_finds_a_gpu_that_is_quietly_wrong)
{
    int failures[2] = {0, 0};
    emulation.eigenvalue_error = 1e-3;
    check_operations(options_from("device=cuda"), count_failures, &failures[0]);
    emulation.capacity = 1 << 20;
    check_solves(options_from("device=cuda"), count_failures, &failures[1]);
    cr_assert(failures[0] == 2 && failures[1] == 10, "%d and %d", failures[0], failures[1]);
}

static void release_context(void *context)
{
    cqr_context_free(context);
}

TEST(gpu_choice, auto_weighs_the_start_of_cuda_against_the_gain)
{
    cqr_options *options = options_from("device=auto");
    cqr_context *context = NULL;
    cr_assert(cqr_context_create(&context, NULL) == CQR_OK &&
              arena_defer(test_arena(), release_context, context));
    cqr_options_set_context(options, context);
    thread_scope scope;
    threads_enter(&scope, 2);
    const job_estimate small = estimate_dense(100), moderate = estimate_dense(4000),
                       large = estimate_dense(20000),
                       batch = estimate_batch(10000, 32, false, true);
    threads_leave(&scope);
    cr_assert(!device_choice_wants_gpu(options, moderate) &&
              !device_choice_wants_gpu(options, batch));
    cr_assert_eq(emulation.calls, 0);
    cr_assert(device_choice_wants_gpu(options, large));
    backend *device = NULL;
    error_record error = {0};
    ASSERT_OK(gpu_open(test_arena(), context, CURRENT_GPU, &device, &error));
    cr_assert(device_choice_wants_gpu(options, moderate) &&
              !device_choice_wants_gpu(options, small));
}
