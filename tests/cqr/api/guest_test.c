/* The library inside another program: its threads, its allocator and its locale stay its own. */
#include <omp.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/testing.h"

typedef struct {
    cqr_problem *problem;
    cqr_options *options;
    double value;
} job;

static void *solve_job(void *argument)
{
    job *work = argument;
    cqr_result *result = NULL;
    const bool solved = cqr_solve(work->problem, work->options, &result, NULL) == CQR_OK &&
                        cqr_result_summary(result)->status == CQR_OPTIMAL;
    work->value = solved ? cqr_result_summary(result)->value : NAN;
    cqr_result_free(result);
    return NULL;
}

TEST(threads, solves_with_different_counts_agree_with_lone_ones)
{
    enum { THREADS = 6 };
    instance data[THREADS];
    job jobs[THREADS];
    pthread_t threads[THREADS];
    for (int k = 0; k < THREADS; k++) {
        data[k] = random_instance(k % 2 ? 400 : 40, 1, (uint64_t)k);
        jobs[k] = (job){problem_from(&data[k], k % 3 ? AS_DENSE : AS_SPARSE),
                        options_from(formatted("device=cpu threads=%d subspace=%s", k,
                                               k == 5 ? "off" : "auto"))};
    }
    for (int k = 0; k < THREADS; k++)
        cr_assert_eq(pthread_create(&threads[k], NULL, solve_job, &jobs[k]), 0);
    for (int k = 0; k < THREADS; k++)
        pthread_join(threads[k], NULL);
    for (int k = 0; k < THREADS; k++)
        ASSERT_NEAR(jobs[k].value, certified(solve_instance(&data[k], ""))->value, 1e-11);
}

static int note_threads(const cqr_progress *progress, void *context)
{
    (void)progress;
    *(int *)context = omp_get_max_threads();
    return 0;
}

TEST(guest, the_hosts_openmp_settings_are_kept)
{
    const instance data = random_instance(400, 1, 1);
    omp_set_num_threads(5);
    omp_set_max_active_levels(3);
    omp_set_dynamic(1);
    for (storage form = AS_DENSE; form <= AS_SPARSE; form++) {
        int seen = 0;
        job work = {problem_from(&data, form), options_from("threads=2 device=cpu")};
        cqr_options_set_progress(work.options, note_threads, &seen);
        solve_job(&work);
        cr_assert(isfinite(work.value) && seen == 5);
        cr_assert(omp_get_max_threads() == 5 && omp_get_max_active_levels() == 3 &&
                  omp_get_dynamic());
    }
}

TEST(guest, a_forked_child_solves_after_its_parent)
{
    if (getenv("CQR_EMULATOR"))
        cr_skip_test("qemu-user 7 aborts when a forked child starts a thread");
    const instance data = random_instance(500, 1, 2);
    job first = {problem_from(&data, AS_DENSE), options_from("threads=2 device=cpu")},
        second = {problem_from(&data, AS_SPARSE), first.options};
    solve_job(&first);
    const pid_t child = fork();
    if (child == 0) {
        alarm(600);
        solve_job(&second);
        _exit(!(fabs(second.value / first.value - 1) < 1e-9));
    }
    int status = -1;
    cr_assert(waitpid(child, &status, 0) == child && status == 0);
}

static void assert_round_trip(void)
{
    const instance data = random_instance(5, -1.5, 3);
    cqr_problem *problem = problem_from(&data, AS_DENSE);
    const cqr_result *result = solve_problem(problem, "tol=0.000000015");
    char *certificate = NULL, *json = NULL;
    cqr_verdict verdict;
    cqr_error error;
    ASSERT_OK(cqr_result_json(result, 1, &json, &error));
    ASSERT_OK(cqr_result_certificate(result, &certificate, &error));
    ASSERT_OK(cqr_verify(problem, certificate, NULL, &verdict, &error));
    cr_assert(verdict.accepted, "%s", verdict.reason);
    ASSERT_NEAR(verdict.value, certified(result)->value, 1e-12);
    cr_assert(strchr(json, '.'));
    cqr_text_free(certificate);
    cqr_text_free(json);
}

TEST(guest, a_decimal_point_of_two_bytes_changes_nothing)
{
    enter_locale("ps_AF");
    assert_round_trip();
}

/* free() rejects these addresses. */
enum { HEADER = 16 };

static void *shifted_malloc(size_t size)
{
    char *block = malloc(size + HEADER);
    return block ? (char *)memset(block, 0, HEADER) + HEADER : NULL;
}

static void shifted_free(void *address)
{
    free((char *)address - HEADER);
}

TEST(guest, jansson_may_have_the_hosts_allocator)
{
    json_set_alloc_funcs(shifted_malloc, shifted_free);
    assert_round_trip();
}
