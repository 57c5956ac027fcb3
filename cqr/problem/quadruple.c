/* The bordering form of L D L', which makes one row at a time. */
#include "cqr/problem/quadruple.h"

#include <math.h>

#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum { ROWS_BETWEEN_CHECKS = 32 };

/* The position in A's array of values at which row i begins. */
static int64_t row_start(const cqr_matrix *A, int64_t i)
{
    return A->kind == MATRIX_DENSE ? i * A->n : A->sparse.start[i];
}

static int64_t column_at(const cqr_matrix *A, int64_t k)
{
    return A->kind == MATRIX_DENSE ? k % A->n : A->sparse.column[k];
}

static double value_at(const cqr_matrix *A, int64_t k)
{
    return A->kind == MATRIX_DENSE ? A->dense[k] : A->sparse.value[k];
}

static int64_t first_nonzero(const cqr_matrix *A, int64_t i)
{
    for (int64_t k = A ? row_start(A, i) : 0; A && k < row_start(A, i + 1); k++)
        if (value_at(A, k) != 0)
            return min_index(column_at(A, k), i);
    return i;
}

static bool is_affordable(const quad_factor *factor)
{
    double work = 0;
    for (int64_t i = 0; i < factor->n && work <= MAX_QUAD_WORK; i++)
        for (int64_t j = factor->first[i]; j <= i; j++)
            work += (double)(1 + j - max_index(factor->first[i], factor->first[j]));
    return work <= MAX_QUAD_WORK;
}

static error_code allocate_rows(arena *owner, quad_factor *factor, error_record *error)
{
    int64_t size = 0;
    for (int64_t i = 0; i < factor->n; i++)
        size += i + 1 - factor->first[i];
    quad *next = NEW(owner, quad, size);
    factor->rows = NEW(owner, quad *, factor->n);
    TRY(arena_check(owner, error));
    for (int64_t i = 0; i < factor->n; i++) {
        factor->rows[i] = next;
        next += i + 1 - factor->first[i];
    }
    return OK;
}

static quad *entry(const quad_factor *factor, int64_t i, int64_t j)
{
    return &factor->rows[i][j - factor->first[i]];
}

/* Adds row i of weight A, with its diagonal entry lowered by the share kappa of its size. */
static void add_row(const quad_factor *factor, int64_t i, double weight, const cqr_matrix *A,
                    double kappa)
{
    const quad diagonal = (quad)weight * (A ? matrix_diagonal_entry(A, i) : 1);
    *entry(factor, i, i) += diagonal - kappa * (diagonal < 0 ? -diagonal : diagonal);
    for (int64_t k = A ? row_start(A, i) : 0; A && k < row_start(A, i + 1); k++)
        if (column_at(A, k) >= factor->first[i] && column_at(A, k) < i)
            *entry(factor, i, column_at(A, k)) += (quad)weight * value_at(A, k);
}

/* Returns whether the pivot is positive. */
static bool eliminate_row(const quad_factor *factor, int64_t i)
{
    for (int64_t j = factor->first[i]; j < i; j++) {
        const int64_t from = max_index(factor->first[i], factor->first[j]);
        *entry(factor, i, j) -= quad_dot(j - from, entry(factor, i, from), entry(factor, j, from));
    }
    for (int64_t j = factor->first[i]; j < i; j++) {
        const quad scaled = *entry(factor, i, j);
        *entry(factor, i, j) = scaled / *entry(factor, j, j);
        *entry(factor, i, i) -= scaled * *entry(factor, i, j);
    }
    return *entry(factor, i, i) > 0;
}

error_code quad_factor_create(arena *owner, const cqr_matrix *H, const cqr_matrix *W,
                              quad_factor *factor, error_record *error)
{
    *factor = (quad_factor){H->n, H, W, NEW(owner, int64_t, H->n), NULL};
    TRY(arena_check(owner, error));
    for (int64_t i = 0; i < H->n; i++)
        factor->first[i] = min_index(first_nonzero(H, i), first_nonzero(W, i));
    return is_affordable(factor) ? allocate_rows(owner, factor, error) : OK;
}

bool quad_factorize(const quad_factor *factor, double lambda, bool with_margin)
{
    const double n = (double)factor->n,
                 kappa = with_margin ? 2 * (n + 1) * (n + 16) * QUAD_EPSILON : 0;
    for (int64_t i = 0; i < factor->n; i++) {
        add_row(factor, i, 1, factor->H, kappa);
        add_row(factor, i, lambda, factor->W, kappa);
        if (!eliminate_row(factor, i) || (i % ROWS_BETWEEN_CHECKS == 0 && work_should_stop(0)))
            return false;
    }
    return true;
}

void quad_divide_by_root(const quad_factor *factor, quad *x)
{
    int64_t zeros = 0;
    while (zeros < factor->n && x[zeros] == 0)
        zeros++;
    for (int64_t i = zeros; i < factor->n; i++) {
        const int64_t from = max_index(factor->first[i], zeros);
        x[i] -= quad_dot(i - from, entry(factor, i, from), x + from);
    }
    for (int64_t i = zeros; i < factor->n; i++)
        x[i] /= sqrtl((long double)*entry(factor, i, i));
}

quad quad_dot(int64_t count, const quad *x, const quad *y)
{
    quad sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += x[i] * y[i];
    return sum;
}

void quad_product(const cqr_matrix *A, const quad *x, quad *y)
{
    for (int64_t i = 0; i < A->n; i++) {
        y[i] = 0;
        for (int64_t k = row_start(A, i); k < row_start(A, i + 1); k++)
            if (value_at(A, k) != 0 && x[column_at(A, k)] != 0)
                y[i] += value_at(A, k) * x[column_at(A, k)];
    }
}
