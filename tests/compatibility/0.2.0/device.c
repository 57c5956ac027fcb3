/* A program that uses all of release 0.2.0's cqr_device.h. It needs a GPU, or the emulation. */
#include <cqr_device.h>

#include "check.h"

static cqr_error error;
static cqr_options *options;

/* Any bytes, in whole doubles. */
static double *upload(const void *values, size_t bytes)
{
    const int64_t count = (int64_t)(bytes / sizeof(double));
    double *there = NULL;
    int gpu = -1;
    SUCCEEDS(cqr_device_allocate(count, options, &there, &error));
    SUCCEEDS(cqr_device_copy(count, values, there, options, &error));
    SUCCEEDS(cqr_device_of(there, &gpu, &error));
    CHECK(gpu == 0);
    return there;
}

static void check_minimizer(const double *there)
{
    double s[N];
    SUCCEEDS(cqr_device_copy(N, there, s, options, &error));
    for (int k = 0; k < N; k++)
        CHECK(NEAR(s[k], 0.1));
}

/* It goes through the host, since this program has no kernels. */
static int multiply(const double *x, double *y, void *stream, void *own_options)
{
    double v[N];
    cqr_options_set_stream(own_options, stream);
    SUCCEEDS(cqr_device_copy(N, x, v, own_options, NULL));
    for (int k = 0; k < N; k++)
        v[k] *= k + 1;
    return cqr_device_copy(N, v, y, own_options, NULL) != CQR_OK;
}

/* The gradient replaces another vector, and the minimizer overwrites that. */
static void solve(cqr_matrix *H, const double *g)
{
    const double other[N] = {1};
    double *s = upload(other, sizeof other);
    cqr_problem *problem = NULL;
    cqr_result *result = NULL;
    SUCCEEDS(cqr_problem_create_on_device(H, NULL, s, 0, 1, options, &problem, &error));
    SUCCEEDS(cqr_problem_set_gradient_on_device(problem, g, options, &error));
    SUCCEEDS(cqr_solve(problem, options, &result, &error));
    const cqr_summary *summary = cqr_result_summary(result);
    CHECK(summary->status == CQR_OPTIMAL && NEAR(summary->value, QUARTIC_MINIMUM));
    CHECK(IS(summary->device, "cuda"));
    SUCCEEDS(cqr_result_minimizer_to_device(result, s, options, &error));
    check_minimizer(s);
    cqr_result_free(result);
    cqr_problem_free(problem);
    cqr_matrix_free(H);
    cqr_device_free(s);
}

static void solve_batch(const double *H, const double *g)
{
    const double zero = 0, radius = 1, other[N] = {1};
    double *s = upload(other, sizeof other);
    cqr_batch *batch = NULL;
    SUCCEEDS(cqr_solve_batch_on_device(1, N, H, g, &zero, &zero, &radius, 0, s, options, &batch,
                                       &error));
    CHECK(cqr_batch_summary(batch, 0)->status == CQR_OPTIMAL);
    CHECK(NEAR(cqr_batch_summary(batch, 0)->value, BALL_MINIMUM));
    check_minimizer(s);
    cqr_batch_free(batch);
    cqr_device_free(s);
}

int main(void)
{
    static double dense[N][N], diagonal[N], gradient[N];
    static int64_t counting[N + 1];
    for (int k = 0; k < N; k++) {
        dense[k][k] = diagonal[k] = (double)(counting[k + 1] = k + 1);
        gradient[k] = GRADIENT(k);
    }
    cqr_context *context = NULL;
    cqr_options *for_products = NULL;
    cqr_matrix *matrix = NULL;
    SUCCEEDS(cqr_context_create(&context, &error));
    SUCCEEDS(cqr_options_create(&options, &error));
    SUCCEEDS(cqr_options_create(&for_products, &error));
    cqr_options_set_context(options, context);
    cqr_options_set_stream(options, NULL);
    double *H = upload(dense, sizeof dense), *g = upload(gradient, sizeof gradient);
    double *values = upload(diagonal, sizeof diagonal), *index = upload(counting, sizeof counting);

    CHECK(cqr_matrix_dense_on_device(N, dense[0], 0, options, &matrix, &error) == CQR_ERROR_INPUT);
    SUCCEEDS(cqr_matrix_dense_on_device(N, H, CQR_LOWER, options, &matrix, &error));
    solve(matrix, g);
    SUCCEEDS(cqr_matrix_csr_on_device(N, N, 8, index, index, values, 0, options, &matrix, &error));
    solve(matrix, g);
    const cqr_device_product product = multiply;
    SUCCEEDS(cqr_matrix_operator_on_device(N, product, for_products, options, &matrix, &error));
    solve(matrix, g);
    solve_batch(H, g);

    cqr_device_free(index);
    cqr_device_free(values);
    cqr_device_free(g);
    cqr_device_free(H);
    cqr_options_free(for_products);
    cqr_options_free(options);
    cqr_context_free(context);
    puts("compatible");
    return 0;
}
