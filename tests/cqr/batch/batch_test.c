#include "cqr/context/handle.h"
#include "cqr_batch.h"
#include "tests/support/testing.h"

enum { COUNT = 43, BAD_H = 5, BAD_G = 17, BAD_SIGMA = 18, UNBOUNDED = 30 };

typedef struct {
    int64_t n;
    double *H, *g, beta[COUNT], sigma[COUNT];
} stack;

static instance member(const stack *problems, int64_t k, bool shared)
{
    const int64_t n = problems->n;
    return (instance){n,
                      problems->H + (shared ? 0 : k * n * n),
                      problems->g + k * n,
                      NULL,
                      problems->beta[k],
                      problems->sigma[k],
                      0};
}

/* Regular, hard and non-tight problems, with some bad ones among them. */
static stack make_stack(int64_t n)
{
    stack problems = {n, doubles(COUNT * n * n), doubles(COUNT * n), {0}, {0}};
    for (int64_t k = 0; k < COUNT; k++) {
        double value = 0;
        instance data = k % 7 == 3 ? planted_hard_case(n, 1, (uint64_t)k, &value)
                                   : random_instance(n, 10 - 2.0 * (double)k, (uint64_t)k);
        for (int64_t i = 0; i < n && k % 7 == 6; i++)
            data.H[i * (n + 1)] += 200;
        rotate(&data, (uint64_t)k);
        copy_doubles(n * n, data.H, problems.H + k * n * n);
        copy_doubles(n, data.g, problems.g + k * n);
        problems.beta[k] = data.beta;
        problems.sigma[k] = k == BAD_SIGMA ? -1 : k == UNBOUNDED ? 0 : data.sigma;
    }
    problems.H[BAD_H * n * n + n - 1] += n > 1 ? 1 : NAN;
    problems.g[BAD_G * n] = INFINITY;
    return problems;
}

static const cqr_batch *solve_strided(const stack *problems, bool shared, const char *settings)
{
    cqr_batch *batch = NULL;
    cqr_error error;
    ASSERT_OK(cqr_solve_batch(COUNT, problems->n, problems->H, problems->g, problems->beta,
                              problems->sigma, shared ? CQR_SHARED_H : 0, options_from(settings),
                              &batch, &error));
    arena_defer(test_arena(), handle_free, batch);
    return batch;
}

static void check_against_single_solves(const stack *problems, bool shared, const char *method,
                                        const char *device)
{
    const cqr_batch *batch =
        solve_strided(problems, shared, formatted("method=%s device=%s", method, device));
    for (int64_t k = 0; k < COUNT; k++) {
        const cqr_summary *summary = cqr_batch_summary(batch, k);
        const char *cause = k == BAD_H && !shared ? "H: "
                            : k == BAD_G          ? "of g is infinite"
                            : k == BAD_SIGMA      ? "sigma"
                                                  : NULL;
        cr_assert_eq(summary->status,
                     cause            ? CQR_FAILED
                     : k == UNBOUNDED ? CQR_UNBOUNDED
                                      : CQR_OPTIMAL,
                     "problem %d", (int)k);
        ASSERT_MENTIONS(cqr_batch_message(batch, k), cause ? cause : "");
        if (summary->status != CQR_OPTIMAL) {
            cr_assert(isnan(cqr_batch_minimizers(batch)[k * problems->n]));
            continue;
        }
        const instance data = member(problems, k, shared);
        const cqr_summary *single = certified(solve_instance(&data, "method=direct"));
        const long double reached = objective_at(&data, cqr_batch_minimizers(batch) + k * data.n);
        ASSERT_NEAR((double)reached, single->value, 1e-11 * fabs(single->value));
        ASSERT_NEAR(summary->value, single->value, 1e-11 * fabs(single->value));
        cr_assert(summary->lower_bound <= reached && summary->tight == single->tight &&
                  summary->minimizer_count == single->minimizer_count);
        /* The GPU's programs leave hard and non-tight problems to the CPU. */
        const bool regular = single->tight && single->minimizer_count == 1 && single->value < 0;
        const bool by_programs = !shared || strcmp(method, "admm") == 0;
        cr_assert_str_eq(summary->device, regular || !by_programs ? device : "cpu", "problem %d",
                         (int)k);
        cr_assert_str_eq(summary->method, method);
        cr_assert_eq(summary->admm_iterations > 0, strcmp(method, "admm") == 0);
    }
}

