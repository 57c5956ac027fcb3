/* Matrix-free problems: bounded memory, inexact products, and preconditioners. */
#include "cqr/certificate/result.h"
#include "cqr/problem/problem.h"
#include "tests/support/testing.h"

typedef enum { SINGLE_PRECISION, RANDOM_ERROR, FINITE_DIFFERENCE } inexactness;

typedef struct {
    const instance *data;
    inexactness kind;
    random_stream random;
    int64_t calls;
} inexact_operator;

static int multiply_inexactly(const double *x, double *y, void *context)
{
    inexact_operator *self = context;
    const int64_t n = self->data->n;
    self->calls++;
    host_symmetric_product(n, self->data->H, n, x, y);
    for (int64_t i = 0; i < n; i++) {
        float sum = 0;
        for (int64_t j = 0; j < n && self->kind == SINGLE_PRECISION; j++)
            sum += (float)self->data->H[i * n + j] * (float)x[j];
        if (self->kind == FINITE_DIFFERENCE) /* of a gradient of size 1, with a quadratic term */
            y[i] = ((1 + 1e-7 * y[i] + 1e-14 * x[i] * x[i]) - 1) / 1e-7;
        else
            y[i] = self->kind == SINGLE_PRECISION
                       ? sum
                       : y[i] * (1 + 4e-7 * (random_uniform(&self->random) - 0.5));
    }
    return 0;
}

static cqr_problem *problem_of_operator(const instance *data, cqr_product product, void *context)
{
    cqr_matrix *H = NULL;
    cqr_problem *problem = NULL;
    cqr_error error;
    ASSERT_OK(cqr_matrix_operator(data->n, product, context, &H, &error));
    arena_defer(test_arena(), handle_free, H);
    ASSERT_OK(cqr_problem_create(H, NULL, data->g, data->beta, data->sigma, &problem, &error));
    arena_defer(test_arena(), problem_release, problem);
    return problem;
}

TEST(inexact_products, a_solve_stops_at_the_noise_with_a_bound_that_allows_for_it)
{
    const int64_t orders[] = {9, 33, 65, 400};
    for (uint64_t seed = 0; seed < 36; seed++) {
        instance data = random_instance(orders[seed % 4], 1 - 5 * (double)(seed % 5), seed);
        for (int64_t i = 0; i < data.n; i++)
            data.g[i] *= pow(0.03, floor((double)seed / 12));
        const double minimum = certified(solve_instance(&data, ""))->value;
        inexact_operator H = {&data, (inexactness)(seed % 3), {seed}, 0};
        cqr_problem *problem = problem_of_operator(&data, multiply_inexactly, &H);
        const cqr_summary *answer = cqr_result_summary(solve_problem(problem, ""));
        cr_assert_leq(H.calls, 500, "seed %d: %d products", (int)seed, (int)H.calls);
        ASSERT_NEAR(answer->value, minimum, 1e-5 * -minimum);
        cr_assert(answer->lower_bound <= minimum && answer->lower_bound > minimum * (1 + 1e-3));
        cr_assert(answer->noise > 1e-10 && answer->noise < 1e-4);
        if (answer->status != CQR_OPTIMAL)
            ASSERT_MENTIONS(answer->message, "the products have a relative error");
        certified(solve_problem(problem, "tol=1e-3"));
    }
}

TEST(inexact_products, a_given_noise_level_is_allowed_for_and_exact_products_have_none)
{
    const instance data = random_instance(100, 1, 1);
    const cqr_summary *exact = certified(solve_problem(problem_from(&data, AS_PRODUCTS), ""));
    const cqr_summary *told =
        cqr_result_summary(solve_problem(problem_from(&data, AS_PRODUCTS), "noise=1e-5"));
    cr_assert(exact->noise == 0 && told->noise == 1e-5 && told->status == CQR_UNCERTIFIED);
    cr_assert(told->lower_bound < exact->value * (1 + 1e-6) &&
              told->lower_bound > exact->value * (1 + 1e-2));
}

/* -u'' - shift u on n points, whose condition number is 0.4 n^2. */
typedef struct {
    int64_t n;
    double shift, sign;
} helmholtz;

static int multiply_helmholtz(const double *x, double *y, void *context)
{
    const helmholtz *self = context;
    const double scale = (double)(self->n + 1) * (double)(self->n + 1);
    for (int64_t i = 0; i < self->n; i++)
        y[i] = scale * (2 * x[i] - (i > 0 ? x[i - 1] : 0) - (i + 1 < self->n ? x[i + 1] : 0)) -
               self->shift * x[i];
    return 0;
}

