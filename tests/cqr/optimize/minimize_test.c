#include "cqr/cli/examples.h"
#include "tests/support/testing.h"

static const cqr_run_summary *run(const cqr_function *function, const double *start,
                                  const char *settings)
{
    cqr_run *outcome = NULL;
    cqr_error error;
    ASSERT_OK(cqr_minimize(function, start, options_from(settings), &outcome, &error));
    arena_defer(test_arena(), handle_free, outcome);
    return cqr_run_get_summary(outcome);
}

static const cqr_run_summary *run_example(const char *name, double even, double odd, bool third,
                                          const char *settings)
{
    error_record error = {0};
    cqr_function *function = NULL;
    double *start = doubles(100);
    for (int i = 0; i < 100; i++)
        start[i] = i % 2 ? odd : even;
    ASSERT_OK(example_function(test_arena(), name, 100, &function, &error));
    if (!third)
        cqr_function_set_third_derivative(function, NULL);
    const cqr_run_summary *summary = run(function, start, settings);
    cr_assert_eq(summary->status, CQR_OPTIMAL, "%s", summary->message);
    return summary;
}

TEST(minimize, example_6_7_takes_at_most_60_iterations)
{
    const double starts[][2] = {{0, 0}, {-1, -1}, {-1.2, 1}};
    for (int k = 0; k < 9; k++) {
        const cqr_run_summary *summary = run_example(
            "rosenbrock", starts[k % 3][0], starts[k % 3][1], k < 3, k < 6 ? "" : "scheme=cubic");
        cr_assert(summary->value < 1e-12 && summary->iterations <= 60, "run %d: %d iterations", k,
                  (int)summary->iterations);
    }
}

TEST_ON_EACH_DEVICE(minimize, example_6_8_leaves_its_saddle_within_the_papers_counts)
{
    const double starts[] = {0, 1, -0.5};
    for (int k = 0; k < 3; k++) {
        const cqr_run_summary *summary =
            run_example("double-well", starts[k], starts[k], true, formatted("device=%s", device));
        ASSERT_NEAR(summary->value, -25, 1e-12);
        cr_assert_leq(summary->iterations, k == 0 ? 15 : 17);
        cr_assert_str_eq(summary->device, device);
    }
}

TEST(minimize, beta_is_never_negative_and_f_never_rises)
{
    error_record error = {0};
    cqr_error cause;
    cqr_function *function = NULL;
    cqr_run *outcome = NULL;
    int positive = 0;
    ASSERT_OK(example_function(test_arena(), "rosenbrock", 10, &function, &error));
    cr_assert_eq(cqr_minimize(function, doubles(10), options_from(""), &outcome, &cause), CQR_OK);
    for (int64_t k = 1; cqr_run_get_step(outcome, k); k++) {
        const cqr_step *step = cqr_run_get_step(outcome, k), *last = step - 1;
        positive += step->beta > 0;
        cr_assert(step->beta >= 0 && step->value <= last->value, "step %d", (int)k);
    }
    cr_assert_gt(positive, 0);
    cqr_run_free(outcome);
}

TEST(minimize, third_order_models_solve_both_examples)
{
    const cqr_run_summary *valley = run_example("rosenbrock", -1.2, 1, true, "scheme=ar3"),
                          *well = run_example("double-well", 0, 0, true, "scheme=ar3");
    cr_assert(valley->value < 1e-12 && valley->third_evaluations > 0);
    ASSERT_NEAR(well->value, -25, 1e-12);
}

/* offset + sum of x_i - log x_i, which is undefined unless x > 0. */
enum { N = 80 };

typedef struct {
    double offset, outside, least;
    int values, undefined_values, stop_after;
} barrier;

static int value(const double *x, double *out, void *context)
{
    barrier *self = context;
    *out = self->offset;
    for (int i = 0; i < N; i++)
        *out += x[i] - log(x[i]);
    self->undefined_values += isnan(*out);
    *out = isnan(*out) ? self->outside : *out;
    self->least = self->values == 0 ? *out : fmin(self->least, *out);
    return ++self->values == self->stop_after;
}

static int gradient(const double *x, double *out, void *context)
{
    (void)context;
    for (int i = 0; i < N; i++) {
        if (x[i] <= 0)
            cr_assert_fail("a derivative was asked for where f is undefined");
        out[i] = 1 - 1 / x[i];
    }
    return 0;
}

static int product(const double *x, const double *direction, double *out, void *context)
{
    (void)context;
    for (int i = 0; i < N; i++)
        out[i] = direction[i] / (x[i] * x[i]);
    return 0;
}

static int dense_hessian(const double *x, double *out, void *context)
{
    (void)context;
    for (int64_t i = 0; i < N; i++)
        out[i * (N + 1)] = 1 / (x[i] * x[i]);
    return 0;
}

static const cqr_run_summary *run_barrier(barrier *self, bool by_products, const char *settings)
{
    cqr_function *function = NULL;
    cqr_error error;
    double *start = doubles(N);
    for (int i = 0; i < N; i++)
        start[i] = 30 + i;
    ASSERT_OK(cqr_function_create(N, value, gradient, self, &function, &error));
    arena_defer(test_arena(), handle_free, function);
    if (by_products)
        cqr_function_set_hessian_product(function, product);
    else
        cqr_function_set_dense_hessian(function, dense_hessian);
    return run(function, start, settings);
}

TEST(minimize, a_value_that_is_not_finite_rejects_the_step)
{
    const double outside[] = {NAN, INFINITY, -INFINITY};
    for (int k = 0; k < 6; k++) {
        barrier self = {.outside = outside[k / 2]};
        const cqr_run_summary *summary = run_barrier(&self, k % 2, "");
        cr_assert(summary->status == CQR_OPTIMAL && self.undefined_values > 0, "%s",
                  summary->message);
        ASSERT_NEAR(summary->value, N, 1e-11);
    }
}

TEST(minimize, the_ratio_test_survives_rounding)
{
    barrier self = {.offset = 1e13, .outside = NAN};
    const cqr_run_summary *summary = run_barrier(&self, false, "gradient_tol=1e-12");
    cr_assert_eq(summary->status, CQR_OPTIMAL, "%s", summary->message);
    ASSERT_NEAR(summary->x[0], 1, 1e-11);
}

TEST(minimize, a_limit_stops_at_the_best_point)
{
    barrier self = {.outside = NAN};
    const cqr_run_summary *summary = run_barrier(&self, false, "max_iterations=2");
    cr_assert(summary->status == CQR_UNCERTIFIED && summary->iterations == 2);
    ASSERT_NEAR(summary->value, self.least, 0);
}

TEST(minimize, a_callback_stops_at_the_last_accepted_point)
{
    barrier whole = {.outside = NAN};
    run_barrier(&whole, false, "max_iterations=2");
    barrier stopping = {.outside = NAN, .stop_after = whole.values + 1};
    const cqr_run_summary *summary = run_barrier(&stopping, false, "");
    cr_assert(summary->status == CQR_UNCERTIFIED && stopping.values == stopping.stop_after);
    ASSERT_MENTIONS(summary->message, "callback");
    ASSERT_NEAR(summary->value, whole.least, 0);
}
