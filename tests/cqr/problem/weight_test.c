/* The weighted norm, and what an ill-conditioned weight does to rounding. */
#include "cqr/problem/quadruple.h"
#include "tests/support/testing.h"

TEST_ON_EACH_DEVICE(weight, every_storage_gives_the_dense_answer)
{
    instance data = random_instance(150, -2, 1);
    data.H = second_difference(data.n, 1);
    for (int diagonal = 0; diagonal < 2; diagonal++) {
        data.W = diagonal ? doubles(data.n * data.n) : second_difference(data.n, 2.001);
        for (int64_t i = 0; i < data.n && diagonal; i++)
            data.W[i * (data.n + 1)] = 0.5 + (double)i;
        const double value =
            certified(solve_instance(&data, "method=direct subspace=off proof=rigorous"))->value;
        for (int form = AS_DENSE; form <= AS_PRODUCTS; form++) {
            const char *settings =
                formatted("device=%s proof=%s", device, form == AS_PRODUCTS ? "auto" : "rigorous");
            const cqr_summary *summary =
                certified(solve_problem(problem_from(&data, (storage)form), settings));
            ASSERT_NEAR((double)objective_at(&data, summary->minimizer), value,
                        1e-10 * fabs(value));
        }
    }
}

TEST(weight, one_that_is_not_definite_is_refused_by_name)
{
    const double H[] = {1, 0, 0, 1}, g[] = {1, 1},
                 weights[][4] = {{1, 2, 2, 1}, {1, 0, 0, 0}, {0.1, 0.3, 0.3, 0.9}};
    for (int k = 0; k < 3; k++) {
        cqr_matrix *hessian_matrix = NULL, *W = NULL;
        cqr_problem *problem = NULL;
        cqr_error error;
        ASSERT_OK(cqr_matrix_dense(2, H, 0, &hessian_matrix, &error));
        ASSERT_OK(cqr_matrix_dense(2, weights[k], 0, &W, &error));
        cr_assert(cqr_problem_create(hessian_matrix, W, g, 1, 1, &problem, &error) ==
                      CQR_ERROR_INPUT &&
                  !problem);
        ASSERT_MENTIONS(error.message, "W is not positive definite");
        cqr_matrix_free(hessian_matrix);
        cqr_matrix_free(W);
    }
}

static double random_integer(random_stream *random, int limit)
{
    return floor(random_uniform(random) * (2 * limit + 1)) - limit;
}

/* H + I and g hold small multiples of the unit, a power of two, and so stay exact through
 * in_skewed_variables(). A small unit makes the case nearly hard, with clustered eigenvalues. */
static instance exact_instance(int64_t n, double unit, random_stream *random)
{
    instance data = blank_instance(n, random_integer(random, 2), 1);
    for (int64_t i = 0; i < n; i++) {
        data.g[i] = unit * random_integer(random, 3);
        for (int64_t j = 0; j <= i; j++)
            data.H[i * n + j] = data.H[j * n + i] = unit * random_integer(random, 3) - (i == j);
    }
    return data;
}

/* The same problem in the variables R^-T s, for a unit upper triangular R of integers up to `skew`.
 * The minimum is unchanged, and W = R R' is ill-conditioned. */
static instance in_skewed_variables(const instance *plain, int skew, random_stream *random)
{
    const int64_t n = plain->n;
    instance data = blank_instance(n, plain->beta, plain->sigma);
    double *R = doubles(n * n);
    data.W = doubles(n * n);
    for (int64_t i = 0; i < n; i++)
        for (int64_t j = 0; j <= i; j++)
            R[j * n + i] = i == j ? 1 : random_integer(random, skew);
    for (int64_t i = 0; i < n; i++) {
        data.g[i] = host_dot(n, R + i * n, plain->g);
        for (int64_t j = 0; j < n; j++) {
            data.W[i * n + j] = host_dot(n, R + i * n, R + j * n);
            for (int64_t k = 0; k < n; k++)
                data.H[i * n + j] += R[i * n + k] * host_dot(n, plain->H + k * n, R + j * n);
        }
    }
    return data;
}

/* Dense, with eigenvalues from 1 down to 1 / condition. */
static double *graded_weight(int64_t n, double condition, uint64_t seed)
{
    instance holder = blank_instance(n, 0, 0);
    for (int64_t i = 0; i < n; i++)
        holder.H[i * (n + 1)] = pow(condition, -(double)i / (double)(n - 1));
    rotate(&holder, seed);
    return holder.H;
}

TEST(weight, the_bound_stays_below_the_minimum_however_skewed)
{
    int optimal = 0;
    for (uint64_t seed = 0; seed < 400; seed++) {
        random_stream random = {seed};
        const instance plain = exact_instance(3 + (int64_t)(seed % 2),
                                              ldexp(1, -9 * (int)(seed % 5)), &random),
                       data = in_skewed_variables(&plain, 2 << (seed / 2 % 4), &random);
        const long double minimum =
            objective_at(&plain, certified(solve_instance(&plain, ""))->minimizer);
        for (int form = AS_DENSE; form <= AS_PRODUCTS; form++) {
            const cqr_summary *summary =
                cqr_result_summary(solve_problem(problem_from(&data, (storage)form), ""));
            cr_assert(summary->lower_bound <= minimum, "seed %d: %.17g is above %.17Lg", (int)seed,
                      summary->lower_bound, minimum);
            if (summary->status == CQR_OPTIMAL)
                ASSERT_NEAR(summary->value, (double)minimum, 1e-8 * fabs((double)minimum));
            optimal += summary->status == CQR_OPTIMAL;
            cr_assert(summary->status == CQR_OPTIMAL || seed / 2 % 4 > 0, "seed %d", (int)seed);
        }
    }
    cr_assert_gt(optimal, 600);
}

