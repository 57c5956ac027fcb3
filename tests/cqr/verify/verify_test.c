/* The verifier accepts the truth and nothing else. */
#include <stdlib.h>

#include "cqr/verify/fill.h"
#include "kernels/base/threads.h"
#include "tests/support/testing.h"

typedef struct {
    instance data;
    json_t *certificate;
} proved_problem;

static proved_problem prove(instance data)
{
    char *text = NULL;
    cqr_error error;
    ASSERT_OK(cqr_result_certificate(solve_instance(&data, ""), &text, &error));
    const proved_problem proved = {data, own_json(json_loads(text, 0, NULL))};
    cqr_text_free(text);
    return proved;
}

/* The paper's Example 4.6(ii), which is not tight. */
static instance not_tight(void)
{
    return instance_of_case(json_array_get(load_cases("worked-examples"), 3));
}

static cqr_verdict verify(const proved_problem *proved)
{
    cqr_verdict verdict;
    cqr_error error;
    char *text = json_dumps(proved->certificate, JSON_REAL_PRECISION(17));
    arena_defer(test_arena(), free, text);
    ASSERT_OK(cqr_verify(problem_from(&proved->data, AS_DENSE), text, NULL, &verdict, &error));
    return verdict;
}

static void assert_rejected(const proved_problem *proved, const char *reason)
{
    const cqr_verdict verdict = verify(proved);
    cr_assert(!verdict.accepted && isinf(verdict.lower_bound));
    ASSERT_MENTIONS(verdict.reason, reason);
}

static void add_to(json_t *object, const char *key, double change)
{
    json_object_set_new(object, key,
                        json_real(json_number_value(json_object_get(object, key)) + change));
}

static json_t *interval(const proved_problem *proved, size_t index)
{
    return json_array_get(json_object_get(proved->certificate, "intervals"), index);
}

TEST(verify, a_version_1_certificate_stays_readable)
{
    const char *text =
        "{\"format\": \"cqr-certificate\", \"version\": 1, \"n\": 2, \"value\": "
        "-12.333333333333334, \"lower_bound\": -12.33333333334,"
        " \"intervals\": [{\"from\": 0, \"to\": null, \"multiplier\": 0}], \"minimizer\": [2, 0]}";
    const instance data = instance_of_case(json_array_get(load_cases("worked-examples"), 2));
    cqr_verdict verdict;
    cqr_error error;
    ASSERT_OK(cqr_verify(problem_from(&data, AS_DENSE), text, NULL, &verdict, &error));
    cr_assert(verdict.accepted && verdict.lower_bound <= -37.0L / 3 &&
                  verdict.lower_bound > -37.0 / 3 - 1e-13,
              "%s", verdict.reason);
    cr_assert_eq(cqr_verify(problem_from(&data, AS_DENSE),
                            "{\"format\": \"cqr-certificate\", \"version\": 2}", NULL, &verdict,
                            &error),
                 CQR_ERROR_INPUT);
}

TEST(verify, a_changed_problem_is_rejected)
{
    proved_problem proved = prove(random_instance(5, 1, 1));
    double *const parts[] = {&proved.data.g[2], &proved.data.H[0], &proved.data.beta,
                             &proved.data.sigma, &proved.data.f0};
    for (int k = 0; k < 5; k++) {
        const double kept = *parts[k];
        cr_assert(verify(&proved).accepted);
        *parts[k] += 1e-9;
        assert_rejected(&proved, "M at the minimizer");
        *parts[k] = kept;
    }
}

TEST(verify, a_change_that_the_minimizer_does_not_feel_is_rejected)
{
    const proved_problem proved =
        prove(instance_of_case(json_array_get(load_cases("worked-examples"), 2)));
    proved.data.H[3] = -1;
    assert_rejected(&proved, "proves no bound");
}

TEST(verify, a_raised_bound_is_rejected)
{
    const proved_problem tight = prove(random_instance(5, 1, 1)), loose = prove(not_tight());
    add_to(tight.certificate, "lower_bound", 1e-11);
    assert_rejected(&tight, "above the minimizer's own value");
    json_object_set(loose.certificate, "lower_bound", json_object_get(loose.certificate, "value"));
    assert_rejected(&loose, "below the claimed bound");
}

