/* Cuppen's divide and conquer, with the eigenvectors of Gu and Eisenstat (SIAM J. Matrix Anal.
 * Appl. 16, 1995). Tearing T at its middle gives
 *
 *     T = diag(Q1, Q2) (D + rho z z') diag(Q1, Q2)',
 *
 * for the halves' eigenpairs. The eigenvalues lambda_j of D + rho z z' are the roots of a secular
 * equation, and its eigenvectors are (D - lambda_j)^-1 w, for the w of which those roots are exact.
 *
 * LAPACK's dstedc does this in one call, which takes seconds from order 3000 on, on one thread, and
 * cannot be stopped. So the top levels are here. LAPACK still deflates, and finds each root. */
#include "kernels/cpu/divide_and_conquer.h"

#include <math.h>

#include "kernels/base/blas.h"
#include "kernels/base/vector.h"

enum { CHUNK = 64 };

/* LAPACKE does not wrap these. Their indices count from 1. */
void dlaed2_(int *k, const int *n, const int *n1, double *d, double *Q, const int *stride,
             int *ascending, double *rho, double *z, double *poles, double *w, double *packed,
             int *work, int *grouping, int *more_work, int *group_sizes, int *info);
void dlaed4_(const int *k, const int *j, const double *poles, const double *w, double *differences,
             const double *rho, double *root, int *info);
void dlamrg_(const int *n1, const int *n2, const double *values, const int *step1, const int *step2,
             int *ascending);

typedef struct {
    double *d, *e;
    dense_matrix Q;
    int *ascending; /* the permutation that sorts d */
} piece;

typedef struct {
    int64_t undivided;
    double *doubles;
    int *integers;
} workspace;

/* The k eigenpairs that deflation leaves. Their columns of diag(Q1, Q2) are packed in three groups:
 * those with entries in the upper half only, in both halves, and in the lower half only. */
typedef struct {
    piece T;
    int k;
    double rho;
    double *poles, *w, *exact_w, *packed, *spare;
    const int *grouping, *group_sizes;
} secular_problem;

/* Column j of Q gets the differences d_i - lambda_j. */
static void find_roots(void *context, int64_t begin, int64_t end)
{
    const secular_problem *job = context;
    for (int j = (int)begin, info = 0; j < end; j++) {
        dlaed4_(&job->k, &(int){j + 1}, job->poles, job->w, dense_at(job->T.Q, 0, j), &job->rho,
                &job->T.d[j], &info);
        if (info != 0)
            job->T.d[j] = NAN;
    }
}

/* Loewner's formula: rho w_i^2 = (lambda_i - d_i) prod over j != i of (d_i - lambda_j) / (d_i -
 * d_j). The factor rho drops out when the vectors are normalized. */
static void fit_weights(void *context, int64_t begin, int64_t end)
{
    const secular_problem *job = context;
    double *w = job->exact_w;
    for (int64_t i = begin; i < end; i++)
        w[i] = -1;
    for (int64_t j = 0; j < job->k; j++)
        for (int64_t i = begin; i < end; i++)
            w[i] *= *dense_at(job->T.Q, i, j) / (i == j ? 1 : job->poles[i] - job->poles[j]);
    for (int64_t i = begin; i < end; i++)
        w[i] = copysign(sqrt(w[i]), job->w[i]);
}

/* In the order of the groups. Up to k = 2, dlaed4 has given the vectors in place of differences. */
static void form_vectors(void *context, int64_t begin, int64_t end)
{
    const secular_problem *job = context;
    double *u = job->spare + begin / CHUNK * job->k;
    for (int64_t j = begin; j < end; j++) {
        double *column = dense_at(job->T.Q, 0, j);
        for (int64_t i = 0; i < job->k; i++)
            u[i] = job->k > 2 ? job->exact_w[i] / column[i] : column[i];
        const double length = host_norm(job->k, u);
        for (int64_t i = 0; i < job->k; i++)
            column[i] = u[job->grouping[i] - 1] / length;
    }
}

/* half = vectors U, where U may lie inside half. */
static bool rotate_half(dense_matrix vectors, dense_matrix U, dense_matrix half, double *spare)
{
    for (int64_t j = 0; j < U.cols; j++) {
        copy_doubles(U.rows, dense_at(U, 0, j), spare + j * U.rows);
        zero_doubles(half.rows, dense_at(half, 0, j));
    }
    return U.rows == 0 ||
           dense_add_product_or_stop(false, 1, vectors, dense_of(spare, U.rows, U.cols), half);
}

