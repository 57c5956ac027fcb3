/* A stop reaches the problems of a batch that are under way. */
#include <pthread.h>

#include "cqr_batch.h"
#include "tests/support/testing.h"

enum { N = 200, COUNT = 4 };

/* Without a stop, each problem would iterate for years. */
static const char ENDLESS[] =
    "device=cpu method=admm subspace=off polish=off tol=1e-300 max_iterations=1000000000000";

static int stop_at_once(const cqr_progress *progress, void *context)
{
    cr_assert_eq(strcmp(progress->phase, "batch"), 0);
    cr_assert(pthread_equal(pthread_self(), *(pthread_t *)context));
    return 1;
}

static cqr_options *stopping_options(int variant, pthread_t *caller)
{
    cqr_options *options = options_from(formatted("%s threads=%d %s", ENDLESS, 1 + variant / 2,
                                                  variant % 2 ? "time_limit=0.3" : ""));
    *caller = pthread_self();
    if (variant % 2 == 0)
        cqr_options_set_progress(options, stop_at_once, caller);
    return options;
}

TEST(batch_interrupt, a_strided_batch_stops_inside_its_problems)
{
    const instance data = random_instance(N, 1, 1);
    for (int variant = 0; variant < 4; variant++) {
        cqr_error error;
        cqr_batch *batch = NULL;
        pthread_t caller;
        ASSERT_OK(cqr_solve_batch(COUNT, N, data.H, data.g, &data.beta, &data.sigma,
                                  CQR_SHARED_H | CQR_SHARED_G | CQR_SHARED_BETA | CQR_SHARED_SIGMA,
                                  stopping_options(variant, &caller), &batch, &error));
        cr_assert_not(cqr_batch_summary(batch, 0)->admm_converged);
        ASSERT_MENTIONS(cqr_batch_message(batch, COUNT - 1), "not started");
        cqr_batch_free(batch);
    }
}

TEST(batch_interrupt, a_batch_of_handles_stops_inside_its_problems)
{
    const instance data = random_instance(N, 1, 1);
    for (int variant = 0; variant < 4; variant++) {
        cqr_problem *problems[COUNT];
        cqr_result *results[COUNT];
        cqr_error errors[COUNT], error;
        pthread_t caller;
        for (int k = 0; k < COUNT; k++)
            problems[k] = problem_from(&data, AS_DENSE);
        ASSERT_OK(cqr_solve_many(COUNT, problems, stopping_options(variant, &caller), results,
                                 errors, &error));
        cr_assert(!results[0] || !cqr_result_summary(results[0])->admm_converged);
        ASSERT_MENTIONS(errors[COUNT - 1].message, "not started");
        for (int k = 0; k < COUNT; k++)
            cqr_result_free(results[k]);
    }
}