TEST(verify, a_wrong_multiplier_is_rejected)
{
    const double changes[] = {-100, -1e-3, 1e-3, 100};
    for (int k = 0; k < 8; k++) {
        instance data = random_instance(5, 1, 1);
        data.W = k < 4 ? NULL : second_difference(data.n, 2);
        const proved_problem proved = prove(data);
        add_to(interval(&proved, 0), "multiplier", changes[k % 4]);
        assert_rejected(&proved, k % 4 == 0 ? "proves no bound" : "below the claimed bound");
        add_to(proved.certificate, "lower_bound", -1e6); /* now true, but no proof of optimality */
        assert_rejected(&proved, k % 4 == 0 ? "proves no bound" : "leaves a gap");
    }
}

TEST(verify, a_hole_between_intervals_is_rejected)
{
    for (int k = 0; k < 4; k++) {
        const proved_problem proved = prove(not_tight());
        json_t *intervals = json_object_get(proved.certificate, "intervals");
        const size_t removed[] = {0, 1, json_array_size(intervals) - 1};
        cr_assert(verify(&proved).accepted && json_array_size(intervals) > 2);
        if (k < 3)
            json_array_remove(intervals, removed[k]);
        else
            add_to(interval(&proved, 1), "from", 1e-14);
        assert_rejected(&proved, "hole");
    }
}

/* The pattern of the factor, by elimination on a full array, in the order of elimination. */
static void eliminate_pattern(int64_t n, double *filled, double *length)
{
    for (int64_t k = 0; k < n; k++) {
        for (int64_t i = k; i < n; i++) {
            length[i] += filled[i * n + k] != 0;
            for (int64_t j = k; j < n && filled[i * n + k] != 0; j++)
                filled[i * n + j] = filled[i * n + j] != 0 || filled[k * n + j] != 0;
        }
    }
}

TEST(verify, roundings_are_counted_over_the_whole_fill)
{
    enum { N = 30, EDGES = 45 };
    random_stream random = {3};
    for (int trial = 0; trial < 20; trial++) {
        int64_t order[N], rows[N + EDGES], columns[N + EDGES];
        double *filled = doubles((int64_t)N * N), *length = doubles(N), roundings[N] = {0};
        for (int64_t k = 0; k < N; k++)
            order[k] = (7 * k + trial) % N;
        for (int64_t k = 0; k < N + EDGES; k++) {
            const int64_t i = k < N ? k : (int64_t)(N * random_uniform(&random));
            const int64_t j = k < N ? k : (int64_t)(N * random_uniform(&random));
            filled[i * N + j] = filled[j * N + i] = 1;
            rows[k] = order[i];
            columns[k] = order[j];
        }
        error_record error = {0};
        csr_matrix A;
        const triplets entries = {N + EDGES, rows, columns, doubles(N + EDGES)};
        ASSERT_OK(csr_from_triplets(test_arena(), N, N, entries, true, &A, &error));
        ASSERT_OK(count_roundings(&A, order, roundings, &error));
        eliminate_pattern(N, filled, length);
        for (int64_t i = 0; i < N; i++) {
            double expected = 0;
            for (int64_t j = 0; j < N; j++)
                expected +=
                    filled[i * N + j] != 0 ? fmin(length[i], length[j]) + OTHER_ROUNDINGS : 0;
            ASSERT_NEAR(roundings[order[i]], expected, 0);
        }
    }
}

/* H is made of blocks (0 1 1; 1 0 1; 1 1 0), whose least eigenvalue is -1, and g = 0. So the
 * multiplier is 1, the minimum is -1/4, and H + I is not diagonally dominant. */
