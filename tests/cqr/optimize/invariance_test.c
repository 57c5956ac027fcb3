/* The optimizer's verdict under changes of units, origins and precision, and with callbacks that
 * return NaN. It sees scale (f(z) + shift) as a function of x = unit (z + offset), where
 *
 *     f(z) = sum of exp(r_i) - 1 - r_i,   r_i = z_i + z_{i+1} / 2,   z_N = 0,
 *
 * whose only stationary point is its minimizer z = 0. */
#include <float.h>

#include "cqr/context/handle.h"
#include "cqr_minimize.h"
#include "tests/support/testing.h"

enum { N = 5, SEEDS = 12, ENTRIES = N * N };

typedef enum { DENSE, SPARSE, PRODUCTS, PRECONDITIONED, FORWARD, CENTRAL, APPROXIMATE, FORMS } form;
typedef enum { UNITS, OFFSET, SCALE, SHIFT, ALL, SINGLE, CHANGES } change;

typedef struct {
    double unit[N], offset[N], start[N], scale, shift;
    bool single;
    int calls, first_bad, last_bad; /* over all callbacks */
} disguise;

static double decades(random_stream *random, bool wanted, double low, double high, double otherwise)
{
    return wanted ? pow(10, low + (high - low) * random_uniform(random)) : otherwise;
}

static disguise draw(int seed, change kind)
{
    random_stream random = {(uint64_t)seed};
    disguise self = {.single = kind == SINGLE};
    self.scale = decades(&random, kind == SCALE || kind == ALL, -20, 20, 1);
    self.shift = decades(&random, kind == SHIFT || kind == ALL, 3, 8, 0);
    for (int i = 0; i < N; i++) {
        self.unit[i] = decades(&random, kind == UNITS || kind == ALL, -12, 12, 1);
        self.offset[i] = decades(&random, (kind == OFFSET || kind == ALL) && i % 2, 3, 10, 1);
        self.start[i] = self.unit[i] * (4 * random_uniform(&random) - 2 + self.offset[i]);
    }
    return self;
}

static double rounded(const disguise *self, double number)
{
    return self->single ? (double)(float)number : number;
}

static double residual(const disguise *self, const double *x, int i)
{
    double r = 0;
    for (int j = i; j <= i + 1 && j < N; j++)
        r += (rounded(self, x[j]) / self->unit[j] - self->offset[j]) / (1 + j - i);
    return r;
}

static double excess(const disguise *self, const double *x)
{
    double sum = 0;
    for (int i = 0; i < N; i++)
        sum += rounded(self, exp(residual(self, x, i))) - 1 - residual(self, x, i);
    return sum;
}

static int finish(disguise *self, double *out)
{
    self->calls++;
    if (self->calls >= self->first_bad && self->calls <= self->last_bad)
        *out = self->calls % 2 ? NAN : INFINITY;
    return 0;
}

static int value(const double *x, double *out, void *context)
{
    const disguise *self = context;
    *out = self->scale * (excess(self, x) + self->shift);
    return finish(context, out);
}

/* The chain rule, from derivatives by r to those by x. */
static void pull_back(const disguise *self, const double *by_residual, double *out)
{
    for (int i = 0; i < N; i++)
        out[i] =
            self->scale * (by_residual[i] + (i > 0 ? by_residual[i - 1] / 2 : 0)) / self->unit[i];
}

static int gradient(const double *x, double *out, void *context)
{
    double slopes[N];
    for (int i = 0; i < N; i++)
        slopes[i] = rounded(context, exp(residual(context, x, i))) - 1;
    pull_back(context, slopes, out);
    return finish(context, out);
}

static void multiply(const disguise *self, const double *x, const double *v, double *out)
{
    double slopes[N];
    for (int i = 0; i < N; i++)
        slopes[i] = exp(residual(self, x, i)) *
                    (v[i] / self->unit[i] + (i + 1 < N ? v[i + 1] / self->unit[i + 1] / 2 : 0));
    pull_back(self, slopes, out);
}

static int product(const double *x, const double *v, double *out, void *context)
{
    multiply(context, x, v, out);
    return finish(context, out);
}

