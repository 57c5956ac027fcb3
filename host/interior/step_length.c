/* The estimate of step_length.h. */
#include "host/interior/step_length.h"

#include "kernels/base/vector.h"

/* The iteration ends when the Ritz pair's residual moves the step by this share. */
static const double ACCURACY = 0.01;

enum { STEPS_BETWEEN_TESTS = 4, FIRST_TEST = 8 };

/* y = L^-1 D L^-T x */
static void multiply(const linear_operator *self, view x, view y)
{
    const step_workspace *work = self->context;
    backend *device = self->device;
    backend_scale(device, 1, x, work->spare);
    device->cholesky->solve_triangular(device, SOLVE_LEFT_TRANSPOSED, work->L, work->spare);
    device->dense->symmetric_product(device, work->D, work->spare, y);
    device->cholesky->solve_triangular(device, SOLVE_LEFT, work->L, y);
}

void step_workspace_create(backend *device, arena *owner, int64_t order, step_workspace *work)
{
    const int64_t steps = min_index(order, STEP_LANCZOS);
    work->spare = backend_matrix(device, owner, order, 1);
    lanczos_create(owner, (linear_operator){device, order, multiply, work},
                   (lanczos_plan){steps, steps, .reorthogonalized = true}, &work->process);
    lanczos_start_at_random(&work->process, &(random_stream){1});
}

double step_to_boundary(step_workspace *work, view L, view D, double limit)
{
    lanczos *process = &work->process;
    work->L = L;
    work->D = D;
    lanczos_rewind(process);
    for (int64_t steps = FIRST_TEST;; steps = STEPS_BETWEEN_TESTS) {
        double least = NAN, y[STEP_LANCZOS];
        lanczos_advance(process, steps);
        if (!lanczos_ritz_pairs(process, (index_range){0, 1}, &least, y))
            return 0;
        const double residual = lanczos_residual(process, y);
        if (process->ended || residual <= ACCURACY * fmax(-least, 1 / limit))
            return (residual - least) * limit > 1 ? 1 / (residual - least) : limit;
    }
}
