/* Whenever a solve is stopped, it returns a point with its true value, and a bound that holds. */
#include <unistd.h>

#include "tests/support/testing.h"

enum { NEIGHBOURS = 6 };

/* The pause makes the library ask again at its next chance, also inside a long operation. */
static int stop_later(const cqr_progress *progress, void *context)
{
    (void)progress;
    int *patience = context;
    if (*patience == 1)
        usleep(60000);
    return --*patience < 0;
}

/* A random graph, whose factor is nearly dense. */
static instance sparse_instance(int64_t n, bool weighted)
{
    instance data = blank_instance(n, 1, 1);
    random_stream random = {1};
    for (int64_t i = 0; i < n; i++) /* so small that H + lambda W is not diagonally dominant */
        data.g[i] = 0.01 * random_uniform(&random);
    data.W = weighted ? doubles(n * n) : NULL;
    for (int64_t k = 0; k < (int64_t)NEIGHBOURS * n; k++) {
        const int64_t i = k / NEIGHBOURS, j = (int64_t)((double)n * random_uniform(&random));
        data.H[i + j * n] = data.H[j + i * n] = random_uniform(&random) - 0.5;
        if (weighted)
            data.W[i + j * n] = data.W[j + i * n] = 0.01;
    }
    for (int64_t i = 0; weighted && i < n; i++)
        data.W[i * (n + 1)] = 1;
    return data;
}

static void stop_at_many_moments(instance data, storage form, const char *settings)
{
    cqr_problem *problem = problem_from(&data, form);
    const double minimum = certified(solve_problem(problem, settings))->value;
    int stops = 0;
    for (int moment = 0, patience = -1; patience < 0; moment += 1 + moment / 2) {
        cqr_error error;
        cqr_result *result = NULL;
        cqr_options *options = options_from(settings);
        problem = problem_from(&data, form);
        patience = moment;
        cqr_options_set_progress(options, stop_later, &patience);
        ASSERT_OK(cqr_solve(problem, options, &result, &error));
        const cqr_summary *summary = cqr_result_summary(result);
        ASSERT_NEAR(summary->value, (double)objective_at(&data, summary->minimizer),
                    1e-9 * fabs(minimum));
        cr_assert(summary->lower_bound <= minimum);
        if (summary->status == CQR_OPTIMAL)
            ASSERT_NEAR(summary->value, minimum, 1e-8 * fabs(minimum));
        else if (stops++ % 4 == 0) /* the work that the problem has kept is sound */
            ASSERT_NEAR(certified(solve_problem(problem, settings))->value, minimum,
                        1e-8 * fabs(minimum));
        cqr_result_free(result);
    }
    cr_assert_gt(stops, 1);
}

TEST(interrupt, a_sparse_solve_may_stop_at_any_moment)
{
    stop_at_many_moments(sparse_instance(2500, false), AS_SPARSE, "device=cpu proof=numerical");
}

TEST(interrupt, a_weighted_sparse_solve_may_stop_at_any_moment)
{
    stop_at_many_moments(sparse_instance(2500, true), AS_SPARSE, "device=cpu");
}

TEST(interrupt, a_full_eigendecomposition_may_stop_at_any_moment)
{
    stop_at_many_moments(random_instance(500, 1, 1), AS_DENSE,
                         "device=cpu method=direct subspace=off");
    stop_at_many_moments(random_instance(400, 1, 1), AS_DENSE, "device=cpu subspace=off");
}

/* At this order W is not factored until a solve needs it. */
TEST(interrupt, a_stop_before_any_point_leaves_the_problem_usable)
{
    const instance data = sparse_instance(4200, true);
    cqr_problem *problem = problem_from(&data, AS_SPARSE);
    const cqr_summary *summary =
        cqr_result_summary(solve_problem(problem, "device=cpu subspace=off time_limit=1e-9"));
    cr_assert_eq(summary->status, CQR_UNCERTIFIED);
    ASSERT_NEAR(summary->value, (double)objective_at(&data, summary->minimizer), 1e-12);
    cr_assert_leq(certified(solve_problem(problem, "device=cpu"))->value, summary->value);
}

TEST(interrupt, the_factorization_of_a_weight_can_be_stopped)
{
    const instance data = sparse_instance(500, true);
    cqr_error error;
    cqr_matrix *H = NULL, *W = NULL;
    cqr_problem *problem = NULL;
    ASSERT_OK(cqr_matrix_dense(data.n, data.H, 0, &H, &error));
    ASSERT_OK(cqr_matrix_dense(data.n, data.W, 0, &W, &error));
    cr_assert_eq(cqr_problem_create_with_options(H, W, data.g, 1, 1,
                                                 options_from("time_limit=1e-9"), &problem, &error),
                 CQR_ERROR_CALLBACK);
    ASSERT_MENTIONS(error.message, "W was stopped");
    cr_assert_null(problem);
    cqr_matrix_free(H);
    cqr_matrix_free(W);
}

typedef struct {
    int64_t n, products, products_at_stop;
} slow_operator;

/* A second difference, which needs about n Lanczos steps. Products are slow after the stop. */
static int slow_product(const double *x, double *y, void *context)
{
    slow_operator *H = context;
    if (H->products++ > H->products_at_stop)
        usleep(20000);
    for (int64_t i = 0; i < H->n; i++)
        y[i] = 2 * x[i] - (i > 0 ? x[i - 1] : 0) - (i + 1 < H->n ? x[i + 1] : 0);
    return 0;
}

static int stop_after_products(const cqr_progress *progress, void *context)
{
    (void)progress;
    const slow_operator *H = context;
    return H->products > H->products_at_stop;
}

TEST(interrupt, a_stop_does_not_repeat_all_lanczos_steps)
{
    slow_operator H = {50000, 0, 1000};
    double *g = doubles(H.n);
    random_normals(&(random_stream){1}, H.n, g);
    cqr_error error;
    cqr_matrix *matrix = NULL;
    cqr_problem *problem = NULL;
    cqr_result *result = NULL;
    cqr_options *options = options_from("device=cpu max_vectors=32");
    cqr_options_set_progress(options, stop_after_products, &H);
    ASSERT_OK(cqr_matrix_operator(H.n, slow_product, &H, &matrix, &error));
    ASSERT_OK(cqr_problem_create(matrix, NULL, g, 0, 1e-20, &problem, &error));
    ASSERT_OK(cqr_solve(problem, options, &result, &error));
    cr_assert_eq(cqr_result_summary(result)->status, CQR_UNCERTIFIED);
    cr_assert_lt(cqr_result_summary(result)->value, 0);
    cr_assert(H.products > 1000 && H.products < 1300, "%lld products", (long long)H.products);
    cqr_result_free(result);
    cqr_problem_free(problem);
    cqr_matrix_free(matrix);
}
