// The ADMM of host/admm/admm.h for one thread and a relaxation whose blocks have order 4 at most.
// In Douglas-Rachford form, with the scaled half-vectorization of each block, a step is
//
//     u = the projection of w on the cone,     v = 2u - w - step c,
//     y = (A A')^-1 (b - A v) / step,          w <- w + (v + step A'y) - u,
//
// followed by Anderson acceleration as in host/admm/anderson.c.
#ifndef CQR_BATCH_FUSED_TINY_SDP_CUH
#define CQR_BATCH_FUSED_TINY_SDP_CUH

#include "cqr/relaxation/terms.h"
#include "host/admm/anderson.h"
#include "host/cones/cone_threshold.h"
#include "kernels/thread_block.h"

constexpr int TINY_ORDER = 4, TINY_SIZE = 20, JACOBI_SWEEPS = 12;

// A symmetric matrix, and its eigenpairs in ascending order.
struct tiny_eigenproblem {
    double A[TINY_ORDER][TINY_ORDER], vectors[TINY_ORDER][TINY_ORDER], values[TINY_ORDER];
};

struct tiny_sdp {
    int orders[BLOCKS], rows;
    double step;
    sdp_entry entries[FIXED_ENTRIES + 3 * TINY_ORDER];
    double A[ROWS][TINY_SIZE], c[TINY_SIZE], gram[ROWS * ROWS];
    double w[TINY_SIZE], u[TINY_SIZE], residual[TINY_SIZE], y[ROWS];
    // Anderson's last value and residual, their differences, and the normal equations
    double image[TINY_SIZE], last_residual[TINY_SIZE];
    double images[ANDERSON_MEMORY][TINY_SIZE], residuals[ANDERSON_MEMORY][TINY_SIZE];
    double normal[ANDERSON_MEMORY * ANDERSON_MEMORY], weights[ANDERSON_MEMORY];
    tiny_eigenproblem block;
};

static BLOCK_FUNCTION double dot(int n, const double *x, const double *y)
{
    double sum = 0;
    for (int i = 0; i < n; i++)
        sum += x[i] * y[i];
    return sum;
}

static BLOCK_FUNCTION void rotate_pair(double &x, double &y, double cosine, double sine)
{
    const double first = cosine * x - sine * y;
    y = sine * x + cosine * y;
    x = first;
}

// Zeroes entry (p, q), unless it is negligible (Golub and Van Loan, Algorithm 8.5.1).
static BLOCK_FUNCTION bool jacobi_rotation(int n, tiny_eigenproblem &E, int p, int q)
{
    if (!(fabs(E.A[p][q]) > DBL_EPSILON / 4 * (fabs(E.A[p][p]) + fabs(E.A[q][q]))))
        return false;
    const double tau = (E.A[q][q] - E.A[p][p]) / (2 * E.A[p][q]),
                 tangent = copysign(1 / (fabs(tau) + sqrt(1 + tau * tau)), tau),
                 cosine = 1 / sqrt(1 + tangent * tangent), sine = tangent * cosine;
    for (int k = 0; k < n; k++) {
        rotate_pair(E.A[k][p], E.A[k][q], cosine, sine);
        rotate_pair(E.vectors[p][k], E.vectors[q][k], cosine, sine);
    }
    for (int k = 0; k < n; k++)
        rotate_pair(E.A[p][k], E.A[q][k], cosine, sine);
    E.A[p][q] = E.A[q][p] = 0;
    return true;
}

// By the cyclic Jacobi method.
static BLOCK_FUNCTION void decompose(int n, tiny_eigenproblem &E)
{
    for (int k = 0; k < n * n; k++)
        E.vectors[k / n][k % n] = k / n == k % n;
    bool moved = true;
    for (int sweep = 0; sweep < JACOBI_SWEEPS && moved; sweep++) {
        moved = false;
        for (int p = 0; p < n; p++)
            for (int q = p + 1; q < n; q++)
                moved |= jacobi_rotation(n, E, p, q);
    }
    for (int i = 0; i < n; i++) {
        E.values[i] = E.A[i][i];
        for (int j = i; j > 0 && E.values[j] < E.values[j - 1]; j--) {
            const double lower = E.values[j];
            E.values[j] = E.values[j - 1];
            E.values[j - 1] = lower;
            for (int k = 0; k < n; k++)
                rotate_pair(E.vectors[j - 1][k], E.vectors[j][k], 0, 1);
        }
    }
}

