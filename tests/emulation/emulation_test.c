/* The emulation bites: each misuse that a GPU might let pass is caught. */
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "kernels/cuda/context.h"
#include "kernels/cuda/kernels.h"
#include "tests/emulation/emulation.h"
#include "tests/emulation/planted_faults.h"
#include "tests/support/testing.h"

enum { N = 4, ENTRIES = N * N };

typedef struct {
    cuda_backend *gpu;
    double *A, *x, *y, *work;
    int *info;
    double host[ENTRIES];
} bench;

/* A is diag(1, 2, 3, 4). */
static bench set_up(void)
{
    cuda_backend *gpu = cuda_of(open_backend("cuda"));
    cr_assert(cuda_ensure_blas(gpu) && cuda_ensure_solver(gpu));
    bench made = {.gpu = gpu, .host = {[0] = 1, [5] = 2, [10] = 3, [15] = 4}};
    made.A = cuda_share(&gpu->base, test_arena(), made.host, sizeof made.host);
    made.x = cuda_allocate(gpu, test_arena(), N * sizeof(double));
    made.y = cuda_allocate(gpu, test_arena(), N * sizeof(double));
    made.work = cuda_allocate(gpu, test_arena(), 1 << 16);
    made.info = cuda_allocate(gpu, test_arena(), sizeof(int));
    return made;
}

static void assert_caught(int status, const char *cause)
{
    cr_assert_neq(status, 0);
    ASSERT_MENTIONS(emulation.violation, cause);
    emulation_reset();
}

/* A child may not use its parent's GPU, so it sets up its own. */
static bool dies(void (*action)(const bench *))
{
    const pid_t child = fork();
    if (child == 0) {
        close(STDERR_FILENO);
        const bench made = set_up();
        action(&made);
        _exit(0);
    }
    int status = 0;
    return waitpid(child, &status, 0) == child && status != 0;
}

static void do_nothing(const bench *made)
{
    (void)made;
}

static void read_device_memory(const bench *made)
{
    (void)*(volatile const double *)made->A;
}

static void overrun_in_a_kernel(const bench *made)
{
    launch_normals(made->gpu->stream, 0, N + 1, made->x);
}

static void leak_and_end(const bench *made)
{
    void *memory = made->A;
    cudaMalloc(&memory, 8);
    end_test();
}

static cusolverStatus_t top_two_eigenpairs(bench *made, size_t workspace, int64_t *found)
{
    double bound = 0;
    return cusolverDnXsyevdx(made->gpu->solver, made->gpu->solver_parameters,
                             CUSOLVER_EIG_MODE_VECTOR, CUSOLVER_EIG_RANGE_I, CUBLAS_FILL_MODE_LOWER,
                             N, CUDA_R_64F, made->A, N, &bound, &bound, N - 1, N, found, CUDA_R_64F,
                             made->x, CUDA_R_64F, made->work, workspace, made->host,
                             sizeof made->host, made->info);
}

TEST(emulation, touching_device_memory_from_the_host_faults)
{
    cr_assert(!dies(do_nothing));
    cr_assert(dies(read_device_memory));
}

TEST(emulation, a_kernel_that_overruns_its_array_faults)
{
    cr_assert(dies(overrun_in_a_kernel));
}

TEST(emulation, a_leak_fails_the_test)
{
    cr_assert(dies(leak_and_end));
}

TEST(emulation, host_and_device_pointers_are_told_apart)
{
    bench made = set_up();
    double result = 0;
    assert_caught((int)cublasDnrm2_64(made.gpu->blas, N, made.host, 1, &result), "a host pointer");
    assert_caught((int)cublasDnrm2_64(made.gpu->blas, N, made.A, 1, made.x), "a device pointer");
    assert_caught((int)launch_normals(made.gpu->stream, 0, N, made.host), "a host pointer");
    assert_caught((int)cudaMemcpyAsync(made.x, made.y, 8, cudaMemcpyDeviceToHost, made.gpu->stream),
                  "a device pointer");
}

TEST(emulation, leading_dimensions_and_extents_are_checked)
{
    const bench made = set_up();
    for (int64_t stride = N - 1; stride <= N + 1; stride += 2)
        assert_caught((int)cublasDsymv_64(made.gpu->blas, CUBLAS_FILL_MODE_LOWER, N, &ONE, made.A,
                                          stride, made.x, 1, &ONE, made.y, 1),
                      stride < N ? "leading dimension" : "past the end");
}

TEST(emulation, a_small_workspace_is_refused)
{
    bench made = set_up();
    int64_t found = 0;
    assert_caught((int)top_two_eigenpairs(&made, 64, &found), "workspace is too small");
}

TEST(emulation, fresh_memory_and_undefined_outputs_hold_nan)
{
    bench made = set_up();
    double fresh = 0, values[N], vectors[ENTRIES];
    int64_t found = 0;
    cr_assert_eq(top_two_eigenpairs(&made, 1 << 16, &found), CUSOLVER_STATUS_SUCCESS);
    cuda_fetch(made.gpu, made.y, &fresh, sizeof fresh);
    cuda_fetch(made.gpu, made.x, values, sizeof values);
    cuda_fetch(made.gpu, made.A, vectors, sizeof vectors);
    cr_assert(cuda_wait(made.gpu));
    cr_assert(isnan(fresh) && values[1] == 4 && isnan(values[2]) && fabs(vectors[7]) == 1 &&
              isnan(vectors[8]));
}

