/* Gauss-Newton problems H = J'J, g = J'r, whose J is rank-deficient and whose gradient is small. */
#include <stdlib.h>

#include "cqr/problem/problem.h"
#include "tests/support/testing.h"

typedef enum { ZERO_COLUMNS, REPEATED_COLUMNS, COMBINED_COLUMNS, FEW_ROWS, KINDS } deficiency;

/* J and r hold small integers, and the scale is a power of two, so H and g are exact. The nullity
 * is 2. */
static instance gauss_newton(deficiency kind, int64_t n, double scale, uint64_t seed)
{
    const int64_t m = kind == FEW_ROWS ? n - 2 : 3 * n;
    instance data = blank_instance(n, 0, 0);
    random_stream random = {seed * 0x2545F4914F6CDD1DU + 1};
    double *J = doubles(m * (n + 1)), *r = J + m * n;
    for (int64_t k = 0; k < m * (n + 1); k++)
        J[k] = floor(19 * random_uniform(&random)) - 9;
    for (int64_t i = 0; i < m && kind != FEW_ROWS; i++) {
        const double a = J[i], b = J[2 * m + i], c = J[3 * m + i];
        J[m + i] = kind == ZERO_COLUMNS ? 0 : kind == REPEATED_COLUMNS ? a : 3 * a - b;
        J[(n - 1) * m + i] = kind == ZERO_COLUMNS ? 0 : kind == REPEATED_COLUMNS ? c : a + b - c;
    }
    for (int64_t i = 0; i < n; i++) {
        data.g[i] = scale * host_dot(m, J + i * m, r);
        for (int64_t j = 0; j < n; j++)
            data.H[i * n + j] = host_dot(m, J + i * m, J + j * m);
    }
    return data;
}

/* Each lets the bound be attained far beyond the minimizer. */
static void regularize(instance *data, uint64_t choice)
{
    data->radius = choice % 4 == 0 ? 10 : choice % 4 == 3 ? 1 : 0;
    data->beta = choice % 4 == 1 ? 1e-14 : 0;
    data->sigma = choice % 4 >= 2 ? 1e-16 : 0;
}

static void assert_sharp(const cqr_summary *answer, long double minimum, uint64_t seed)
{
    cr_assert(answer->status == CQR_OPTIMAL && !answer->message, "seed %d: %s", (int)seed,
              answer->message);
    cr_assert(answer->lower_bound <= minimum &&
                  answer->value - answer->lower_bound <= 1e-8 * -answer->value &&
                  answer->value >= minimum * (1 + 1e-9),
              "seed %d: value %.17g, bound %.17g, minimum %.17Lg", (int)seed, answer->value,
              answer->lower_bound, minimum);
}

TEST_ON_EACH_DEVICE(singular, exact_rank_deficiency_is_certified_on_every_route)
{
    const char *const routes[] = {"method=admm", "method=direct", "subspace=off"};
    for (uint64_t seed = 0; seed < 40; seed++) {
        instance data = gauss_newton((deficiency)(seed % KINDS), seed < 32 ? 7 : 66,
                                     seed % 3 ? 0x1p-20 : 0x1p-12, seed);
        regularize(&data, seed / KINDS);
        data.W = seed / 16 == 1 || seed >= 36 ? second_difference(data.n, 3) : NULL;
        const long double minimum = oracle_minimum(&data);
        for (int k = 0; k < 6; k++) {
            const char *settings = formatted("device=%s proof=rigorous %s", device, routes[k % 3]);
            cqr_problem *problem = problem_from(&data, k < 3 ? AS_DENSE : AS_SPARSE);
            assert_sharp(cqr_result_summary(solve_problem(problem, formatted("device=%s", device))),
                         minimum, seed);
            const cqr_summary *verified = certified(solve_problem(problem, settings));
            cr_assert(verified->lower_bound <= minimum && verified->lower_bound > 1.001 * minimum);
        }
        for (int shared = 0; shared < 2 && !data.W; shared++)
            assert_sharp(solve_in_batch(&data, shared, formatted("device=%s", device)), minimum,
                         seed);
    }
}

TEST(singular, dead_parameters_change_nothing_at_any_radius_and_do_not_move)
{
    for (uint64_t seed = 0; seed < 24; seed++) {
        instance data = gauss_newton(ZERO_COLUMNS, seed % 2 ? 7 : 70, 1e-7, seed);
        instance live = gauss_newton(ZERO_COLUMNS, data.n, 1e-7, seed);
        live.H[data.n + 1] = live.H[data.n * data.n - 1] = 1;
        const double minimum = certified(solve_instance(&live, ""))->value;
        data.radius = pow(10, 2 * (double)seed);
        const cqr_summary *answer = certified(
            solve_problem(problem_from(&data, (storage)(seed / 2 % 2)), "proof=rigorous"));
        ASSERT_NEAR(answer->value, minimum, 1e-12 * -minimum);
        ASSERT_NEAR(answer->lower_bound, minimum, 1e-8 * -minimum);
        cr_assert_leq(fabs(answer->minimizer[1]), 1e-9 * host_norm(data.n, answer->minimizer));
        cr_assert_eq(answer->minimizer_count, CQR_INFINITE);
    }
}