// Cholesky's method on the lower triangle of a matrix that is stored by rows.
static BLOCK_FUNCTION bool factor(int n, double *L)
{
    for (int i = 0; i < n; i++) {
        for (int j = 0; j <= i; j++) {
            const double rest = L[i * n + j] - dot(j, &L[i * n], &L[j * n]);
            if (i == j && !(rest > 0))
                return false;
            L[i * n + j] = i == j ? sqrt(rest) : rest / L[j * n + j];
        }
    }
    return true;
}

static BLOCK_FUNCTION void solve_with_factor(int n, const double *L, double *x)
{
    for (int i = 0; i < n; i++)
        x[i] = (x[i] - dot(i, &L[i * n], x)) / L[i * n + i];
    for (int i = n; i-- > 0;) {
        x[i] /= L[i * n + i];
        for (int j = 0; j < i; j++)
            x[j] -= L[i * n + j] * x[i];
    }
}

// The trace of Y comes first, and then each block's lower triangle, by rows.
static BLOCK_FUNCTION int place_of(int block, int row, int column)
{
    const int first = block == BLOCK_Y ? 1 : block == BLOCK_Z1 ? 11 : 17;
    return row == SDP_TRACE ? 0 : first + row * (row + 1) / 2 + column;
}

static BLOCK_FUNCTION bool set_up(tiny_sdp &S, const relaxation_data &data,
                                  relaxation_scales scales)
{
    const bool quartic = has_fourth_moment(data.regularizer);
    S.orders[BLOCK_Y] = static_cast<int>(data.n) + 1;
    S.orders[BLOCK_Z1] = quartic ? 3 : 2;
    S.orders[BLOCK_Z2] = 2;
    S.rows = quartic ? ROWS : ROW_Z2_CORNER;
    S.step = scales.step;
    for (int j = 0; j < TINY_SIZE; j++) {
        S.c[j] = S.w[j] = S.u[j] = 0;
        for (int i = 0; i < ROWS; i++)
            S.A[i][j] = 0;
    }
    const int64_t count = relaxation_terms(&data, scales, S.entries);
    for (const sdp_entry *entry = S.entries; entry < S.entries + count; entry++) {
        double *row = entry->constraint == SDP_COST ? S.c : S.A[entry->constraint];
        row[place_of(static_cast<int>(entry->block), static_cast<int>(entry->row),
                     static_cast<int>(entry->column))] +=
            entry->row == entry->column ? entry->value : M_SQRT2 * entry->value;
    }
    for (int k = 0; k < S.rows * S.rows; k++)
        S.gram[k] = dot(TINY_SIZE, S.A[k / S.rows], S.A[k % S.rows]);
    return factor(S.rows, S.gram);
}

static BLOCK_FUNCTION void project_block(tiny_sdp &S, int block)
{
    tiny_eigenproblem &E = S.block;
    const int n = S.orders[block];
    for (int i = 0; i < n; i++)
        for (int j = 0; j <= i; j++)
            E.A[i][j] = E.A[j][i] = (i == j ? 1 : M_SQRT1_2) * S.w[place_of(block, i, j)];
    decompose(n, E);
    const double threshold = block == BLOCK_Y ? cone_threshold(n, E.values, 1, S.w[0]) : 0;
    if (block == BLOCK_Y)
        S.u[0] = cone_trace(threshold, 1, S.w[0]);
    for (int i = 0; i < n; i++) {
        for (int j = 0; j <= i; j++) {
            double sum = 0;
            for (int k = 0; k < n; k++)
                sum += fmax(E.values[k] - threshold, 0.0) * E.vectors[k][i] * E.vectors[k][j];
            S.u[place_of(block, i, j)] = (i == j ? 1 : M_SQRT2) * sum;
        }
    }
}