static int hessian(const double *x, double *out, void *context)
{
    for (int64_t j = 0; j < N; j++) {
        double unit[N] = {0};
        unit[j] = 1;
        multiply(context, x, unit, out + j * N);
    }
    return finish(context, out);
}

static int preconditioner(const double *x, const double *v, double *out, void *context)
{
    const disguise *self = context;
    (void)x;
    for (int i = 0; i < N; i++)
        out[i] = v[i] * self->unit[i] * self->unit[i] / self->scale;
    return finish(context, out);
}

/* A model that predicts no decrease anywhere. */
static int huge_identity(const double *x, double *out, void *context)
{
    (void)x;
    for (int64_t i = 0; i < N; i++)
        out[i * (N + 1)] = 1e60;
    return finish(context, out);
}

static cqr_function *function_of(disguise *self, form kind)
{
    cqr_function *function = NULL;
    cqr_error error;
    int64_t rows[ENTRIES], columns[ENTRIES];
    for (int k = 0; k < ENTRIES; k++) {
        rows[k] = k % N;
        columns[k] = k / N;
    }
    ASSERT_OK(cqr_function_create(N, value, gradient, self, &function, &error));
    arena_defer(test_arena(), handle_free, function);
    if (kind == DENSE)
        cqr_function_set_dense_hessian(function, hessian);
    else if (kind == SPARSE)
        ASSERT_OK(
            cqr_function_set_sparse_hessian(function, ENTRIES, rows, columns, hessian, &error));
    else if (kind == PRODUCTS || kind == PRECONDITIONED)
        cqr_function_set_hessian_product(function, product);
    else if (kind == CENTRAL)
        cqr_function_set_differenced_hessian(function, 1);
    else if (kind == APPROXIMATE)
        cqr_function_set_approximate_hessian(function, huge_identity);
    cqr_function_set_preconditioner(function, kind == PRECONDITIONED ? preconditioner : NULL);
    return function;
}

/* Returns whether the run claims success, and fails the test if that claim is false. */
static bool succeeds(disguise *self, form kind, const cqr_options *options)
{
    cqr_run *run = NULL;
    cqr_error error;
    ASSERT_OK(cqr_minimize(function_of(self, kind), self->start, options, &run, &error));
    arena_defer(test_arena(), handle_free, run);
    const cqr_run_summary *summary = cqr_run_get_summary(run);
    const double allowed = 1e-9 + 100 * (self->single ? FLT_EPSILON : DBL_EPSILON * self->shift);
    const double reached = excess(self, summary->x);
    cr_assert_leq(reached, summary->converged ? allowed : excess(self, self->start) + allowed,
                  "form %d ends at %g: %s", (int)kind, reached, summary->message);
    cr_assert(summary->converged || summary->status != CQR_OPTIMAL);
    return summary->converged;
}

TEST(minimize_invariance, a_disguised_function_is_solved_in_every_form)
{
    const cqr_options *options = options_from("");
    for (int k = 0; k < FORMS * CHANGES; k++) {
        int solved = 0;
        for (int seed = 0; seed < SEEDS; seed++) {
            disguise self = draw(seed, (change)(k / FORMS));
            solved += succeeds(&self, (form)(k % FORMS), options);
        }
        cr_expect_geq(solved, SEEDS - 1, "form %d, change %d: %d", k % FORMS, k / FORMS, solved);
    }
}

/* Only a number that is not finite at the start is an error. The first calls are made there. */
TEST(minimize_invariance, nan_from_any_later_call_keeps_the_best_point)
{
    const cqr_options *options = options_from("");
    for (int kind = 0; kind < FORMS; kind++)
        for (int call = 16; call < 70; call++) {
            disguise once = draw(call, (change)(call % 2 ? SCALE : SHIFT)), lasting = once;
            once.first_bad = once.last_bad = lasting.first_bad = call;
            lasting.last_bad = INT32_MAX;
            cr_expect(succeeds(&once, (form)kind, options), "form %d, call %d", kind, call);
            succeeds(&lasting, (form)kind, options);
        }
}
