/* Dense matrices in host memory, by columns. A symmetric one is its lower triangle.
 *
 * Each operation is cut into serial BLAS calls, which parallel_for() shares among the threads. The
 * factorizations ask work_should_stop() between panels. */
#ifndef KERNELS_BASE_DENSE_H
#define KERNELS_BASE_DENSE_H

#include <stdbool.h>
#include <stdint.h>

#include "kernels/base/threads.h"

typedef struct {
    double *values;
    int64_t rows, cols, stride;
} dense_matrix;

static inline dense_matrix dense_of(const double *values, int64_t rows, int64_t cols)
{
    return (dense_matrix){(double *)values, rows, cols, rows};
}

static inline double *dense_at(dense_matrix A, int64_t row, int64_t column)
{
    return A.values + row + column * A.stride;
}

static inline dense_matrix dense_block(dense_matrix A, int64_t row, int64_t column, int64_t rows,
                                       int64_t cols)
{
    return (dense_matrix){dense_at(A, row, column), rows, cols, A.stride};
}

/* y = a A x + c y, or with A transposed. With c = 0, y is not read. */
void dense_product(bool transposed, double a, dense_matrix A, const double *x, double c, double *y);

/* y = A x, for a symmetric A. */
void host_symmetric_product(int64_t order, const double *A, int64_t stride, const double *x,
                            double *y);

/* Y = A X, for a symmetric A and a few columns. */
void dense_symmetric_multiply(dense_matrix A, dense_matrix X, dense_matrix Y);

/* C = a A B + c C, with A or B transposed if asked. */
void dense_multiply(bool transpose_A, bool transpose_B, double a, dense_matrix A, dense_matrix B,
                    double c, dense_matrix C);

/* C += a (A B' + B A') / 2, for a symmetric C, or for its first columns. */
void dense_symmetric_update(double a, dense_matrix A, dense_matrix B, dense_matrix C);

/* C += a A B, and the update above. If they are long they can be stopped, and then return false. */
bool dense_add_product_or_stop(bool transpose_A, double a, dense_matrix A, dense_matrix B,
                               dense_matrix C) __attribute__((warn_unused_result));
bool dense_symmetric_update_or_stop(double a, dense_matrix A, dense_matrix B, dense_matrix C)
    __attribute__((warn_unused_result));

/* Replaces A by its Cholesky factor. False if A is not definite, or the work was stopped. */
bool host_cholesky(int64_t order, double *A, int64_t stride);

/* The same for the first columns of a symmetric matrix, which become those of its factor. */
bool dense_cholesky(dense_matrix A);

/* Replaces the symmetric A by L^-1 A L^-T, as LAPACK's dsygst does. False if it was stopped. */
bool dense_reduce_pencil(dense_matrix A, dense_matrix L);

/* The lower triangle of (L L')^-1, in a matrix that is zero on entry. False if it was stopped. */
bool dense_invert_factored(dense_matrix L, dense_matrix inverse);

/* x = (L L')^-1 x */
void host_cholesky_solve(int64_t order, const double *L, int64_t stride, double *x);

/* LAPACK's dsytrd on the lower triangle, with this many doubles of work for each row. False if it
 * was stopped. */
enum { TRIDIAGONAL_WORK = 32 };
bool dense_tridiagonalize(dense_matrix A, double *diagonal, double *off_diagonal, double *tau,
                          double *work);

/* All eigenvalues of A, ascending, with TRIDIAGONAL_WORK + 2 doubles of work for each row. A is
 * destroyed. False on failure, or if the work was stopped. */
bool dense_eigenvalues(dense_matrix A, double *values, double *work);

#endif
