/* Data that is already on the GPU. */
#include "cqr/problem/problem.h"
#include "cqr_device.h"
#include "kernels/device.h"
#include "tests/support/testing.h"

static void release_memory(void *memory)
{
    cqr_device_free(memory);
}

static double *to_device(const void *host, int64_t count)
{
    double *memory = NULL;
    cqr_error error;
    ASSERT_OK(cqr_device_allocate(count, NULL, &memory, &error));
    cr_assert(arena_defer(test_arena(), release_memory, memory));
    ASSERT_OK(cqr_device_copy(count, host ? host : doubles(count), memory, NULL, &error));
    return memory;
}

static double *to_host(const double *memory, int64_t count)
{
    double *host = doubles(count);
    cqr_error error;
    ASSERT_OK(cqr_device_copy(count, memory, host, NULL, &error));
    return host;
}

static cqr_code create_csr(const instance *data, bool wide_indices, cqr_matrix **H,
                           cqr_error *error)
{
    const int64_t n = data->n;
    int64_t *indices = NEW(test_arena(), int64_t, n + 1 + n * n), count = 0;
    int32_t *narrow = NEW(test_arena(), int32_t, 2 * (n + 2 + n * n));
    double *values = doubles(n * n);
    for (int64_t at = 0; at < n * n; at++) {
        if (data->H[at] != 0) {
            indices[n + 1 + count] = at % n;
            values[count++] = data->H[at];
        }
        indices[at / n + 1] = count;
    }
    for (int64_t k = 0; k < n + 1 + count; k++)
        narrow[k] = (int32_t)indices[k];
    const int bytes = wide_indices ? 8 : 4;
    const char *both = (char *)to_device(wide_indices ? (void *)indices : narrow, n + 1 + count);
    return cqr_matrix_csr_on_device(n, count, bytes, both, both + bytes * (n + 1),
                                    to_device(values, count), 0, NULL, H, error);
}

static cqr_problem *problem_on_device(cqr_matrix *H, const instance *data)
{
    cqr_problem *problem = NULL;
    cqr_error error;
    cr_assert(arena_defer(test_arena(), handle_free, H));
    ASSERT_OK(cqr_problem_create_on_device(H, NULL, to_device(data->g, data->n), data->beta,
                                           data->sigma, NULL, &problem, &error));
    cr_assert(arena_defer(test_arena(), problem_release, problem));
    return problem;
}

static cqr_problem *dense_on_device(const instance *data, int flags)
{
    cqr_matrix *H = NULL;
    cqr_error error;
    ASSERT_OK(cqr_matrix_dense_on_device(data->n, to_device(data->H, data->n * data->n), flags,
                                         NULL, &H, &error));
    return problem_on_device(H, data);
}

static void check_solve(cqr_problem *problem, const instance *data, const char *settings,
                        const char *device)
{
    const cqr_summary *expected = certified(solve_instance(data, ""));
    const cqr_result *result = solve_problem(problem, settings);
    double *s = to_device(NULL, data->n);
    cqr_error error;
    ASSERT_OK(cqr_result_minimizer_to_device(result, s, NULL, &error));
    ASSERT_NEAR(certified(result)->value, expected->value, 1e-10 * fabs(expected->value));
    ASSERT_NEAR((double)objective_at(data, to_host(s, data->n)), expected->value,
                1e-10 * fabs(expected->value));
    cr_assert_eq(certified(result)->minimizer_count, expected->minimizer_count);
    cr_assert(!device || strcmp(certified(result)->device, device) == 0, "%s", settings);
}

TEST(device_data, a_dense_matrix_is_solved_where_it_is_cuda)
{
    double value = 0;
    skip_without_gpu();
    instance data[] = {random_instance(3, -1, 1), random_instance(90, -10, 2),
                       planted_hard_case(101, 2, 3, &value), graded_instance(80, 8, 4)};
    rotate(&data[2], 1);
    for (int k = 0; k < 4; k++) {
        cqr_problem *problem = dense_on_device(&data[k], 0);
        check_solve(problem, &data[k], "device=auto", "cuda");
        cr_assert_eq(matrix_is_remote(problem->pair.H), k > 0);
        check_solve(problem, &data[k], "device=cuda proof=rigorous", NULL);
        check_solve(dense_on_device(&data[k], 0), &data[k], "device=cpu", "cpu");
    }
    check_solve(dense_on_device(&data[1], 0), &data[1], "device=auto subspace=off", "cuda");
}

