/* The solver's paths and the library's contract. */
#include "cqr/certificate/result.h"
#include "tests/support/testing.h"

TEST_ON_EACH_DEVICE(extraction, planted_hard_cases_keep_their_multiplicity)
{
    const int64_t multiplicities[] = {1, 2, 5};
    for (int k = 0; k < 18; k++) {
        const int64_t n = k < 9 ? 12 : 200, multiplicity = multiplicities[k % 3];
        double value = 0;
        instance data = planted_hard_case(n, multiplicity, (uint64_t)k, &value);
        rotate(&data, (uint64_t)k);
        const cqr_result *result = solve_problem(problem_from(&data, (storage)(k / 3 % 3)),
                                                 formatted("device=%s max_vectors=128", device));
        const cqr_minimizer_set *set = cqr_result_set(result, 0);
        ASSERT_NEAR(certified(result)->value, value, 1e-11);
        cr_assert(set->nullity == multiplicity && !set->nullity_is_lower_bound,
                  "case %d: nullity %d", k, (int)set->nullity);
        cr_assert_eq(certified(result)->minimizer_count, multiplicity == 1 ? 2 : CQR_INFINITE);
        cr_assert(n == 12 || result->work.subspace_dimension < 40);
        ASSERT_NEAR(set->radius, 2, 1e-9);
        ASSERT_NEAR(set->multiplier, 1, 1e-9);
    }
}

TEST(extraction, a_null_space_beyond_the_subspace_is_counted_or_marked)
{
    double value = 0;
    instance data = planted_hard_case(150, 90, 1, &value);
    rotate(&data, 1);
    const cqr_result *dense = solve_instance(&data, ""),
                     *by_products = solve_problem(problem_from(&data, AS_PRODUCTS), "");
    cr_assert(cqr_result_set(dense, 0)->nullity == 90 &&
              !cqr_result_set(dense, 0)->nullity_is_lower_bound);
    cr_assert(cqr_result_set(by_products, 0)->nullity_is_lower_bound);
    ASSERT_NEAR(certified(by_products)->value, value, 1e-10);
}

TEST_ON_EACH_DEVICE(extraction, a_zero_gradient_finds_the_leftmost_eigenvector_or_the_origin)
{
    for (int form = AS_DENSE; form <= AS_PRODUCTS; form++) {
        for (int definite = 0; definite < 2; definite++) {
            instance data = blank_instance(120, 0, 1);
            for (int64_t i = 0; i < data.n; i++)
                data.H[i * (data.n + 1)] = (double)i / 10 + (definite ? 1 : -4);
            rotate(&data, 3);
            const cqr_summary *summary = certified(
                solve_problem(problem_from(&data, (storage)form), formatted("device=%s", device)));
            ASSERT_NEAR(summary->value, definite ? 0 : -4, 1e-11);
            cr_assert_eq(summary->minimizer_count, definite ? 1 : 2);
        }
    }
}

TEST(quadratic, without_a_regularizer_the_answer_is_newtons_or_unbounded)
{
    const struct {
        double eigenvalue, component, beta;
        int64_t count; /* 0: unbounded */
    } cases[] = {{2, 2, 0, 1}, {0, 0, 0, CQR_INFINITE}, {0, 1, 0, 0}, {-1, 0, 0, 0}, {2, 2, -1, 0}};
    for (int k = 0; k < 10; k++) {
        instance data = blank_instance(k < 5 ? 3 : 100, cases[k % 5].beta, 0);
        double value = 0;
        for (int64_t i = 0; i < data.n; i++) {
            data.H[i * (data.n + 1)] = i == 0 ? cases[k % 5].eigenvalue : 1 + (double)i / 10;
            data.g[i] = i == 0 ? cases[k % 5].component : 1;
            value -= data.g[i] == 0 ? 0 : data.g[i] * data.g[i] / data.H[i * (data.n + 1)] / 2;
        }
        rotate(&data, 1);
        const cqr_result *result = solve_instance(&data, "");
        cr_assert_eq(cqr_result_summary(result)->minimizer_count, cases[k % 5].count, "case %d", k);
        if (cases[k % 5].count == 0)
            cr_assert_eq(cqr_result_summary(result)->status, CQR_UNBOUNDED, "case %d", k);
        else
            ASSERT_NEAR(certified(result)->value, value, 1e-12);
    }
}