/* Rotation rounds the zero eigenvalues to either side of zero, and g out of the range. */
TEST(singular, a_rounded_null_space_is_certified_exactly_if_the_minimum_has_stayed)
{
    int counts[2] = {0, 0};
    for (uint64_t seed = 0; seed < 120; seed++) {
        instance data = gauss_newton(ZERO_COLUMNS, seed < 112 ? 7 : 66, 1e-5, seed);
        regularize(&data, seed);
        const double unrotated = certified(solve_instance(&data, ""))->value;
        rotate(&data, seed);
        const long double minimum = oracle_minimum(&data);
        const storage form = (storage)(seed / 4 % 2);
        const cqr_summary *answer =
            cqr_result_summary(solve_problem(problem_from(&data, form), "proof=rigorous"));
        ASSERT_NEAR(answer->value, unrotated, 1e-12 * -unrotated);
        cr_assert_leq(answer->lower_bound, minimum, "seed %d", (int)seed);
        counts[answer->status == CQR_OPTIMAL]++;
        if (answer->status == CQR_OPTIMAL) {
            ASSERT_NEAR(answer->value, (double)minimum, 1e-8 * -unrotated);
            continue;
        }
        cr_assert_gt(answer->value - minimum, 2e-9 * -unrotated, "seed %d", (int)seed);
        ASSERT_MENTIONS(answer->message, "H is singular to rounding");
        const double damping = strtod(strstr(answer->message, "adding") + strlen("adding"), NULL);
        for (int64_t i = 0; i < data.n; i++)
            data.H[i * (data.n + 1)] += damping;
        ASSERT_NEAR(certified(solve_problem(problem_from(&data, form), "proof=rigorous"))->value,
                    unrotated, 1e-10 * -unrotated);
    }
    cr_assert(counts[0] >= 10 && counts[1] >= 10, "%d uncertified, %d optimal", counts[0],
              counts[1]);
}

TEST(singular, the_verifier_rejects_the_certificate_once_a_last_bit_has_changed)
{
    for (int change = 0; change < 6; change++) {
        instance data = gauss_newton(REPEATED_COLUMNS, 7, 0x1p-40, 1);
        data.radius = 0x1p-10;
        const storage form = (storage)(change / 3);
        char *text = NULL;
        cqr_verdict verdict;
        cqr_error error;
        ASSERT_OK(cqr_result_certificate(solve_instance(&data, ""), &text, &error));
        arena_defer(test_arena(), free, text);
        if (change % 3 == 1)
            data.H[0] = nextafter(data.H[0], 0);
        if (change % 3 == 2)
            data.g[0] = nextafter(data.g[0], 0);
        ASSERT_OK(cqr_verify(problem_from(&data, form), text, NULL, &verdict, &error));
        cr_assert_eq(verdict.accepted, change % 3 == 0, "change %d: %s", change, verdict.reason);
    }
}

/* J has full row rank, so the minimum is -r'r / 2. */
TEST(singular, a_large_banded_matrix_is_within_reach)
{
    const int64_t n = 3000;
    const double stencil[] = {1, -3, 2}; /* a row of J */
    int64_t *rows = NEW(test_arena(), int64_t, 9 * n), *columns = NEW(test_arena(), int64_t, 9 * n);
    double *values = doubles(9 * n), *g = doubles(n), squares = 0;
    int64_t count = 0;
    for (int64_t i = 0; i + 2 < n; i++) {
        const double r = 0x1p-30 * (double)(i % 7 - 3);
        squares += r * r;
        for (int k = 0; k < 9; k++) {
            rows[count] = i + k / 3;
            columns[count] = i + k % 3;
            values[count++] = stencil[k / 3] * stencil[k % 3];
            g[i + k % 3] += k < 3 ? stencil[k] * r : 0;
        }
    }
    cqr_matrix *H = NULL;
    cqr_problem *problem = NULL;
    cqr_error error;
    ASSERT_OK(cqr_matrix_sparse(n, count, rows, columns, values, 0, &H, &error));
    arena_defer(test_arena(), handle_free, H);
    ASSERT_OK(cqr_problem_create(H, NULL, g, 0, 0, &problem, &error));
    arena_defer(test_arena(), problem_release, problem);
    ASSERT_OK(cqr_problem_set_radius(problem, 1, &error));
    assert_sharp(cqr_result_summary(solve_problem(problem, "proof=rigorous")), -squares / 2, 0);
}
