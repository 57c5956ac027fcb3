/* Conjugate gradients on A(mu) = H + mu W, while they are quicker than a factorization. The
 * preconditioner is the caller's, or else Jacobi's, 1 / (|H_ii| + |mu| W_ii). */
#include "cqr/subspace/cost_model.h"
#include "cqr/subspace/shifted.h"
#include "kernels/base/vector.h"

enum { SYSTEMS_PER_SOLVE = 6 };

typedef struct {
    shifted_matrix *A;
    pcg_request request;
    checkpoint past[2];
} pcg_run;

static void prepare_jacobi(shifted_matrix *A, double shift)
{
    hessian *H = A->H;
    if (equilibration_measure(H->owner, H->pair, &H->levels.scales, &H->cost.products, &A->error) !=
        OK)
        return;
    for (int64_t i = 0; i < H->n; i++) {
        const double entry =
            H->levels.scales.diagonal[i] + fabs(shift) * pencil_weight_diagonal(H->pair, i);
        A->jacobi[i] = isnormal(entry) ? 1 / entry : 1;
    }
}

static void multiply(const linear_operator *self, view x, view y)
{
    const pcg_run *run = self->context;
    shifted_product(run->A, run->request.shift, cpu_data(x), cpu_data(y));
}

static void precondition(const linear_operator *self, view residual, view image)
{
    shifted_matrix *A = self->context;
    const pencil *pair = A->H->pair;
    const double *r = cpu_data(residual);
    double *z = cpu_data(image);
    if (!pair->preconditioner) {
        for (int64_t i = 0; i < self->n; i++)
            z[i] = A->jacobi[i] * r[i];
        return;
    }
    if (!shifted_failed(A) &&
        call_product(pair->preconditioner, r, z, pair->preconditioner_context) != 0)
        error_set(&A->error, ERROR_CALLBACK, "the preconditioner reported failure");
    const double form = host_dot(self->n, r, z);
    if (!isfinite(form))
        error_set(&A->error, ERROR_CALLBACK, "the preconditioner returned NaN or infinity");
    else if (form <= 0 && host_norm(self->n, r) > 0x1p-200)
        error_set(&A->error, ERROR_INPUT, "the preconditioner is not positive definite: r'Pr is %g",
                  form);
}

static bool should_stop(void *context, int64_t steps, double residual)
{
    pcg_run *run = context;
    shifted_matrix *A = run->A;
    if (residual <= run->request.reduction)
        return true;
    const double ahead =
        forecast_steps(run->past, (checkpoint){(double)steps, residual}, run->request.reduction);
    A->H->cost.expected_products =
        (double)A->H->cost.products +
        (run->request.euclidean ? 0 : SYSTEMS_PER_SOLVE * ((double)steps + ahead));
    return monitor_report(A->monitor, run->request.phase, steps, NAN, residual) ||
           (steps % CG_STEPS_BETWEEN_CHECKS == 0 && run->request.interruptible &&
            factoring_is_quicker(A->H, A->monitor->options));
}

/* Without x, it is the probabilistic test. */
static cg_outcome run_pcg(shifted_matrix *A, pcg_request request, view x)
{
    const int64_t n = A->H->n;
    backend cpu;
    backend_open_cpu(&cpu);
    pcg_run run = {A, request, {{0, 1}, {0, 1}}};
    const cg_system system = {{&cpu, n, multiply, &run},   x,
                              host_vector(A->residual, n), host_vector(A->direction, n),
                              host_vector(A->image, n),    .P = {&cpu, n, precondition, A}};
    const cg_stopping stopping = {request.reduction, MAX_CG_STEPS, request.euclidean, should_stop,
                                  &run};
    if (!A->H->pair->preconditioner)
        prepare_jacobi(A, request.shift);
    const cg_outcome outcome =
        x.rows > 0 ? cg_solve(&system, stopping) : definiteness_test(&system, &A->random, stopping);
    A->H->cost.expected_products = outcome == CG_GAVE_UP ? A->H->cost.expected_products : 0;
    return shifted_failed(A) ? CG_GAVE_UP : outcome;
}

cg_outcome shifted_solve_by_pcg(shifted_matrix *A, pcg_request request, double *x)
{
    copy_doubles(A->H->n, x, A->residual);
    return run_pcg(A, request, host_vector(x, A->H->n));
}

cg_outcome shifted_test_by_pcg(shifted_matrix *A, double shift)
{
    return run_pcg(A, (pcg_request){shift, definiteness_threshold(A->H->n), true, true, "proof"},
                   no_view());
}
