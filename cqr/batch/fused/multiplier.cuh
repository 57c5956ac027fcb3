// The optimal multiplier of a problem with a tridiagonal Hessian T, by one thread. The direct
// method is that of cqr/spectral/root_bracket.h. ADMM runs on the problem compressed, as in
// cqr/subspace/ritz_basis.c, to g, s(lambda) and an estimate of the leftmost eigenvector.
#ifndef CQR_BATCH_FUSED_MULTIPLIER_CUH
#define CQR_BATCH_FUSED_MULTIPLIER_CUH

#include "cqr/batch/fused/arguments.h"
#include "cqr/batch/fused/tiny_sdp.cuh"
#include "cqr/spectral/root_bracket.h"

constexpr int COMPRESSED_SIZE = TINY_ORDER - 1, LEFTMOST_ITERATIONS = 4;
// A vector that keeps less than this share of its length adds nothing to a basis.
constexpr double DEPENDENT = 1e-8;

struct tridiagonal_problem {
    int n;
    regularization regularizer;
    const double *diagonal, *off_diagonal, *minus_g;
    double *y, *pivots;
    double *basis; // COMPRESSED_SIZE vectors of work
};

// T + lambda I = L D L'. Returns the last pivot, or the first that is not positive.
static BLOCK_FUNCTION double factor_shifted(const tridiagonal_problem &P, double lambda)
{
    double pivot = P.pivots[0] = P.diagonal[0] + lambda;
    for (int i = 1; i < P.n && pivot > 0; i++)
        pivot = P.pivots[i] =
            P.diagonal[i] + lambda - P.off_diagonal[i - 1] / pivot * P.off_diagonal[i - 1];
    return pivot;
}

// x = (T + lambda I)^-1 b
static BLOCK_FUNCTION void solve_shifted(const tridiagonal_problem &P, const double *b, double *x)
{
    double last = 0;
    for (int i = 0; i < P.n; i++)
        last = x[i] = (b[i] - (i > 0 ? P.off_diagonal[i - 1] * last : 0)) / P.pivots[i];
    for (int i = P.n - 1; i-- > 0;)
        x[i] -= P.off_diagonal[i] / P.pivots[i] * x[i + 1];
}

// Leaves s(lambda) in y. False unless the case is the regular one.
static BLOCK_FUNCTION bool find_root(const tridiagonal_problem &P, double &lambda)
{
    root_bracket bracket =
        open_bracket({P.n, 1, P.diagonal, P.off_diagonal, P.minus_g}, P.regularizer);
    bool regular = false, definite = false;
    lambda = first_trial(&bracket, lambda);
    for (int step = 0; step < MAX_BRACKET_STEPS && !bracket.done; step++) {
        const double pivot = factor_shifted(P, lambda);
        double squares = 0, curvature = 0;
        definite = pivot > 0;
        if (definite) {
            solve_shifted(P, P.minus_g, P.y);
            solve_shifted(P, P.y, P.basis);
            squares = dot(P.n, P.y, P.y);
            curvature = dot(P.n, P.y, P.basis);
        }
        narrow_bracket(&bracket, P.regularizer, pivot, squares, curvature, &lambda, &regular);
    }
    return bracket.done && definite && regular;
}

static BLOCK_FUNCTION double normalize(int n, double *x)
{
    const double length = sqrt(dot(n, x, x));
    for (int i = 0; i < n && length > 0; i++)
        x[i] /= length;
    return length;
}

// Makes vector k of the basis orthonormal to those before it. False if nothing of it is left.
static BLOCK_FUNCTION bool orthonormalize(const tridiagonal_problem &P, int k)
{
    double *v = &P.basis[k * P.n];
    normalize(P.n, v);
    for (int pass = 0; pass < 2 * k; pass++) {
        const double *earlier = &P.basis[pass % k * P.n], along = dot(P.n, earlier, v);
        for (int i = 0; i < P.n; i++)
            v[i] -= along * earlier[i];
    }
    return normalize(P.n, v) > DEPENDENT;
}

