// The regular case of a batch on a GPU, with one thread block a problem. The steps are those of
// cqr/batch/simd.c: reduce H, solve the secular equation, measure the point on the data as given,
// and factor H + (lambda - margin) I. The host then applies the acceptance test to a dozen numbers.
#include <cfloat>
#include <cmath>
#include <cstdint>

#define CQR_DEVICE_CODE
#define sqrtl sqrt
#define fabsl fabs
#define fmaxl fmax

#include "host/admm/anderson.h"
#include "host/problem/sdp.h"
#include "kernels/thread_block.h"

// The host has its own copies of these functions, in long double.
namespace fused
{

#include "cqr/batch/fused/multiplier.cuh"
#include "cqr/batch/fused/triangle.cuh"
#include "cqr/problem/regularizer.c" // NOLINT(bugprone-suspicious-include)

// One problem, and its block's shared memory.
struct task {
    int n;
    const double *H, *g;
    regularization regularizer;
    double *outcome; // from the first thread to the others
    double *row_sums, *diagonal, *off_diagonal, *minus_g, *y, *pivots, *spare;
    triangle A;
    compressed_problem *admm;
};

enum { FOUND, MULTIPLIER, NORM };

static BLOCK_FUNCTION task open_task(const fused_arguments &job, bool in_shared_memory)
{
    const int64_t n = job.n, k = block_index();
    double *scalars = block_memory + BLOCK_SUM_DOUBLES, *v = scalars + FUSED_SCALARS;
    const triangle A = {in_shared_memory ? v + FUSED_VECTORS * n : job.matrices + k * n * n,
                        static_cast<int>(n), in_shared_memory};
    return {A.n,
            job.H + k * job.H_stride,
            job.g + k * job.g_stride,
            job.regularizers[k],
            scalars,
            v,
            v + n,
            v + 2 * n,
            v + 3 * n,
            v + 4 * n,
            v + 5 * n,
            v + 6 * n,
            A,
            reinterpret_cast<compressed_problem *>(
                block_memory + fused_shared_doubles(n, in_shared_memory, false))};
}

static BLOCK_FUNCTION bool solve_reduced(const fused_arguments &job, const task &own)
{
    if (block_rank() == 0) {
        fused_report report = {};
        const tridiagonal_problem P = {own.n,       own.regularizer, own.diagonal, own.off_diagonal,
                                       own.minus_g, own.y,           own.pivots,   own.spare};
        double squares = 0;
        for (int i = 0; i < own.n; i++)
            squares = fmax(squares, own.diagonal[i] * own.diagonal[i] +
                                        own.off_diagonal[i] * own.off_diagonal[i]);
        own.outcome[NORM] = report.norm = sqrt(squares);
        own.outcome[FOUND] = report.norm > SMALLEST_NORM && !std::isnan(own.regularizer.beta) &&
                             find_multiplier(job, P, own.admm, report);
        own.outcome[MULTIPLIER] = report.multiplier;
        job.reports[block_index()] = report;
    }
    block_barrier();
    return own.outcome[FOUND] != 0;
}

// Scales a point that is on the boundary to just inside it, allowing for the rounding of the sum.
static BLOCK_FUNCTION void fit_to_boundary(const task &own, double *s)
{
    const double radius = own.regularizer.trust_radius;
    double squares = 0;
    if (radius == 0)
        return;
    FOR_OWN (i, 0, own.n)
        squares += s[i] * s[i];
    squares = block_sum(squares);
    const int roundings = 16 + own.n / block_threads();
    if (squares > NEAR_BOUNDARY * radius * radius)
        FOR_OWN (i, 0, own.n)
            s[i] *= radius / sqrt(squares * (1 + roundings * DBL_EPSILON));
}

// Reads H again, measures and stores s, and leaves H + shift I in the triangle.
static BLOCK_FUNCTION bool measure(const fused_arguments &job, const task &own, double *s)
{
    const double lambda = own.outcome[MULTIPLIER],
                 shift = lambda - job.margin * (own.outcome[NORM] + fabs(lambda));
    point_sums sums = {};
    fit_to_boundary(own, s);
    const bool usable = load(job, own.H, own.A, own.row_sums);
    FOR_OWN (i, 0, own.n) {
        point_sums_add(&sums, lambda, s[i], own.A.row_times(i, 0, s), own.g[i], own.row_sums[i]);
        job.s[block_index() * job.n + i] = s[i];
    }
    block_barrier();
    FOR_OWN (i, 0, own.n)
        own.A(i, i) += shift;
    sums.linear = block_sum(sums.linear);
    sums.quadratic = block_sum(sums.quadratic);
    sums.squares = block_sum(sums.squares);
    sums.magnitude = block_sum(sums.magnitude);
    sums.residual_squares = block_sum(sums.residual_squares);
    if (block_rank() == 0) {
        job.reports[block_index()].sums = sums;
        job.reports[block_index()].shift = shift;
    }
    block_barrier();
    return usable;
}

static BLOCK_FUNCTION void conclude(const fused_arguments &job, bool passed)
{
    if (block_rank() == 0)
        job.reports[block_index()].passed = passed;
}

static BLOCK_PROGRAM void whole(const fused_arguments job)
{
    const task own = open_task(job, true);
    FOR_OWN (i, 0, own.n)
        own.minus_g[i] = -own.g[i];
    bool passed = load(job, own.H, own.A, own.row_sums);
    if (passed)
        tridiagonalize(own.A, own.diagonal, own.off_diagonal, own.minus_g, own.spare);
    passed = passed && solve_reduced(job, own);
    for (int k = own.n - 3; k >= 0 && passed; k--)
        reflect(own.A, k, own.y);
    conclude(job, passed && measure(job, own, own.y) && is_definite(own.A));
}

static BLOCK_PROGRAM void load_only(const fused_arguments job)
{
    const task own = open_task(job, false);
    load(job, own.H, own.A, own.row_sums);
}

// The eigenvectors have taken the matrix's place. A warp takes one at a time.
static BLOCK_FUNCTION void rotate_gradient(const fused_arguments &job, const task &own)
{
    for (int j = block_rank() / WARP_THREADS; j < own.n; j += block_threads() / WARP_THREADS) {
        double along = 0;
        for (int i = block_rank() % WARP_THREADS; i < own.n; i += WARP_THREADS)
            along += own.A(i, j) * own.g[i];
        along = warp_sum(along);
        if (block_rank() % WARP_THREADS == 0) {
            own.minus_g[j] = -along;
            own.diagonal[j] = job.eigenvalues[block_index() * job.n + j];
            own.off_diagonal[j] = 0;
        }
    }
    block_barrier();
}

static BLOCK_PROGRAM void from_eigenpairs(const fused_arguments job)
{
    const task own = open_task(job, false);
    rotate_gradient(job, own);
    bool passed = solve_reduced(job, own);
    FOR_OWN (i, 0, own.n) {
        own.spare[i] = 0;
        for (int j = 0; j < own.n && passed; j++)
            own.spare[i] += own.A(i, j) * own.y[j];
    }
    block_barrier();
    passed = passed && measure(job, own, own.spare);
    for (int j = 0; j < own.n && !passed; j++) // cuSOLVER has no contract for NaN
        FOR_OWN (i, j, own.n)
            own.A(i, j) = i == j;
    conclude(job, passed);
}

} // namespace fused

const void *block_program(int number)
{
    return reinterpret_cast<const void *>(number == fused::PROGRAM_WHOLE  ? fused::whole
                                          : number == fused::PROGRAM_LOAD ? fused::load_only
                                                                          : fused::from_eigenpairs);
}

#undef sqrtl
#undef fabsl
#undef fmaxl