/* The pivots of the second difference matrix are (i + 2) / (i + 1). */
static int invert_laplacian(const double *x, double *y, void *context)
{
    const helmholtz *self = context;
    for (int64_t i = 0; i < self->n; i++)
        y[i] = (self->sign * x[i] + (i > 0 ? y[i - 1] : 0)) * (double)(i + 1) / (double)(i + 2);
    for (int64_t i = self->n - 2; i >= 0; i--)
        y[i] += y[i + 1] * (double)(i + 1) / (double)(i + 2);
    return self->sign == 0;
}

TEST(preconditioner, an_operator_of_condition_1e8_is_certified_in_few_products)
{
    helmholtz H = {16000, 30, 1};
    const instance data = {.n = H.n, .g = doubles(H.n), .sigma = 1};
    const double angle = M_PI / (double)(H.n + 1), root = 2 * (double)(H.n + 1) * sin(angle / 2);
    const double lambda = H.shift - root * root;
    for (int hard = 0; hard < 2; hard++) {
        /* g is along the leftmost eigenvector, with s of norm 5, or else zero. */
        for (int64_t i = 0; i < H.n; i++)
            data.g[i] = hard ? 0
                             : 5 * (25 - lambda) * sin(angle * (double)(i + 1)) *
                                   sqrt(2 / (double)(H.n + 1));
        const double minimum =
            hard ? -lambda * lambda / 4 : -25 * (25 - lambda) - 12.5 * lambda + 156.25;
        cqr_problem *problem = problem_of_operator(&data, multiply_helmholtz, &H);
        cqr_problem_set_preconditioner(problem, invert_laplacian, &H);
        const cqr_result *result = solve_problem(problem, "");
        ASSERT_NEAR(certified(result)->value, minimum, 1e-7 * -minimum);
        cr_assert(certified(result)->lower_bound <= minimum && result->work.products < 300);
        cr_assert_eq(certified(result)->minimizer_count, 1 + hard);
    }
}

TEST(preconditioner, a_poor_one_changes_nothing_and_a_broken_one_is_named)
{
    instance data = random_instance(120, -2, 3);
    data.W = second_difference(data.n, 3);
    const double minimum = certified(solve_instance(&data, ""))->value;
    for (int form = AS_SPARSE; form <= AS_PRODUCTS; form++) {
        helmholtz P = {data.n, 0, 1};
        cqr_problem *problem = problem_from(&data, (storage)form);
        cqr_problem_set_preconditioner(problem, invert_laplacian, &P);
        ASSERT_NEAR(certified(solve_problem(problem, ""))->value, minimum, 1e-11 * -minimum);
        for (int k = 0; k < 2; k++) {
            cqr_result *result = NULL;
            cqr_error error;
            P.sign = -k;
            cqr_problem_set_preconditioner(problem, invert_laplacian, &P);
            cr_assert_neq(cqr_solve(problem, NULL, &result, &error), CQR_OK);
            ASSERT_MENTIONS(error.message, k ? "preconditioner is not positive definite"
                                             : "preconditioner reported failure");
        }
    }
}

TEST_ON_EACH_DEVICE(matrix_free, few_vectors_serve_for_many_steps)
{
    instance data = random_instance(600, 0, 1);
    data.H = second_difference(data.n, 1);
    data.sigma = 1e-5;
    const cqr_result *result = solve_problem(problem_from(&data, AS_PRODUCTS),
                                             formatted("device=%s max_vectors=32", device));
    const double value = certified(solve_problem(problem_from(&data, AS_SPARSE), ""))->value;
    cr_assert_gt(result->work.products, 10 * 32);
    ASSERT_NEAR(certified(result)->value, value, 1e-10 * fabs(value));
}

static int fail_or_poison(const double *x, double *y, void *context)
{
    y[0] = x[0] * NAN;
    return *(const int *)context;
}

TEST(matrix_free, a_bad_callback_ends_the_solve)
{
    for (int returned = 0; returned < 2; returned++) {
        cqr_matrix *H = NULL;
        cqr_problem *problem = NULL;
        cqr_result *result = NULL;
        cqr_error error;
        ASSERT_OK(cqr_matrix_operator(100, fail_or_poison, &returned, &H, &error));
        ASSERT_OK(
            cqr_problem_create(H, NULL, random_instance(100, 0, 1).g, 1, 1, &problem, &error));
        cr_assert(cqr_solve(problem, NULL, &result, &error) == CQR_ERROR_CALLBACK && !result);
        ASSERT_MENTIONS(error.message, returned ? "reported failure" : "NaN");
        cqr_problem_free(problem);
        cqr_matrix_free(H);
    }
}
