/* The minimum of a problem with beta >= 0, in quadruple precision and with no code of the solver.
 *
 * The minimum is the largest q(lambda) + min rho(lambda, z). It is found by bisection on lambda,
 * with an L D L' factorization at each step, whose rounding does not depend on the variables'
 * units. */
#include "tests/support/testing.h"

#if __LDBL_MANT_DIG__ == 113
typedef long double quad;
#else
typedef __float128 quad;
#endif

enum { BISECTIONS = 110 };

static quad root_of(quad x)
{
    const quad estimate = sqrtl((long double)x);
    return estimate > 0 ? (estimate + x / estimate) / 2 : 0;
}

static quad weight_at(const instance *data, int64_t i, int64_t j)
{
    return data->W ? data->W[i * data->n + j] : i == j;
}

/* Sets s = -(H + lambda W)^-1 g. False if the matrix is not definite. */
static bool solve_shifted(const instance *data, quad lambda, quad *L, quad *s)
{
    const int64_t n = data->n;
    for (int64_t i = 0; i < n; i++) {
        for (int64_t j = 0; j <= i; j++) {
            quad entry = data->H[i * n + j] + lambda * weight_at(data, i, j);
            for (int64_t k = 0; k < j; k++)
                entry -= L[i * n + k] == 0 ? 0 : L[i * n + k] * L[k * (n + 1)] * L[j * n + k];
            L[i * n + j] = j < i ? entry / L[j * (n + 1)] : entry;
        }
        if (!(L[i * (n + 1)] > 0))
            return false;
        s[i] = -data->g[i];
        for (int64_t k = 0; k < i; k++)
            s[i] -= L[i * n + k] * s[k];
    }
    for (int64_t i = n - 1; i >= 0; i--) {
        s[i] /= L[i * (n + 1)];
        for (int64_t k = i + 1; k < n; k++)
            s[i] -= L[k * n + i] * s[k];
    }
    return true;
}

/* Where rho(lambda, z) is least. */
static quad best_radius(const instance *data, quad lambda)
{
    const quad half = data->beta / 2,
               divisor = half + root_of(half * half + 4 * lambda * data->sigma);
    const quad z = divisor > 0 ? 2 * lambda / divisor : INFINITY;
    return data->radius > 0 && z > data->radius ? data->radius : z;
}

static bool is_above_root(const instance *data, quad lambda, quad *L, quad *s)
{
    quad square = 0;
    if (!solve_shifted(data, lambda, L, s))
        return false;
    for (int64_t k = 0; k < data->n * data->n; k++)
        square += s[k / data->n] * weight_at(data, k / data->n, k % data->n) * s[k % data->n];
    return root_of(square) <= best_radius(data, lambda);
}

long double oracle_minimum(const instance *data)
{
    quad *L = NEW(test_arena(), quad, data->n * data->n), *s = NEW(test_arena(), quad, data->n);
    quad low = 1e-80, high = 1e80, sum = data->f0;
    cr_assert(data->beta >= 0 && is_above_root(data, high, L, s));
    for (int step = 0; step < BISECTIONS; step++) {
        const quad middle = root_of(low * high);
        *(is_above_root(data, middle, L, s) ? &high : &low) = middle;
    }
    solve_shifted(data, high, L, s);
    for (int64_t i = 0; i < data->n; i++)
        sum += data->g[i] * s[i] / 2;
    const quad z = best_radius(data, high);
    return (long double)(sum +
                         z * z * (-high / 2 + z * (data->beta / (quad)6 + z * data->sigma / 4)));
}
