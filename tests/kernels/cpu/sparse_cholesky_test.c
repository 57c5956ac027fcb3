/* Long sparse factorizations give the right factor, and can be stopped. */
#include "kernels/cpu/sparse_cholesky.h"
#include "tests/kernels/stopping.h"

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

TEST(sparse_cholesky, a_long_supernodal_factorization_stops_and_then_serves_again)
{
    check_long_factorization(5000, 5000, false);
    check_long_factorization(4000, 4000, true);
}

TEST(sparse_cholesky, a_long_simplicial_factorization_stops_and_then_serves_again)
{
    check_long_factorization(130000, 30, false);
    check_long_factorization(130000, 45, true);
}
