/* Preconditioned conjugate gradients (Hestenes and Stiefel) on A(mu) = H + mu W. The preconditioner
 * is the caller's, or else Jacobi's, 1 / (|H_ii| + |mu| W_ii). */
#include "cqr/subspace/cost_model.h"
#include "cqr/subspace/shifted.h"
#include "kernels/base/vector.h"

enum { MAX_STEPS = 100000, STEPS_BETWEEN_CHECKS = 16, SYSTEMS_PER_SOLVE = 6 };

static void prepare_jacobi(shifted_matrix *A, double shift)
{
    hessian *H = A->H;
    if (equilibration_measure(H->owner, H->pair, &H->scales, &H->products, &A->error) != OK)
        return;
    for (int64_t i = 0; i < H->n; i++) {
        const double entry =
            H->scales.diagonal[i] + fabs(shift) * pencil_weight_diagonal(H->pair, i);
        A->jacobi[i] = isnormal(entry) ? 1 / entry : 1;
    }
}

/* A->image = P A->residual. Returns their inner product. */
static double precondition(shifted_matrix *A)
{
    const pencil *pair = A->H->pair;
    const int64_t n = A->H->n;
    if (!pair->preconditioner)
        for (int64_t i = 0; i < n; i++)
            A->image[i] = A->jacobi[i] * A->residual[i];
    else if (!shifted_failed(A) && call_product(pair->preconditioner, A->residual, A->image,
                                                pair->preconditioner_context) != 0)
        error_set(&A->error, ERROR_CALLBACK, "the preconditioner reported failure");
    const double form = host_dot(n, A->residual, A->image);
    if (pair->preconditioner && !isfinite(form))
        error_set(&A->error, ERROR_CALLBACK, "the preconditioner returned NaN or infinity");
    else if (pair->preconditioner && form <= 0 && host_norm(n, A->residual) > 0x1p-200)
        error_set(&A->error, ERROR_INPUT, "the preconditioner is not positive definite: r'Pr is %g",
                  form);
    return form;
}

/* From x = 0 and a residual of length 1. */
static cg_outcome iterate(shifted_matrix *A, pcg_request request, double *x)
{
    const int64_t n = A->H->n;
    double form = precondition(A);
    const double first_form = form;
    checkpoint past[2] = {{0, 1}, {0, 1}};
    copy_doubles(n, A->image, A->direction);
    for (int64_t step = 1; step <= MAX_STEPS && !shifted_failed(A) && isfinite(form); step++) {
        shifted_product(A, request.shift, A->direction, A->image);
        const double curvature = host_dot(n, A->direction, A->image), previous = form;
        if (curvature <= 0)
            return shifted_failed(A) ? CG_GAVE_UP : CG_NEGATIVE_CURVATURE;
        host_add_multiple(n, form / curvature, A->direction, x);
        host_add_multiple(n, -form / curvature, A->image, A->residual);
        form = precondition(A);
        const double residual =
            request.euclidean ? host_norm(n, A->residual) : sqrt(form / first_form);
        if (residual <= request.reduction)
            return CG_CONVERGED;
        const double ahead =
            forecast_steps(past, (checkpoint){(double)step, residual}, request.reduction);
        A->H->expected_products =
            (double)A->H->products +
            (request.euclidean ? 0 : SYSTEMS_PER_SOLVE * ((double)step + ahead));
        if (monitor_report(A->monitor, request.phase, step, NAN, residual) ||
            (step % STEPS_BETWEEN_CHECKS == 0 && request.interruptible &&
             factoring_is_quicker(A->H, A->monitor->options)))
            break;
        for (int64_t i = 0; i < n; i++)
            A->direction[i] = A->image[i] + form / previous * A->direction[i];
    }
    return CG_GAVE_UP;
}

cg_outcome shifted_solve_by_pcg(shifted_matrix *A, pcg_request request, double *x)
{
    const int64_t n = A->H->n;
    const double length = host_norm(n, x);
    for (int64_t i = 0; i < n; i++)
        A->residual[i] = length > 0 ? x[i] / length : 0;
    zero_doubles(n, x);
    if (length == 0)
        return CG_CONVERGED;
    if (!A->H->pair->preconditioner)
        prepare_jacobi(A, request.shift);
    const cg_outcome outcome = iterate(A, request, x);
    A->H->expected_products = outcome == CG_GAVE_UP ? A->H->expected_products : 0;
    for (int64_t i = 0; i < n; i++) {
        x[i] *= length;
        A->residual[i] *= length;
    }
    return outcome;
}
