/* The operations that replace long library calls: they give the same answers, and can be stopped.
 */
#include <semaphore.h>

#include "kernels/base/abandonable.h"
#include "kernels/base/blas.h"
#include "kernels/cpu/divide_and_conquer.h"
#include "kernels/cpu/sparse_cholesky.h"
#include "tests/support/testing.h"

static bool count_down(void *context, double seconds)
{
    (void)seconds;
    return --*(int *)context < 0;
}

/* Opens a scope whose test says "stop" once it has been asked *patience times. */
static void stop_after(thread_scope *scope, int *patience)
{
    threads_enter(scope, 1);
    scope->should_stop = count_down;
    scope->stop_context = patience;
}

static dense_matrix random_matrix(int64_t rows, int64_t cols, uint64_t seed)
{
    random_stream random = {seed};
    const dense_matrix A = dense_of(doubles(rows * cols), rows, cols);
    random_normals(&random, rows * cols, A.values);
    return A;
}

static double *copy_of(int64_t count, const double *values)
{
    double *copy = doubles(count);
    copy_doubles(count, values, copy);
    return copy;
}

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

static void assert_same_triangle(int64_t n, const double *actual, const double *expected)
{
    double difference = 0;
    for (int64_t j = 0; j < n; j++)
        for (int64_t k = j + j * n; k < (j + 1) * n; k++)
            difference += fabs(actual[k] - expected[k]);
    ASSERT_NEAR(difference, 0, 1e-13 * (double)n * host_largest(n, expected));
}

TEST(stopping, large_inverses_and_pencils_agree_with_lapack)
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
TEST(stopping, long_products_are_right_and_can_be_stopped)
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

/* Each row has entries in a few random columns, within `reach` of its own. */
static csr_matrix random_sparse(int64_t n, int64_t reach, bool symmetric)
{
    enum { PER_ROW = 5 };
    error_record error = {0};
    int64_t *row = NEW(test_arena(), int64_t, PER_ROW * n),
            *column = NEW(test_arena(), int64_t, PER_ROW * n);
    const double *noise = random_matrix(PER_ROW * n, 1, 3).values;
    double *value = random_matrix(PER_ROW * n, 1, 4).values;
    for (int64_t k = 0; k < PER_ROW * n; k++) {
        row[k] = k / PER_ROW;
        column[k] = (row[k] + (int64_t)(1e9 * fabs(noise[k])) % reach) % n;
    }
    csr_matrix A;
    ASSERT_OK(csr_from_triplets(test_arena(), n, n, (triplets){PER_ROW * n, row, column, value},
                                symmetric, &A, &error));
    return A;
}

/* The matrix is A + shift I, or A'A + shift I. */
static void assert_solves(sparse_cholesky *cholesky, const csr_matrix *A, bool gram, double shift)
{
    error_record error = {0};
    const int64_t n = A->rows;
    bool definite = false;
    ASSERT_OK(sparse_cholesky_factor(cholesky, shift, NULL, &definite, &error));
    cr_assert(definite);
    const double *x = random_matrix(n, 1, 5).values;
    double *Ax = doubles(n), *b = gram ? doubles(n) : Ax;
    csr_product(A, x, Ax);
    for (int64_t i = 0; gram && i < n; i++)
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
            b[A->column[k]] += A->value[k] * Ax[i];
    host_add_multiple(n, shift, x, b);
    ASSERT_OK(sparse_cholesky_solve(cholesky, SOLVE_MATRIX, b, &error));
    host_add_multiple(n, -1, x, b);
    ASSERT_NEAR(host_norm(n, b), 0, 1e-11);
}

/* A narrow band has a simplicial factor, and a wide one a supernodal factor. */
static void check_long_factorization(int64_t n, int64_t reach, bool gram)
{
    error_record error = {0};
    const csr_matrix A = random_sparse(n, reach, !gram);
    sparse_cholesky *cholesky = NULL;
    ASSERT_OK(gram ? sparse_cholesky_analyze_gram(test_arena(), &A, &cholesky, &error)
                   : sparse_cholesky_analyze(test_arena(), &A, NULL, &cholesky, &error));
    bool definite = true;
    thread_scope scope;
    stop_after(&scope, &(int){100});
    cr_assert_eq(sparse_cholesky_factor(cholesky, 20, NULL, &definite, &error), ERROR_STOPPED,
                 "%g flops, %g entries", sparse_cholesky_cost(cholesky).flops,
                 sparse_cholesky_cost(cholesky).entries);
    cr_assert_not(definite);
    threads_leave(&scope);
    error = (error_record){0};
    assert_solves(cholesky, &A, gram, 20);
    ASSERT_OK(sparse_cholesky_factor(cholesky, gram ? -0.5 : 3, NULL, &definite, &error));
    cr_assert_not(definite);
    assert_solves(cholesky, &A, gram, 30);
}

TEST(stopping, a_long_supernodal_factorization_stops_and_then_serves_again)
{
    check_long_factorization(5000, 5000, false);
    check_long_factorization(4000, 4000, true);
}

TEST(stopping, a_long_simplicial_factorization_stops_and_then_serves_again)
{
    check_long_factorization(130000, 30, false);
    check_long_factorization(130000, 45, true);
}

typedef struct {
    sem_t may_end, released;
} slow_task;

static void wait_for_leave(void *context)
{
    sem_wait(&((slow_task *)context)->may_end);
}

static void note_release(void *context)
{
    sem_post(&((slow_task *)context)->released);
}

TEST(stopping, an_abandoned_task_releases_its_context_when_it_ends)
{
    static slow_task task;
    sem_init(&task.may_end, 0, 1);
    sem_init(&task.released, 0, 0);
    thread_scope scope;
    int patience = 10000;
    stop_after(&scope, &patience);
    cr_assert(run_abandonable(wait_for_leave, note_release, &task));
    patience = 1;
    cr_assert_not(run_abandonable(wait_for_leave, note_release, &task));
    threads_leave(&scope);
    cr_assert_neq(sem_trywait(&task.released), 0);
    sem_post(&task.may_end);
    cr_assert_eq(sem_wait(&task.released), 0);
}