/* With H = -W - d e1 e1', the multiplier is 1 + d (W^-1)_11, and the minimum is its square / -4. */
TEST(weight, the_bound_allows_for_a_last_bit_that_the_weight_magnifies)
{
    for (uint64_t seed = 0; seed < 400; seed++) {
        instance data = blank_instance(2, 0, 1);
        const double *W = data.W = graded_weight(2, pow(100, 3 + (double)(seed % 4)), seed);
        for (int k = 0; k < 4; k++)
            data.H[k] = k > 0 ? -W[k] : nextafter(-W[0], -INFINITY);
        const long double determinant = (long double)((quad)W[0] * W[3] - (quad)W[1] * W[1]),
                          lambda = 1 - (long double)(data.H[0] + W[0]) * W[3] / determinant;
        for (int form = AS_DENSE; form <= AS_PRODUCTS; form++) {
            const double bound =
                cqr_result_summary(solve_problem(problem_from(&data, (storage)form), ""))
                    ->lower_bound;
            cr_assert(bound <= -lambda * lambda / 4 && bound > -0.26, "seed %d: %.17g", (int)seed,
                      bound);
        }
    }
}

TEST_ON_EACH_DEVICE(weight, h_opposite_to_w_has_a_whole_ellipsoid_of_minimizers)
{
    for (uint64_t seed = 0; seed < 18; seed++) {
        instance data = blank_instance(2 + (int64_t)seed % 5, 0, 1);
        data.W = graded_weight(data.n, seed < 9 ? 1e3 : 1e5, seed);
        for (int64_t k = 0; k < data.n * data.n; k++)
            data.H[k] = -data.W[k];
        const cqr_result *result = solve_problem(problem_from(&data, (storage)(seed % 2)),
                                                 formatted("device=%s proof=rigorous", device));
        ASSERT_NEAR(certified(result)->value, -0.25, 1e-10);
        cr_assert_leq(certified(result)->lower_bound, -0.25);
        cr_assert_eq(cqr_result_set(result, 0)->nullity, data.n, "seed %d", (int)seed);
    }
}

TEST(weight, the_units_of_the_variables_do_not_matter)
{
    for (int dense = 0; dense < 2; dense++) {
        instance data = random_instance(6, -1, 2);
        data.W = dense ? graded_weight(data.n, 10, 1) : doubles(data.n * data.n);
        for (int64_t i = 0; i < data.n && !dense; i++)
            data.W[i * (data.n + 1)] = 1;
        const double value = certified(solve_instance(&data, ""))->value;
        for (int i = 0; i < data.n; i++) {
            data.g[i] = ldexp(data.g[i], 8 * i);
            for (int j = 0; j < data.n; j++) {
                data.H[i * data.n + j] = ldexp(data.H[i * data.n + j], 8 * (i + j));
                data.W[i * data.n + j] = ldexp(data.W[i * data.n + j], 8 * (i + j));
            }
        }
        const cqr_summary *summary = certified(solve_instance(&data, ""));
        ASSERT_NEAR(summary->value, value, 1e-12 * fabs(value));
        ASSERT_NEAR(summary->lower_bound, value, 1e-12 * fabs(value));
    }
}

/* H is well conditioned here, so its rounding excuses no gap. */
TEST(weight, a_nearly_singular_one_does_not_widen_what_is_optimal)
{
    for (uint64_t seed = 0; seed < 200; seed++) {
        instance data = random_instance(3, 0, seed);
        data.W = graded_weight(data.n, 1e13, seed);
        for (int64_t k = 0; k < data.n * data.n; k++)
            data.H[k] = (k % (data.n + 1) == 0) - 3 * data.W[k];
        const cqr_summary *summary = cqr_result_summary(solve_instance(&data, ""));
        cr_assert(summary->status != CQR_OPTIMAL ||
                      summary->value - summary->lower_bound <= 1e-8 * fabs(summary->value),
                  "seed %d: optimal at %g, with the bound %g", (int)seed, summary->value,
                  summary->lower_bound);
    }
}

TEST(weight, it_does_not_decide_whether_a_quadratic_is_bounded)
{
    for (uint64_t seed = 0; seed < 120; seed++) {
        const bool singular = seed % 2, extreme = seed >= 20;
        instance data = random_instance(30, 0, seed);
        data.sigma = 0;
        zero_doubles(data.n * data.n, data.H);
        for (int64_t i = singular; i < data.n; i++)
            data.H[i * (data.n + 1)] = 1;
        rotate(&data, seed + 1);
        data.W = graded_weight(data.n, extreme ? 1e14 : 1e4, seed);
        const cqr_summary *summary = cqr_result_summary(solve_instance(&data, ""));
        if (extreme && summary->status == CQR_UNCERTIFIED)
            continue;
        cr_assert_eq(summary->status, singular ? CQR_UNBOUNDED : CQR_OPTIMAL, "seed %d", (int)seed);
        if (!singular)
            ASSERT_NEAR(summary->value, -host_dot(data.n, data.g, data.g) / 2,
                        1e-8 * fabs(summary->value));
    }
}
