/* Eigenpairs of tridiagonal matrices by divide and conquer. */
#include "kernels/cpu/divide_and_conquer.h"
#include "tests/kernels/stopping.h"

static bool eigenpairs(int64_t n, double *values, const double *e, dense_matrix Q)
{
    return tridiagonal_eigenpairs(values, copy_of(n, e), Q, 4, doubles(n * (n + 8) + 1),
                                  NEW(test_arena(), int, 6 * n + 3));
}

static void assert_eigenpairs(int64_t n, const double *d, const double *e)
{
    const dense_matrix Q = random_matrix(n, n, 1);
    double *values = copy_of(n, d);
    cr_assert(eigenpairs(n, values, e, Q));
    const double norm = host_largest(n, values);
    for (int64_t j = 0; j < n; j++) {
        const double *q = dense_at(Q, 0, j);
        cr_assert(j == 0 || values[j - 1] <= values[j]);
        for (int64_t i = 0; i < n; i++) {
            ASSERT_NEAR((i > 0 ? e[i - 1] * q[i - 1] : 0) + d[i] * q[i] +
                            (i + 1 < n ? e[i] * q[i + 1] : 0),
                        values[j] * q[i], 2e-14 * norm);
            ASSERT_NEAR(host_dot(n, q, dense_at(Q, 0, i)), i == j, 2e-14);
        }
    }
}

TEST(divide_and_conquer, gives_orthonormal_eigenvectors_of_hard_matrices)
{
    enum { RANDOM, TINY, HUGE_ENTRIES, LAPLACIAN, GLUED_WILKINSON, GRADED, SPLIT, ZERO, KINDS };
    const int64_t orders[] = {5, 6, 9, 42, 211};
    for (int trial = 0; trial < KINDS * 5; trial++) {
        const int64_t n = orders[trial / KINDS];
        const int kind = trial % KINDS;
        double *d = random_matrix(n, 2, (uint64_t)trial).values, *e = d + n;
        for (int64_t i = 0; i < n; i++) {
            const double scales[KINDS] = {1, 1e-200, 1e200, 0, 0, pow(0.7, (double)i), 1, 0};
            d[i] *= scales[kind];
            e[i] *= kind == SPLIT && i % 3 != 0 ? 0 : scales[kind];
            if (kind == LAPLACIAN || kind == GLUED_WILKINSON) {
                d[i] = kind == LAPLACIAN ? 2 : fabs((double)(i % 21) - 10);
                e[i] = kind == GLUED_WILKINSON && i % 21 == 20 ? 1e-10 : -1;
            }
        }
        assert_eigenpairs(n, d, e);
    }
}

TEST(divide_and_conquer, can_be_stopped_at_any_question)
{
    enum { N = 24 };
    const double *d = random_matrix(N, 2, 1).values;
    int stops = 0;
    for (bool ended = false; !ended; stops++) {
        thread_scope scope;
        int patience = stops;
        stop_after(&scope, &patience);
        ended = eigenpairs(N, copy_of(N, d), d + N, random_matrix(N, N, 1));
        threads_leave(&scope);
        cr_assert_eq(ended, patience >= 0);
    }
    cr_assert_gt(stops, 20);
}