TEST(quadratic, a_diagonal_h_is_resolved_however_graded)
{
    const instance definite = {2, (double[]){1e-10, 0, 0, 1e10}, (double[]){1, 1}, NULL, 0, 0, 0};
    const instance saddle = {2, (double[]){-1e-9, 0, 0, 1e9}, (double[]){0, 0}, NULL, 0, 1, 0};
    ASSERT_NEAR(certified(solve_instance(&definite, ""))->value, -5e9, 1e-5);
    ASSERT_NEAR(certified(solve_instance(&saddle, ""))->value, -2.5e-19, 1e-33);
}

TEST_ON_EACH_DEVICE(reuse, a_new_sigma_or_gradient_keeps_the_work_on_h)
{
    instance data = random_instance(400, 1, 1);
    cqr_problem *problem = problem_from(&data, AS_DENSE);
    const char *settings = formatted("device=%s max_vectors=300", device);
    const cqr_result *first = solve_problem(problem, settings);
    cqr_error error;
    data.sigma = 8;
    ASSERT_OK(cqr_problem_set_regularization(problem, data.beta, data.sigma, &error));
    const cqr_result *second = solve_problem(problem, settings);
    cr_assert(first->work.factorizations == 1 && second->work.factorizations == 0 &&
              10 * second->work.products < first->work.products);
    ASSERT_NEAR(certified(second)->value, certified(solve_instance(&data, ""))->value, 1e-11);
    for (uint64_t seed = 2; seed < 20; seed++) { /* enough to fill the kept basis */
        data.g = random_instance(data.n, 0, seed).g;
        ASSERT_OK(cqr_problem_set_gradient(problem, data.g, &error));
        const cqr_result *next = solve_problem(problem, settings);
        ASSERT_NEAR(certified(next)->value, certified(solve_instance(&data, ""))->value, 1e-11);
        cr_assert_eq(next->work.factorizations, 0);
    }
}