TEST(device_data, asymmetry_is_treated_as_on_the_host_cuda)
{
    skip_without_gpu();
    const instance data = random_instance(70, 1, 1);
    instance given = random_instance(70, 1, 1);
    cqr_matrix *H = NULL;
    cqr_error error;
    given.H[1] = nextafter(given.H[1], 9);
    check_solve(dense_on_device(&given, 0), &data, "device=auto", "cuda");
    given.H[1] = 5;
    cr_assert_eq(cqr_matrix_dense_on_device(70, to_device(given.H, 4900), 0, NULL, &H, &error),
                 CQR_ERROR_INPUT);
    ASSERT_MENTIONS(error.message, "not symmetric: entry (1, 2) is 5");
    given.H[1] = NAN;
    cr_assert_eq(
        cqr_matrix_dense_on_device(70, to_device(given.H, 4900), CQR_UPPER, NULL, &H, &error),
        CQR_ERROR_INPUT);
    ASSERT_MENTIONS(error.message, "(1, 2) is NaN");
    check_solve(dense_on_device(&given, CQR_LOWER), &data, "device=auto", "cuda");
}

TEST(device_data, compressed_rows_with_either_index_cuda)
{
    skip_without_gpu();
    instance data = random_instance(101, 1, 1);
    data.H = second_difference(data.n, 1);
    for (int k = 0; k < 2; k++) {
        cqr_matrix *H = NULL;
        cqr_error error;
        ASSERT_OK(create_csr(&data, k, &H, &error));
        ASSERT_NEAR(H->gershgorin_bound, -1, 1e-14);
        check_solve(problem_on_device(H, &data), &data,
                    k ? "device=auto" : "device=auto proof=probabilistic", "cuda");
    }
}

TEST(device_data, malformed_rows_are_named_cuda)
{
    const struct {
        int64_t offsets[3], columns[2];
        const char *cause;
    } cases[] = {
        {{0, 3, 2}, {0, 1}, "offset 2"},       {{1, 1, 2}, {0, 1}, "offset 0"},
        {{0, 1, 2}, {0, 7}, "outside 0 to 1"}, {{0, 1, 2}, {0, INT64_MAX}, "outside 0 to 1"},
        {{0, 2, 2}, {0, 1}, "not symmetric"},  {{0, 2, 2}, {0, 0}, NULL}};
    const double values[] = {1, 2};
    skip_without_gpu();
    for (size_t k = 0; k < sizeof cases / sizeof *cases; k++) {
        cqr_matrix *H = NULL;
        cqr_error error;
        const cqr_code code = cqr_matrix_csr_on_device(2, 2, 8, to_device(cases[k].offsets, 3),
                                                       to_device(cases[k].columns, 2),
                                                       to_device(values, 2), 0, NULL, &H, &error);
        cr_assert_eq(code, cases[k].cause ? CQR_ERROR_INPUT : CQR_OK);
        ASSERT_MENTIONS(error.message, cases[k].cause ? cases[k].cause : "");
        cr_assert(!H || matrix_diagonal_entry(H, 0) == 3);
        cqr_matrix_free(H);
    }
}

typedef struct {
    backend *device;
    view H;
    int failure;
} callers_product;

static int multiply_on_device(const double *x, double *y, void *stream, void *context)
{
    const callers_product *own = context;
    own->device->device_op->follow(own->device, stream);
    own->device->dense->symmetric_product(own->device, own->H, device_view(x, own->H.rows, 1),
                                          device_view(y, own->H.rows, 1));
    own->device->memory->wait(own->device);
    return own->failure;
}