static BLOCK_FUNCTION double form(const tridiagonal_problem &P, const double *u, const double *v)
{
    double sum = 0;
    for (int i = 0; i < P.n; i++)
        sum += u[i] * P.diagonal[i] * v[i] +
               (i > 0 ? P.off_diagonal[i - 1] * (u[i] * v[i - 1] + u[i - 1] * v[i]) : 0);
    return sum;
}

struct compressed_problem {
    double eigenvalues[COMPRESSED_SIZE], gradient[COMPRESSED_SIZE], along[COMPRESSED_SIZE];
    tiny_sdp sdp;
};

static_assert(sizeof(compressed_problem) <= sizeof(double) * FUSED_ADMM_DOUBLES);

// Needs the factor and y of find_root(). Returns the dimension.
static BLOCK_FUNCTION int compress(const tridiagonal_problem &P, compressed_problem &C)
{
    int size = 0;
    for (int source = 0; source < COMPRESSED_SIZE; source++) {
        double *v = &P.basis[size * P.n];
        for (int i = 0; i < P.n; i++)
            v[i] = source == 1 ? P.minus_g[i] : P.y[i];
        for (int step = 0; step < LEFTMOST_ITERATIONS && source == 2; step++) {
            normalize(P.n, v);
            solve_shifted(P, v, v);
        }
        size += orthonormalize(P, size);
    }
    tiny_eigenproblem &E = C.sdp.block;
    for (int i = 0; i < size; i++) {
        for (int j = 0; j <= i; j++)
            E.A[i][j] = E.A[j][i] = form(P, &P.basis[i * P.n], &P.basis[j * P.n]);
        C.along[i] = -dot(P.n, &P.basis[i * P.n], P.minus_g);
    }
    decompose(size, E);
    for (int i = 0; i < size; i++) {
        C.eigenvalues[i] = E.values[i];
        C.gradient[i] = dot(size, E.vectors[i], C.along);
    }
    return size;
}

// Replaces the multiplier of the compression by ADMM's.
static BLOCK_FUNCTION bool solve_relaxation(const fused_arguments &job,
                                            const tridiagonal_problem &P, compressed_problem &C,
                                            fused_report &report)
{
    const double radius = sqrt(dot(P.n, P.y, P.y));
    relaxation_data data = {};
    data.n = compress(P, C);
    data.gradient = C.gradient;
    data.regularizer = P.regularizer;
    data.diagonal = C.eigenvalues;
    if (data.n == 0)
        return false;
    const relaxation_scales scales =
        scales_at(P.regularizer, C.eigenvalues[0], C.eigenvalues[data.n - 1], report.multiplier,
                  radius, sqrt(dot(P.n, P.minus_g, P.minus_g)));
    if (!set_up(C.sdp, data, scales))
        return false;
    report.admm_iterations =
        run_admm(C.sdp, job.admm_tolerance, job.admm_iterations, report.admm_converged);
    report.admm_value = unscale_objective(scales, dual_objective(C.sdp));
    report.multiplier = unscale_multiplier(scales, C.sdp.y);
    return true;
}

// Sets the report's multiplier, and leaves s(multiplier) in y.
static BLOCK_FUNCTION bool find_multiplier(const fused_arguments &job, const tridiagonal_problem &P,
                                           compressed_problem *work, fused_report &report)
{
    report.multiplier = NAN;
    if (!find_root(P, report.multiplier))
        return false;
    if (job.admm_iterations == 0 || regularizer_is_zero(P.regularizer))
        return true;
    if (!solve_relaxation(job, P, *work, report))
        return false;
    if (job.polish)
        return find_root(P, report.multiplier);
    if (!(factor_shifted(P, report.multiplier) > 0))
        return false;
    solve_shifted(P, P.minus_g, P.y);
    return true;
}

#endif
