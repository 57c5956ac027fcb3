/* Fits y = a exp(-k t) to data by least squares, with cqr_minimize(). */
#include <cqr_minimize.h>
#include <math.h>
#include <stdio.h>

enum { SAMPLES = 5 };

static const double TIMES[SAMPLES] = {0, 1, 2, 3, 4};
static const double DATA[SAMPLES] = {8, 4, 2, 1, 0.5};

/* x = (a, k) */
static int value(const double *x, double *out, void *context)
{
    (void)context;
    *out = 0;
    for (int i = 0; i < SAMPLES; i++)
        *out += pow(x[0] * exp(-x[1] * TIMES[i]) - DATA[i], 2) / 2;
    return 0;
}

static int gradient(const double *x, double *out, void *context)
{
    (void)context;
    out[0] = out[1] = 0;
    for (int i = 0; i < SAMPLES; i++) {
        const double decay = exp(-x[1] * TIMES[i]), misfit = x[0] * decay - DATA[i];
        out[0] += misfit * decay;
        out[1] -= misfit * decay * x[0] * TIMES[i];
    }
    return 0;
}

static int hessian(const double *x, double *out, void *context)
{
    (void)context;
    out[0] = out[1] = out[3] = 0;
    for (int i = 0; i < SAMPLES; i++) {
        const double t = TIMES[i], decay = exp(-x[1] * t), both = 2 * x[0] * decay - DATA[i];
        out[0] += decay * decay;
        out[1] -= t * decay * both;
        out[3] += t * t * decay * both * x[0];
    }
    out[2] = out[1];
    return 0;
}

int main(void)
{
    const double start[] = {1, 0};
    cqr_function *function = NULL;
    cqr_run *run = NULL;
    cqr_error error;
    if (cqr_function_create(2, value, gradient, NULL, &function, &error) == CQR_OK) {
        cqr_function_set_dense_hessian(function, hessian);
        cqr_minimize(function, start, NULL, &run, &error);
    }
    cqr_function_free(function);
    if (!run) {
        fprintf(stderr, "%s\n", error.message);
        return 1;
    }
    const cqr_run_summary *summary = cqr_run_get_summary(run);
    printf("%s: a = %.6f, half-life = %.6f\n", cqr_status_name(summary->status), summary->x[0],
           log(2) / summary->x[1]);
    cqr_run_free(run);
    return 0;
}