TEST(emulation, results_do_not_arrive_before_a_synchronization)
{
    bench made = set_up();
    double largest = 0;
    int64_t found = 0;
    top_two_eigenpairs(&made, 1 << 16, &found);
    cuda_fetch(made.gpu, made.x + 1, &largest, sizeof largest);
    cr_assert(largest == 0 && found == -1);
    cr_assert(cuda_wait(made.gpu));
    cr_assert(largest == 4 && found == 2);
}

TEST(emulation, an_upload_needs_its_source_until_a_synchronization)
{
    bench made = set_up();
    char *pinned = made.gpu->staging[1].bytes;
    assert_caught(
        (int)cudaMemcpyAsync(made.x, made.host, 8, cudaMemcpyHostToDevice, made.gpu->stream),
        "pinned memory");
    cudaMemcpyAsync(made.x, pinned, 8, cudaMemcpyHostToDevice, made.gpu->stream);
    pinned[0] = 7;
    assert_caught((int)cudaStreamSynchronize(made.gpu->stream), "source changed");
}

TEST(emulation, the_default_stream_is_refused)
{
    const bench made = set_up();
    assert_caught((int)cudaMemsetAsync(made.x, 0, 8, NULL), "default stream");
}

TEST(emulation, each_planted_fault_in_a_kernel_is_caught)
{
    static const char *const causes[PLANTED_FAULTS] = {
        [MISSING_BARRIER] = "race on shared",
        [STORE_AFTER_LOADS] = "race on shared",
        [BLOCKS_STORE_TOGETHER] = "race on global",
        [BLOCK_READS_ANOTHERS] = "race on global",
        [DIVERGENT_BARRIER] = "never reach",
        [DIVERGENT_SHUFFLE] = "never reach",
        [SHARED_OVERRUN] = "past its shared memory",
        [HOST_POINTER_IN_STRUCT] = "outside its arrays",
        [TOO_MUCH_SHARED_MEMORY] = "opted in"};
    const bench made = set_up();
    double sums[PLANTED_BLOCKS];
    cr_assert_eq(launch_planted(made.gpu->stream, NO_FAULT, made.work, doubles(1)), cudaSuccess,
                 "%s", emulation.violation);
    cuda_fetch(made.gpu, made.work, sums, sizeof sums);
    cr_assert(cuda_wait(made.gpu));
    for (int k = 0; k < PLANTED_BLOCKS; k++)
        cr_assert_eq(sums[k], PLANTED_THREADS * (PLANTED_THREADS - 1) / 2.0);
    for (int fault = NO_FAULT + 1; fault < PLANTED_FAULTS; fault++)
        assert_caught((int)launch_planted(made.gpu->stream, fault, made.work, doubles(1)),
                      causes[fault]);
    cr_assert_eq(cudaStreamSynchronize(made.gpu->stream), cudaSuccess);
}

TEST(emulation, blocks_and_threads_run_in_shuffled_orders)
{
    const bench made = set_up();
    double first[2];
    int changes[2] = {0, 0};
    emulation.checks_races = false;
    for (int run = 0; run < 8; run++) {
        double last[2];
        launch_last_to_run(made.gpu->stream, made.x);
        cuda_fetch(made.gpu, made.x, run ? last : first, sizeof last);
        cr_assert(cuda_wait(made.gpu));
        for (int k = 0; k < 2 && run > 0; k++)
            changes[k] += last[k] != first[k];
    }
    cr_assert(changes[0] > 0 && changes[1] > 0);
}

TEST(emulation, a_misaligned_pointer_is_refused)
{
    const bench made = set_up();
    double *odd = (double *)(void *)((char *)made.A + 4), result = 0;
    assert_caught((int)launch_normals(made.gpu->stream, 0, 1, odd), "misaligned");
    assert_caught((int)cublasDnrm2_64(made.gpu->blas, 1, odd, 1, &result), "misaligned");
}

TEST(emulation, streams_and_memory_belong_to_one_device)
{
    const bench made = set_up();
    void *other = NULL;
    cudaSetDevice(1);
    cudaMalloc(&other, 8);
    assert_caught((int)cudaMemsetAsync(other, 0, 8, made.gpu->stream), "stream belongs to another");
    cudaSetDevice(0);
    assert_caught((int)cudaMemsetAsync(other, 0, 8, made.gpu->stream), "memory belongs to another");
    cudaFree(other);
}

TEST(emulation, memory_that_a_stream_uses_is_not_for_others)
{
    const bench made = set_up();
    backend *other = open_backend("cuda");
    cudaMemsetAsync(made.x, 0, 8, made.gpu->stream);
    assert_caught((int)cudaFree(made.x), "still in use");
    assert_caught((int)cudaMemsetAsync(made.x, 0, 8, cuda_of(other)->stream), "another stream");
    other->device_op->follow(other, made.gpu->stream);
    cr_assert_eq(cudaMemsetAsync(made.x, 0, 8, cuda_of(other)->stream), cudaSuccess);
    other->memory->wait(other);
}