TEST(device_data, a_callback_multiplies_there_cuda)
{
    skip_without_gpu();
    const instance data = random_instance(90, 1, 1);
    callers_product own = {open_backend("cuda"), device_view(to_device(data.H, 8100), 90, 90), 1};
    cqr_matrix *H = NULL;
    cqr_result *result = NULL;
    cqr_error error;
    ASSERT_OK(cqr_matrix_operator_on_device(data.n, multiply_on_device, &own, NULL, &H, &error));
    cqr_problem *problem = problem_on_device(H, &data);
    cr_assert_eq(cqr_solve(problem, NULL, &result, &error), CQR_ERROR_CALLBACK);
    own.failure = 0;
    check_solve(problem, &data, "device=auto", "cuda");
}

TEST(device_data, a_batch_leaves_its_minimizers_there_cuda)
{
    enum { COUNT = 4, N = 6, ENTRIES = N * N };
    double value = 0, H[COUNT][ENTRIES], g[COUNT][N], beta[COUNT], sigma[COUNT];
    skip_without_gpu();
    const instance data[COUNT] = {random_instance(N, 1, 1), planted_hard_case(N, 1, 2, &value),
                                  random_instance(N, 1, 3), random_instance(N, -1, 4)};
    data[2].g[0] = NAN;
    for (int k = 0; k < COUNT; k++) {
        copy_doubles(ENTRIES, data[k].H, H[k]);
        copy_doubles(N, data[k].g, g[k]);
        beta[k] = data[k].beta;
        sigma[k] = data[k].sigma;
    }
    for (int rigorous = 0; rigorous < 2; rigorous++) {
        double *s = to_device(NULL, (int64_t)COUNT * N);
        cqr_batch *batch = NULL;
        cqr_error error;
        ASSERT_OK(cqr_solve_batch_on_device(
            COUNT, N, to_device(H, (int64_t)COUNT * ENTRIES), to_device(g, (int64_t)COUNT * N),
            beta, sigma, NULL, 0, s,
            options_from(rigorous ? "device=auto proof=rigorous" : "device=auto"), &batch, &error));
        const double *found = to_host(s, (int64_t)COUNT * N);
        cr_assert(!cqr_batch_minimizers(batch) && isnan(found[2 * (int64_t)N]));
        ASSERT_MENTIONS(cqr_batch_message(batch, 2), "of g is NaN");
        for (int64_t k = 0; k < COUNT; k += 1 + (k == 1)) {
            const cqr_summary *summary = cqr_batch_summary(batch, k);
            cr_assert(summary->status == CQR_OPTIMAL && !summary->minimizer);
            cr_assert_str_eq(summary->device, k == 1 || rigorous ? "cpu" : "cuda");
            ASSERT_NEAR((double)objective_at(&data[k], found + k * N),
                        certified(solve_instance(&data[k], ""))->value, 1e-11);
        }
        cqr_batch_free(batch);
    }
}

TEST(device_data, a_pointer_of_the_wrong_kind_or_device_is_named_cuda)
{
    const double one = 1;
    int gpus = 0;
    cqr_matrix *H = NULL;
    cqr_batch *batch = NULL;
    cqr_error error;
    skip_without_gpu();
    double *there = to_device(&one, 1);
    cr_assert_eq(cqr_matrix_dense_on_device(1, &one, 0, NULL, &H, &error), CQR_ERROR_INPUT);
    ASSERT_MENTIONS(error.message, "is in host memory");
    cr_assert_eq(cqr_solve_batch_on_device(1, 1, there, &one, &one, &one, NULL, 0, there, NULL,
                                           &batch, &error),
                 CQR_ERROR_INPUT);
    ASSERT_MENTIONS(error.message, "g is in host memory");
    ASSERT_OK(cqr_gpu_count(&gpus, &error));
    if (gpus < 2)
        return;
    cr_assert_eq(cqr_matrix_dense_on_device(1, there, 0, options_from("device=cuda:1"), &H, &error),
                 CQR_ERROR_INPUT);
    ASSERT_MENTIONS(error.message, "is on cuda:0, and must be on cuda:1");
    const instance data = random_instance(3, 1, 1);
    cqr_result *result = NULL;
    cr_assert_eq(
        cqr_solve(dense_on_device(&data, 0), options_from("device=cuda:1"), &result, &error),
        CQR_ERROR_INPUT);
    ASSERT_MENTIONS(error.message, "H is on cuda:0");
}
