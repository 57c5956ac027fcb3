/* Both functions are sums over pairs (x_i, x_j) of one polynomial in two variables. */
#include "cqr/cli/examples.h"

#include <string.h>

#include "kernels/base/vector.h"

enum { ENTRIES_PER_PAIR = 4 };

typedef struct {
    double value, gradient[2], hessian[ENTRIES_PER_PAIR];
    double third_aaa, third_aab; /* the only third derivatives that are not zero */
} pair_terms;

/* 100 (b - a^2)^2 + (1 - a)^2, on disjoint pairs */
static pair_terms rosenbrock(double a, double b)
{
    const double valley = b - a * a;
    return (pair_terms){100 * valley * valley + (1 - a) * (1 - a),
                        {-400 * a * valley - 2 * (1 - a), 200 * valley},
                        {1200 * a * a - 400 * b + 2, -400 * a, -400 * a, 200},
                        2400 * a,
                        -400};
}

/* a^4/4 - a^2/2 + (a + b)^2/2, on neighbours around a ring */
static pair_terms double_well(double a, double b)
{
    return (pair_terms){a * a * (a * a / 4 - 0.5) + (a + b) * (a + b) / 2,
                        {a * a * a + b, a + b},
                        {3 * a * a, 1, 1, 1},
                        6 * a,
                        0};
}

typedef struct {
    pair_terms (*terms)(double a, double b);
    int64_t n, stride;
} pair_sum;

static pair_terms terms_at(const pair_sum *sum, const double *x, int64_t i)
{
    return sum->terms(x[i], x[(i + 1) % sum->n]);
}

static int value(const double *x, double *out, void *context)
{
    const pair_sum *sum = context;
    *out = 0;
    for (int64_t i = 0; i < sum->n; i += sum->stride)
        *out += terms_at(sum, x, i).value;
    return 0;
}

static int gradient(const double *x, double *out, void *context)
{
    const pair_sum *sum = context;
    zero_doubles(sum->n, out);
    for (int64_t i = 0; i < sum->n; i += sum->stride) {
        const pair_terms terms = terms_at(sum, x, i);
        out[i] += terms.gradient[0];
        out[(i + 1) % sum->n] += terms.gradient[1];
    }
    return 0;
}

static int hessian_values(const double *x, double *out, void *context)
{
    const pair_sum *sum = context;
    for (int64_t i = 0; i < sum->n; i += sum->stride, out += ENTRIES_PER_PAIR) {
        const pair_terms terms = terms_at(sum, x, i);
        copy_doubles(ENTRIES_PER_PAIR, terms.hessian, out);
    }
    return 0;
}

static int third_derivative(const double *x, const double *d, double *out, void *context)
{
    const pair_sum *sum = context;
    *out = 0;
    for (int64_t i = 0; i < sum->n; i += sum->stride) {
        const pair_terms terms = terms_at(sum, x, i);
        *out += d[i] * d[i] * (terms.third_aaa * d[i] + 3 * terms.third_aab * d[(i + 1) % sum->n]);
    }
    return 0;
}

static int tensor_vector(const double *x, const double *d, double *out, void *context)
{
    const pair_sum *sum = context;
    zero_doubles(sum->n, out);
    for (int64_t i = 0; i < sum->n; i += sum->stride) {
        const pair_terms terms = terms_at(sum, x, i);
        const int64_t j = (i + 1) % sum->n;
        out[i] += d[i] * (terms.third_aaa * d[i] + 2 * terms.third_aab * d[j]);
        out[j] += terms.third_aab * d[i] * d[i];
    }
    return 0;
}

error_code example_function(arena *owner, const char *name, int64_t n, cqr_function **function,
                            error_record *error)
{
    const bool is_rosenbrock = strcmp(name, "rosenbrock") == 0;
    if (!is_rosenbrock && strcmp(name, "double-well") != 0)
        return FAIL(error, ERROR_INPUT, "the function must be rosenbrock or double-well, not '%s'",
                    name);
    if (is_rosenbrock && n % 2 != 0)
        return FAIL(error, ERROR_INPUT, "rosenbrock needs an even number of variables, not %lld",
                    (long long)n);
    const int64_t stride = is_rosenbrock ? 2 : 1, count = n / stride * ENTRIES_PER_PAIR;
    pair_sum *sum = NEW(owner, pair_sum, 1);
    int64_t *rows = NEW(owner, int64_t, count), *columns = NEW(owner, int64_t, count);
    TRY(arena_check(owner, error));
    *sum = (pair_sum){is_rosenbrock ? rosenbrock : double_well, n, stride};
    for (int64_t k = 0; k < count; k++) {
        rows[k] = (k / ENTRIES_PER_PAIR * stride + k / 2 % 2) % n;
        columns[k] = (k / ENTRIES_PER_PAIR * stride + k % 2) % n;
    }
    cqr_error cause;
    if (cqr_function_create(n, value, gradient, sum, function, &cause) != CQR_OK)
        return FAIL(error, (error_code)cause.code, "%s", cause.message);
    arena_defer(owner, handle_free, *function);
    TRY(arena_check(owner, error));
    cqr_function_set_third_derivative(*function, third_derivative);
    cqr_function_set_tensor_vector(*function, tensor_vector);
    if (cqr_function_set_sparse_hessian(*function, count, rows, columns, hessian_values, &cause) !=
        CQR_OK)
        return FAIL(error, (error_code)cause.code, "%s", cause.message);
    return OK;
}