TEST(verify, a_large_sparse_hard_case_is_told_from_a_near_miss)
{
    enum { N = 60000 };
    int64_t *rows = NEW(test_arena(), int64_t, N), *columns = NEW(test_arena(), int64_t, N);
    double *values = doubles(N);
    for (int64_t i = 0; i < N; i++) {
        rows[i] = i % 3 == 2 ? i : i + 1;
        columns[i] = i % 3 == 2 ? i - 2 : i;
        values[i] = 1;
    }
    json_t *minimizer = json_array();
    for (int64_t i = 0; i < N; i++)
        json_array_append_new(minimizer, json_real(i == 0 ? M_SQRT1_2 : i == 1 ? -M_SQRT1_2 : 0));
    char *text = json_dumps(
        own_json(json_pack("{s:s, s:i, s:f, s:f, s:[{s:i, s:n, s:i}], s:o}", "format",
                           "cqr-certificate", "version", 1, "value", -0.25, "lower_bound", -0.25,
                           "intervals", "from", 0, "to", "multiplier", 1, "minimizer", minimizer)),
        JSON_REAL_PRECISION(17));
    arena_defer(test_arena(), free, text);
    for (int lower_elsewhere = 0; lower_elsewhere < 2; lower_elsewhere++) {
        cqr_error error;
        cqr_matrix *H = NULL;
        cqr_problem *problem = NULL;
        cqr_verdict verdict;
        values[N - 1] += lower_elsewhere * 1e-7;
        ASSERT_OK(cqr_matrix_sparse(N, N, rows, columns, values, CQR_LOWER, &H, &error));
        ASSERT_OK(cqr_problem_create(H, NULL, doubles(N), 0, 1, &problem, &error));
        ASSERT_OK(cqr_verify(problem, text, NULL, &verdict, &error));
        cr_assert_eq(verdict.accepted, !lower_elsewhere, "%s", verdict.reason);
        cr_assert(lower_elsewhere ||
                  (verdict.lower_bound <= -0.25 && verdict.lower_bound > -0.25 - 1e-12));
        cqr_problem_free(problem);
        cqr_matrix_free(H);
    }
}

/* M is scaled by powers of two, from where its value underflows to where it nearly overflows. A
 * hard case, which is not diagonally dominant, needs the factorization and a raised multiplier. */
TEST(verify, the_verdict_does_not_depend_on_the_range_of_the_numbers)
{
    const int exponents[][2] = {{-1000, 0}, {-1010, -8}, {-1100, -150}, {-1200, -100}, {-900, 20},
                                {1000, 0},  {1015, 10},  {600, -100},   {-1070, -250}};
    for (size_t k = 0; k < 2 * sizeof exponents / sizeof *exponents; k++) {
        const int objective = exponents[k / 2][0], length = exponents[k / 2][1];
        double planted = 0;
        instance data = k % 2 ? planted_hard_case(8, 1, k, &planted) : random_instance(8, 1, k);
        rotate(&data, k);
        const proved_problem proved = prove(data);
        const long double minimum =
            ldexpl((k % 2 ? planted : oracle_minimum(&data)) - data.f0, objective);
        proved_problem scaled = {blank_instance(8, ldexp(data.beta, objective - 3 * length),
                                                ldexp(data.sigma, objective - 4 * length)),
                                 proved.certificate};
        json_t *minimizer = json_object_get(scaled.certificate, "minimizer");
        for (size_t i = 0; i < 8; i++) {
            scaled.data.g[i] = ldexp(data.g[i], objective - length);
            json_array_set_new(
                minimizer, i,
                json_real(ldexp(json_number_value(json_array_get(minimizer, i)), length)));
            for (size_t j = 0; j < 8; j++)
                scaled.data.H[8 * i + j] = ldexp(data.H[8 * i + j], objective - 2 * length);
        }
        json_t *first = interval(&scaled, 0);
        const double multiplier = json_number_value(json_object_get(first, "multiplier"));
        json_object_set_new(first, "multiplier",
                            json_real(ldexp(multiplier, objective - 2 * length)));
        json_object_set_new(scaled.certificate, "value", json_real((double)minimum));
        json_object_set_new(scaled.certificate, "lower_bound",
                            json_real((double)(minimum * (1 + 1e-9L))));
        const cqr_verdict verdict = verify(&scaled);
        cr_assert(verdict.accepted && verdict.lower_bound <= minimum, "case %zu: %s", k,
                  verdict.reason);
        add_to(scaled.certificate, "value", fmax(1e-6 * fabs((double)minimum), 1e-320));
        assert_rejected(&scaled, "not the claimed");
    }
}

static bool exceeds(void *seconds_left, double seconds)
{
    return seconds > *(const double *)seconds_left;
}

TEST(verify, inside_a_solve_a_factorization_that_would_pass_the_limit_is_declined)
{
    const proved_problem proved = prove(random_instance(40, 1, 1));
    double seconds_left = 1;
    thread_scope solve;
    threads_enter(&solve, 1);
    solve.should_stop = exceeds;
    solve.stop_context = &seconds_left;
    cr_assert(verify(&proved).accepted);
    seconds_left = 1e-9;
    assert_rejected(&proved, "no time is left");
    threads_leave(&solve);
}