// Sets u, y and the fixed-point residual, and returns that one's norm.
static BLOCK_FUNCTION double evaluate(tiny_sdp &S)
{
    for (int block = 0; block < BLOCKS; block++)
        project_block(S, block);
    for (int j = 0; j < TINY_SIZE; j++)
        S.residual[j] = 2 * S.u[j] - S.w[j] - S.step * S.c[j];
    for (int i = 0; i < S.rows; i++)
        S.y[i] = ((i == ROW_Y00 || i == ROW_Z00) - dot(TINY_SIZE, S.A[i], S.residual)) / S.step;
    solve_with_factor(S.rows, S.gram, S.y);
    for (int j = 0; j < TINY_SIZE; j++) {
        S.residual[j] -= S.u[j];
        for (int i = 0; i < S.rows; i++)
            S.residual[j] += S.step * S.A[i][j] * S.y[i];
    }
    return sqrt(dot(TINY_SIZE, S.residual, S.residual));
}

// Moves w on, with the `past` evaluations since the last restart. Returns whether it has
// extrapolated.
static BLOCK_FUNCTION bool accelerate(tiny_sdp &S, int past, double norm)
{
    const int k = past < ANDERSON_MEMORY ? past : ANDERSON_MEMORY,
              newest = (past + ANDERSON_MEMORY - 1) % ANDERSON_MEMORY;
    for (int j = 0; j < TINY_SIZE; j++) {
        S.w[j] += S.residual[j];
        if (past > 0) {
            S.images[newest][j] = S.w[j] - S.image[j];
            S.residuals[newest][j] = S.residual[j] - S.last_residual[j];
        }
        S.image[j] = S.w[j];
        S.last_residual[j] = S.residual[j];
    }
    for (int i = 0; i < k; i++) {
        for (int j = 0; j <= i; j++)
            S.normal[i * k + j] = dot(TINY_SIZE, S.residuals[i], S.residuals[j]);
        S.normal[i * k + i] +=
            DIFFERENCE_REGULARIZATION * S.normal[i * k + i] + RESIDUAL_REGULARIZATION * norm * norm;
        S.weights[i] = dot(TINY_SIZE, S.residuals[i], S.residual);
    }
    if (k == 0 || !factor(k, S.normal))
        return false;
    solve_with_factor(k, S.normal, S.weights);
    for (int i = 0; i < k; i++)
        for (int j = 0; j < TINY_SIZE; j++)
            S.w[j] -= S.weights[i] * S.images[i][j];
    return true;
}

static BLOCK_FUNCTION double dual_objective(const tiny_sdp &S)
{
    return S.y[ROW_Y00] + S.y[ROW_Z00];
}

// Returns the number of iterations.
static BLOCK_FUNCTION int run_admm(tiny_sdp &S, double tolerance, int64_t limit, bool &converged)
{
    double last_norm = 0;
    bool extrapolated = false;
    for (int iteration = 1, past = 0;; iteration++) {
        const double norm = evaluate(S), primal = dot(TINY_SIZE, S.c, S.u),
                     dual = dual_objective(S);
        converged =
            norm <= tolerance && fabs(primal - dual) <= tolerance * (1 + fabs(primal) + fabs(dual));
        if (converged || iteration >= limit || !(norm <= DBL_MAX))
            return iteration;
        if (extrapolated && norm > ANDERSON_SAFEGUARD * last_norm) {
            for (int j = 0; j < TINY_SIZE; j++)
                S.w[j] = S.image[j];
            extrapolated = false;
            past = 0;
            continue;
        }
        extrapolated = accelerate(S, past++, norm);
        last_norm = norm;
    }
}

#endif