TEST_ON_EACH_DEVICE(batch, each_problem_gets_its_own_answer_and_a_bad_one_fails_alone)
{
    const int64_t orders[] = {1, 2, 9, 70};
    for (int k = 0; k < 4; k++) {
        const stack problems = make_stack(orders[k]);
        for (int shared = 0; shared < 2; shared++) {
            check_against_single_solves(&problems, shared, "direct", device);
            if (k < 3)
                check_against_single_solves(&problems, shared, "admm", device);
        }
    }
}

TEST_ON_EACH_DEVICE(batch, admm_alone_converges)
{
    const stack problems = make_stack(5);
    const cqr_batch *batch =
        solve_strided(&problems, false, formatted("method=admm polish=off device=%s", device));
    for (int64_t k = 0; k < BAD_H; k++) {
        const instance data = member(&problems, k, false);
        cr_assert(cqr_batch_summary(batch, k)->admm_converged);
        ASSERT_NEAR(cqr_batch_summary(batch, k)->sdp_value,
                    certified(solve_instance(&data, ""))->value, 1e-6);
    }
}

TEST(batch, results_do_not_depend_on_the_number_of_threads)
{
    for (int64_t n = 12; n <= 212; n += 200) {
        const stack problems = make_stack(n);
        for (int shared = 0; shared < 2; shared++)
            cr_assert_arr_eq(cqr_batch_minimizers(solve_strided(&problems, shared, "threads=1")),
                             cqr_batch_minimizers(solve_strided(&problems, shared, "threads=3")),
                             sizeof(double) * (size_t)(COUNT * n));
    }
}

TEST(batch, the_general_solver_leaves_the_heap_alone_once_its_pool_is_filled)
{
    const stack problems = make_stack(40);
    const char *const settings[] = {"method=direct threads=1", "method=admm threads=1"};
    for (int method = 0; method < 2; method++) {
        const cqr_options *options = options_from(settings[method]);
        int64_t after_round[2];
        arena_pool pool;
        arena_pool_open(&pool);
        for (int round = 0; round < 2; round++) {
            for (int64_t k = 0; k < BAD_H; k++) {
                const instance data = member(&problems, k, false);
                cqr_error error;
                cqr_matrix *H = NULL;
                cqr_problem *problem = NULL;
                cqr_result *result = NULL;
                ASSERT_OK(cqr_matrix_dense(data.n, data.H, 0, &H, &error));
                ASSERT_OK(
                    cqr_problem_create(H, NULL, data.g, data.beta, data.sigma, &problem, &error));
                ASSERT_OK(cqr_solve(problem, options, &result, &error));
                certified(result);
                cqr_result_free(result);
                cqr_problem_free(problem);
                cqr_matrix_free(H);
            }
            after_round[round] = pool.heap_allocations;
        }
        arena_pool_close(&pool);
        cr_assert(after_round[0] > 0 && after_round[1] == after_round[0]);
    }
}

static int stop_at_once(const cqr_progress *progress, void *context)
{
    *(int64_t *)context = progress->iteration;
    return 1;
}

TEST(batch, a_stop_keeps_the_finished_problems_and_names_the_rest)
{
    const stack problems = make_stack(70);
    cqr_options *options = options_from("threads=1");
    cqr_batch *batch = NULL;
    cqr_error error;
    int64_t finished = 0;
    cqr_options_set_progress(options, stop_at_once, &finished);
    ASSERT_OK(cqr_solve_batch(COUNT, problems.n, problems.H, problems.g, problems.beta,
                              problems.sigma, 0, options, &batch, &error));
    cr_assert(finished > 0 && finished < COUNT);
    cr_assert_eq(cqr_batch_summary(batch, 0)->status, CQR_OPTIMAL);
    for (int64_t k = 0; k < COUNT; k++)
        cr_assert_eq(strstr(cqr_batch_message(batch, k), "not started") != NULL, k >= finished);
    cqr_batch_free(batch);
}

TEST_ON_EACH_DEVICE(batch, problems_of_mixed_sizes_keep_their_order)
{
    enum { PROBLEMS = 12 };
    instance data[PROBLEMS];
    cqr_problem *problems[PROBLEMS];
    cqr_result *results[PROBLEMS];
    cqr_error errors[PROBLEMS], error;
    for (int k = 0; k < PROBLEMS; k++) {
        data[k] = random_instance(1 + k % 5, -k, (uint64_t)k);
        problems[k] = problem_from(&data[k], k % 2 ? AS_DENSE : AS_SPARSE);
    }
    ASSERT_OK(cqr_solve_many(PROBLEMS, problems, options_from(formatted("device=%s", device)),
                             results, errors, &error));
    for (int k = 0; k < PROBLEMS; k++) {
        ASSERT_NEAR(certified(results[k])->value, certified(solve_problem(problems[k], ""))->value,
                    1e-12);
        cqr_result_free(results[k]);
    }
}
