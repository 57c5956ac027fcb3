// A symmetric matrix in the hands of one thread block. A thread takes the rows whose index is its
// rank, modulo the number of threads. Each function ends with the block at a barrier.
#ifndef CQR_BATCH_FUSED_TRIANGLE_CUH
#define CQR_BATCH_FUSED_TRIANGLE_CUH

#include "cqr/batch/fused/arguments.h"

// NOLINTNEXTLINE(bugprone-macro-parentheses): it declares i
#define FOR_OWN(i, first, end) for (int i = (first) + block_rank(); i < (end); i += block_threads())

// The lower triangle by columns: packed, or inside a full matrix.
struct triangle {
    double *entries;
    int n;
    bool packed;

    BLOCK_FUNCTION double &operator()(int i, int j) const
    {
        return entries[i + int64_t{j} * n - (packed ? j * (j + 1) / 2 : 0)];
    }

    // Row i, from column `first` on, times x.
    BLOCK_FUNCTION double row_times(int i, int first, const double *x) const
    {
        double sum = 0;
        for (int j = first; j < n; j++)
            sum += (j <= i ? (*this)(i, j) : (*this)(j, i)) * x[j];
        return sum;
    }
};

// Reads H, which is stored by rows, with neighbouring threads at neighbouring addresses. Returns
// whether it is symmetric enough, and of a usable size.
static BLOCK_FUNCTION bool load(const fused_arguments &job, const double *H, triangle A,
                                double *row_sums)
{
    const int n = A.n;
    const double share = job.lower_share;
    for (int i = 0; i < n; i++)
        FOR_OWN (j, i, n)
            A(j, i) = H[int64_t{i} * n + j];
    block_barrier();
    FOR_OWN (j, 0, n) {
        double asymmetry = 0;
        for (int i = j + 1; i < n; i++) {
            const double lower = H[int64_t{i} * n + j], upper = A(i, j);
            asymmetry = fmax(asymmetry, fabs(lower - upper));
            A(i, j) = share == 0                     ? upper
                      : share == 1 || lower == upper ? lower
                                                     : lower / 2 + upper / 2;
        }
        row_sums[j] = asymmetry;
    }
    block_barrier();
    double unfit = 0;
    FOR_OWN (i, 0, n) {
        double sum = 0;
        for (int j = 0; j < n; j++)
            sum += fabs(j <= i ? A(i, j) : A(j, i));
        unfit += !(sum < LARGEST_NORM) || row_sums[i] > job.allowed_asymmetry * sum;
        row_sums[i] = sum;
    }
    block_barrier();
    return block_sum(unfit) == 0;
}

// x = (I - v v') x, for the reflector v that column k holds below the diagonal.
static BLOCK_FUNCTION void reflect(triangle A, int k, double *x)
{
    double along = 0;
    FOR_OWN (i, k + 1, A.n)
        along += A(i, k) * x[i];
    along = block_sum(along);
    FOR_OWN (i, k + 1, A.n)
        x[i] -= along * A(i, k);
    block_barrier();
}

// Householder's reduction A = Q T Q' (Golub and Van Loan, Algorithm 8.3.1), which also replaces x
// by Q'x. The reflectors, of length sqrt(2) or 0, take the place of A's columns.
static BLOCK_FUNCTION void tridiagonalize(triangle A, double *diagonal, double *off_diagonal,
                                          double *x, double *w)
{
    const int n = A.n;
    for (int k = 0; k + 2 < n; k++) {
        double *v = &A(k, k) - k, squares = 0, curvature = 0;
        FOR_OWN (i, k + 1, n)
            squares += v[i] * v[i];
        squares = block_sum(squares);
        const double first = v[k + 1], beta = -copysign(sqrt(squares), first);
        const double scale =
            squares >= DBL_MIN / DBL_EPSILON ? 1 / sqrt(squares - first * beta) : 0;
        block_barrier();
        FOR_OWN (i, k + 1, n)
            v[i] = scale * (i == k + 1 ? first - beta : v[i]);
        if (block_rank() == 0)
            off_diagonal[k] = beta;
        block_barrier();
        FOR_OWN (i, k + 1, n) {
            w[i] = A.row_times(i, k + 1, v);
            curvature += w[i] * v[i];
        }
        curvature = block_sum(curvature);
        FOR_OWN (i, k + 1, n)
            w[i] -= curvature / 2 * v[i];
        block_barrier();
        FOR_OWN (i, k + 1, n)
            for (int j = k + 1; j <= i; j++)
                A(i, j) -= v[i] * w[j] + w[i] * v[j];
        reflect(A, k, x);
    }
    FOR_OWN (i, 0, n) {
        diagonal[i] = A(i, i);
        if (i + 2 >= n)
            off_diagonal[i] = i + 1 < n ? A(i + 1, i) : 0;
    }
    block_barrier();
}

// Whether Cholesky's method succeeds. The factor's diagonal is not kept.
static BLOCK_FUNCTION bool is_definite(triangle A)
{
    for (int k = 0; k < A.n; k++) {
        const double pivot = A(k, k);
        if (!(pivot > 0 && pivot <= DBL_MAX))
            return false;
        FOR_OWN (i, k + 1, A.n)
            A(i, k) /= sqrt(pivot);
        block_barrier();
        FOR_OWN (i, k + 1, A.n)
            for (int j = k + 1; j <= i; j++)
                A(i, j) -= A(i, k) * A(j, k);
        block_barrier();
    }
    return true;
}

#endif
