/* Parallel loops. */
#include "tests/support/testing.h"

static void count_visits(void *context, int64_t begin, int64_t end)
{
    for (int64_t i = begin; i < end; i++)
        ((double *)context)[i]++;
}

TEST(threads, a_parallel_loop_visits_each_index_once)
{
    enum { COUNT = 1000, LOOPS = 2000 };
    double *visits = doubles(COUNT);
    thread_scope scope;
    threads_enter(&scope, 4);
    for (int k = 0; k < LOOPS; k++)
        parallel_for(COUNT, 1 + k % 97, count_visits, visits);
    threads_leave(&scope);
    for (int i = 0; i < COUNT; i++)
        ASSERT_NEAR(visits[i], LOOPS, 0);
}