TEST(proof, the_strongest_affordable_one_is_named)
{
    instance dominant = random_instance(200, 1, 1), general = random_instance(200, 1, 1);
    dominant.H = second_difference(200, 3);
    const struct {
        const instance *data;
        storage form;
        const char *settings, *certificate, *proof;
    } cases[] = {{&dominant, AS_SPARSE, "", "numerical", "diagonal-dominance"},
                 {&general, AS_SPARSE, "", "numerical", "factorization"},
                 {&general, AS_PRODUCTS, "", "probabilistic", "lanczos"},
                 {&general, AS_DENSE, "proof=rigorous", "rigorous", "factorization"},
                 {&general, AS_DENSE, "proof=none", "none", "none"}};
    for (int k = 0; k < 5; k++) {
        const cqr_summary *summary = cqr_result_summary(
            solve_problem(problem_from(cases[k].data, cases[k].form), cases[k].settings));
        cr_assert_str_eq(summary->certificate, cases[k].certificate);
        cr_assert_str_eq(summary->proof, cases[k].proof);
        cr_assert_eq(summary->status, k == 4 ? CQR_UNCERTIFIED : CQR_OPTIMAL);
        cr_assert(k == 2 ? summary->failure_probability > 0 && summary->failure_probability < 1e-7
                         : summary->failure_probability == 0);
    }
    cqr_result *result = NULL;
    cqr_error error;
    cr_assert_eq(cqr_solve(problem_from(&general, AS_PRODUCTS), options_from("proof=numerical"),
                           &result, &error),
                 CQR_ERROR_INPUT);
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

static int stop_at_once(const cqr_progress *progress, void *context)
{
    (void)context;
    return progress->iteration >= 1;
}

TEST(limits, a_stop_returns_a_good_point_and_a_valid_bound)
{
    const instance data = random_instance(300, 1, 1);
    const double value = certified(solve_instance(&data, ""))->value;
    const char *const settings[] = {"", "subspace=off", "time_limit=1e-9"};
    for (int k = 0; k < 3; k++) {
        cqr_options *options = options_from(settings[k]);
        cqr_result *result = NULL;
        cqr_error error;
        cqr_options_set_progress(options, k < 2 ? stop_at_once : NULL, NULL);
        ASSERT_OK(cqr_solve(problem_from(&data, AS_DENSE), options, &result, &error));
        const cqr_summary *summary = cqr_result_summary(result);
        cr_assert(summary->status == CQR_UNCERTIFIED && summary->lower_bound <= value &&
                  summary->value < 0.8 * value);
        ASSERT_NEAR(summary->value, (double)objective_at(&data, summary->minimizer), 1e-11);
        cqr_result_free(result);
    }
}

TEST(limits, polish_finishes_where_admm_is_cut_short_and_the_result_says_so)
{
    const instance data = random_instance(30, 1, 1);
    const cqr_summary *polished = certified(solve_instance(&data, "max_iterations=3"));
    const cqr_summary *alone =
        cqr_result_summary(solve_instance(&data, "max_iterations=3 polish=off"));
    cr_assert(polished->admm_iterations == 3 && !polished->admm_converged && polished->polished);
    cr_assert(alone->status == CQR_UNCERTIFIED && alone->lower_bound <= polished->value);
}

TEST(input, asymmetry_is_averaged_at_rounding_level_and_refused_beyond)
{
    const double slight[] = {1, 2, 2 + 1e-15, 3}, gross[] = {1, 2, 4, 3},
                 poisoned[] = {1, 2, NAN, 3};
    const int64_t rows[] = {0, 0, 1, 1}, columns[] = {0, 1, 0, 1};
    const struct {
        const double *values;
        int flags;
        double corner;
        const char *cause;
    } cases[] = {{slight, 0, 2, NULL},
                 {gross, CQR_SYMMETRIZE, 3, NULL},
                 {gross, CQR_LOWER, 4, NULL},
                 {gross, CQR_UPPER, 2, NULL},
                 {gross, 0, 0, "entry (1, 2) is 2 and entry (2, 1) is 4; use --symmetrize"},
                 {poisoned, 0, 0, "entry (2, 1) is NaN"}};
    for (int k = 0; k < 12; k++) {
        cqr_matrix *A = NULL;
        cqr_error error;
        const double *values = cases[k / 2].values, unit[] = {1, 0};
        const cqr_code code =
            k % 2 ? cqr_matrix_sparse(2, 4, rows, columns, values, cases[k / 2].flags, &A, &error)
                  : cqr_matrix_dense(2, values, cases[k / 2].flags, &A, &error);
        double column[2] = {0};
        error_record cause = {0};
        ASSERT_MENTIONS(error.message, cases[k / 2].cause ? cases[k / 2].cause : "");
        cr_assert(cases[k / 2].cause
                      ? code == CQR_ERROR_INPUT
                      : code == CQR_OK && matrix_product(A, unit, column, &cause) == OK);
        ASSERT_NEAR(column[1], cases[k / 2].corner, 2e-15);
        cqr_matrix_free(A);
    }
}

TEST(input, bad_options_and_arguments_are_errors)
{
    cqr_options *options = options_from("");
    cqr_error error;
    cqr_result *result = NULL;
    const instance data = random_instance(2, 1, 1);
    const char *const cases[][3] = {{"tolerance", "1", "no option named"},
                                    {"tol", "-1", "between 0 and 1"},
                                    {"method", "1", "auto, admm, direct or low-rank"},
                                    {"threads", "1.5", "whole number"}};
    for (int k = 0; k < 4; k++) {
        cr_assert_eq(cqr_options_set(options, cases[k][0], cases[k][1], &error), CQR_ERROR_INPUT);
        ASSERT_MENTIONS(error.message, cases[k][2]);
    }
    cr_assert_eq(cqr_solve(NULL, NULL, &result, NULL), CQR_ERROR_INPUT);
    cr_assert_eq(cqr_problem_set_regularization(problem_from(&data, AS_DENSE), 1, -1, &error),
                 CQR_ERROR_INPUT);
    ASSERT_MENTIONS(error.message, "sigma");
}
