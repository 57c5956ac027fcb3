/* For the tests of long operations that can be stopped. */
#ifndef TESTS_KERNELS_STOPPING_H
#define TESTS_KERNELS_STOPPING_H

#include "kernels/base/dense.h"
#include "tests/support/testing.h"

static inline bool count_down(void *context, double seconds)
{
    (void)seconds;
    return --*(int *)context < 0;
}

/* Opens a scope whose test says "stop" once it has been asked *patience times. */
static inline void stop_after(thread_scope *scope, int *patience)
{
    threads_enter(scope, 1);
    scope->should_stop = count_down;
    scope->stop_context = patience;
}

static inline dense_matrix random_matrix(int64_t rows, int64_t cols, uint64_t seed)
{
    random_stream random = {seed};
    const dense_matrix A = dense_of(doubles(rows * cols), rows, cols);
    random_normals(&random, rows * cols, A.values);
    return A;
}

static inline double *copy_of(int64_t count, const double *values)
{
    double *copy = doubles(count);
    copy_doubles(count, values, copy);
    return copy;
}

#endif
