/* Conjugate gradients on D^-1 W D^-1, with D^2 = diag W. For the right side b, any u with the
 * residual r gives b'(D^-1 W D^-1)^-1 b = (b + r)'u, plus a term of the order of |r|^2. */
#include "cqr/problem/mass_matrix.h"

#include "kernels/base/vector.h"
#include "kernels/krylov/definiteness.h"
#include "kernels/krylov/gram_schmidt.h"

enum { TEST_STEPS = 150, MAX_STEPS = 4 * TEST_STEPS };

static const double NORM_REDUCTION = 1e-5;

typedef struct {
    const csr_matrix *W;
    double *scale, *scaled;
} scaled_weight;

static void scale(const scaled_weight *weight, const double *from, double *to)
{
    for (int64_t i = 0; i < weight->W->rows; i++)
        to[i] = weight->scale[i] * from[i];
}

static void multiply(const linear_operator *self, view x, view y)
{
    const scaled_weight *weight = self->context;
    scale(weight, cpu_data(x), weight->scaled);
    csr_product(weight->W, weight->scaled, cpu_data(y));
    scale(weight, cpu_data(y), cpu_data(y));
}

/* The norm is NaN if the iteration fails. Without x it runs the test, and the norm is NaN or 0. */
error_code mass_matrix_dual_norm(const csr_matrix *W, double *x, double *norm, error_record *error)
{
    SCRATCH(scratch);
    const int64_t n = W->rows;
    double *vectors = NEW(scratch, double, 6 * n), *u = vectors + 2 * n, *r = u + n;
    TRY(arena_check(scratch, error));
    scaled_weight weight = {W, vectors, vectors + n};
    for (int64_t i = 0; i < n; i++) {
        const int64_t diagonal = csr_find(W, i, i);
        weight.scale[i] = diagonal < 0 ? NAN : 1 / sqrt(W->value[diagonal]);
    }
    backend cpu;
    backend_open_cpu(&cpu);
    const cg_system system = {{&cpu, n, multiply, &weight},
                              host_vector(u, n),
                              host_vector(r, n),
                              host_vector(r + n, n),
                              host_vector(r + 2 * n, n)};
    if (!x) {
        const cg_stopping stopping = {.max_steps = TEST_STEPS};
        *norm = definiteness_test(&system, &(random_stream){1}, stopping) == CG_CONVERGED ? 0 : NAN;
        return OK;
    }
    scale(&weight, x, x);
    const double length = divide_by_length(&cpu, host_norm(n, x), host_vector(x, n));
    copy_doubles(n, x, r);
    const cg_outcome outcome = cg_solve(&system, (cg_stopping){NORM_REDUCTION, MAX_STEPS});
    *norm = outcome == CG_CONVERGED ? length * sqrt(host_dot(n, x, u) + host_dot(n, r, u)) : NAN;
    return OK;
}

error_code mass_matrix_test(const csr_matrix *W, bool *passed, error_record *error)
{
    double norm = NAN;
    TRY(mass_matrix_dual_norm(W, NULL, &norm, error));
    *passed = isfinite(norm);
    return OK;
}