static bool solve_secular_problem(secular_problem *job, int64_t n1)
{
    const dense_matrix Q = job->T.Q;
    const int *sizes = job->group_sizes;
    const int64_t k = job->k, n2 = Q.rows - n1;
    const dense_matrix upper = dense_of(job->packed, n1, sizes[0] + sizes[1]);
    const dense_matrix lower = dense_of(job->packed + n1 * upper.cols, n2, sizes[1] + sizes[2]);
    job->spare = lower.values + n2 * lower.cols;
    return parallel_for_or_stop(k, CHUNK, find_roots, job) && first_not_finite(k, job->T.d) < 0 &&
           parallel_for_or_stop(k > 2 ? k : 0, 4 * (int64_t)CHUNK, fit_weights, job) &&
           parallel_for_or_stop(k, CHUNK, form_vectors, job) &&
           rotate_half(lower, dense_block(Q, sizes[0], 0, lower.cols, k),
                       dense_block(Q, n1, 0, n2, k), job->spare) &&
           rotate_half(upper, dense_block(Q, 0, 0, upper.cols, k), dense_block(Q, 0, 0, n1, k),
                       job->spare);
}

static void set_identity(int64_t count, int *permutation)
{
    for (int i = 0; i < count; i++)
        permutation[i] = i + 1;
}

/* Deflation by a rotation can leave neighbours out of order. */
static void sort_by_insertion(piece T)
{
    for (int64_t k = 1; k < T.Q.rows; k++) {
        const int moved = T.ascending[k];
        int64_t at = k;
        for (; at > 0 && T.d[T.ascending[at - 1] - 1] > T.d[moved - 1]; at--)
            T.ascending[at] = T.ascending[at - 1];
        T.ascending[at] = moved;
    }
}

static bool merge(piece T, int n1, double rho, workspace work)
{
    const int n = (int)T.Q.rows;
    double *z = work.doubles;
    int *integers = work.integers, info = 0;
    secular_problem job = {T,
                           .rho = rho,
                           .poles = z + n,
                           .w = z + 2 * n,
                           .exact_w = z,
                           .packed = z + 3 * n,
                           .grouping = integers + n,
                           .group_sizes = integers + 3 * n};
    for (int j = 0; j < n; j++)
        z[j] = *dense_at(T.Q, j < n1 ? n1 - 1 : n1, j);
    dlaed2_(&job.k, &n, &n1, T.d, T.Q.values, &(int){(int)T.Q.stride}, T.ascending, &job.rho, z,
            job.poles, job.w, job.packed, integers, integers + n, integers + 2 * n,
            integers + 3 * n, &info);
    if (info != 0 || (job.k > 0 && !solve_secular_problem(&job, n1)))
        return false;
    if (job.k == 0)
        set_identity(n, T.ascending);
    else /* the roots ascend, and the deflated eigenvalues descend */
        dlamrg_(&job.k, &(int){n - job.k}, T.d, &(int){1}, &(int){-1}, T.ascending);
    sort_by_insertion(T);
    return true;
}

static bool solve_whole(piece T, workspace work)
{
    const int n = (int)T.Q.rows;
    return LAPACKE_dstedc_work(LAPACK_COL_MAJOR, 'I', n, T.d, T.e, T.Q.values, (int)T.Q.stride,
                               work.doubles, n * (n + 4) + 1, work.integers, 5 * n + 3) == 0;
}

static piece part_of(piece T, int64_t first, int64_t order)
{
    return (piece){T.d + first, T.e + first, dense_block(T.Q, first, first, order, order),
                   T.ascending + first};
}

static bool conquer(piece T, workspace work)
{
    const int64_t n = T.Q.rows, n1 = n / 2;
    if (n <= work.undivided) {
        set_identity(n, T.ascending);
        return !work_should_stop(0) && solve_whole(T, work);
    }
    const double rho = T.e[n1 - 1];
    T.d[n1 - 1] -= fabs(rho);
    T.d[n1] -= fabs(rho);
    return conquer(part_of(T, 0, n1), work) && conquer(part_of(T, n1, n - n1), work) &&
           merge(T, (int)n1, rho, work);
}

static void sort_columns(dense_matrix A, const int *ascending, double *work)
{
    copy_doubles(A.rows * A.cols, A.values, work);
    for (int64_t j = 0; j < A.cols; j++)
        copy_doubles(A.rows, work + (ascending[j] - 1) * A.rows, dense_at(A, 0, j));
}

static void scale_exactly(int64_t count, double *x, int exponent)
{
    for (int64_t i = 0; i < count; i++)
        x[i] = ldexp(x[i], exponent);
}

bool tridiagonal_eigenpairs(double *diagonal, double *off_diagonal, dense_matrix Q,
                            int64_t undivided, double *work, int *integers)
{
    const int64_t n = Q.rows;
    piece T = {diagonal, off_diagonal, Q};
    T.ascending = integers;
    const workspace space = {undivided, work, integers + n};
    if (n <= undivided)
        return solve_whole(T, space);
    int exponent = 0; /* deflation takes the norm of T to be about 1 */
    frexp(fmax(host_largest(n, diagonal), host_largest(n - 1, off_diagonal)), &exponent);
    scale_exactly(n, diagonal, -exponent);
    scale_exactly(n - 1, off_diagonal, -exponent);
    zero_doubles(n * n, Q.values);
    if (!conquer(T, space))
        return false;
    scale_exactly(n, diagonal, exponent);
    sort_columns(dense_of(diagonal, 1, n), T.ascending, work);
    sort_columns(Q, T.ascending, work);
    return true;
}
