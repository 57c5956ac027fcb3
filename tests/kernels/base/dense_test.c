/* The dense operations that replace long library calls give the same answers, and can be stopped.
 */
#include "kernels/base/blas.h"
#include "tests/kernels/stopping.h"

static void assert_same_triangle(int64_t n, const double *actual, const double *expected)
{
    double difference = 0;
    for (int64_t j = 0; j < n; j++)
        for (int64_t k = j + j * n; k < (j + 1) * n; k++)
            difference += fabs(actual[k] - expected[k]);
    ASSERT_NEAR(difference, 0, 1e-13 * (double)n * host_largest(n, expected));
}

TEST(dense, large_inverses_and_pencils_agree_with_lapack)
{
    enum { N = 1543 };
    const dense_matrix L = random_matrix(N, N, 1), A = random_matrix(N, N, 2);
    for (int64_t i = 0; i < N; i++)
        *dense_at(L, i, i) += 100;
    const dense_matrix inverse = dense_of(doubles(N * N), N, N);
    double *expected = copy_of(N * N, L.values);
    cr_assert(dense_invert_factored(L, inverse));
    LAPACKE_dpotri_work(LAPACK_COL_MAJOR, 'L', N, expected, N);
    assert_same_triangle(N, inverse.values, expected);

    copy_doubles(N * N, A.values, expected);
    cr_assert(dense_reduce_pencil(A, L));
    LAPACKE_dsygst_work(LAPACK_COL_MAJOR, 1, 'L', N, expected, N, L.values, N);
    assert_same_triangle(N, A.values, expected);

    thread_scope scope;
    stop_after(&scope, &(int){1});
    cr_assert_not(dense_invert_factored(L, inverse));
    cr_assert_not(dense_reduce_pencil(A, L));
    threads_leave(&scope);
}

/* Freivalds's check: C x = A (A' x). */
TEST(dense, long_products_are_right_and_can_be_stopped)
{
    enum { N = 2000, DEPTH = 5100 };
    const dense_matrix A = random_matrix(N, DEPTH, 1), C = dense_of(doubles(N * N), N, N);
    const double *x = random_matrix(N, 1, 2).values;
    double *inner = doubles(DEPTH), *expected = doubles(N), *y = doubles(N);
    cr_assert(dense_symmetric_update_or_stop(1, A, A, C));
    dense_product(true, 1, A, x, 0, inner);
    dense_product(false, 1, A, inner, 0, expected);
    host_symmetric_product(N, C.values, N, x, y);
    for (int64_t i = 0; i < N; i++)
        ASSERT_NEAR(y[i], expected[i], 1e-8);

    const dense_matrix B = {A.values, DEPTH / 2 + 1, N, DEPTH};
    for (int transposed = 0; transposed < 2; transposed++) {
        const dense_matrix left = transposed ? B : dense_block(A, 0, 0, N, B.rows);
        zero_doubles(N * N, C.values);
        cr_assert(dense_add_product_or_stop(transposed, 1, left, B, C));
        dense_product(false, 1, B, x, 0, inner);
        dense_product(transposed, 1, left, inner, 0, expected);
        dense_product(false, 1, C, x, 0, y);
        for (int64_t i = 0; i < N; i++)
            ASSERT_NEAR(y[i], expected[i], 1e-8);
    }

    thread_scope scope;
    stop_after(&scope, &(int){1});
    cr_assert_not(dense_symmetric_update_or_stop(1, A, A, C));
    cr_assert_not(dense_add_product_or_stop(true, 1, B, B, C));
    threads_leave(&scope);
}
