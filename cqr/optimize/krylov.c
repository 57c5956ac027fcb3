/* The operators and the change of variables of krylov.h. */
#include "cqr/optimize/krylov.h"

#include "kernels/base/vector.h"

/* The basis takes up to this many doubles, unless the options give its size. */
enum { BASIS_DOUBLES = 1 << 25, MIN_KEPT = 64 };

/* to = S from */
static void scale(const krylov_space *space, const double *from, double *to)
{
    for (int64_t i = 0; i < space->model->n; i++)
        to[i] = from[i] * space->scales[i];
}

static void unscale(const krylov_space *space, const double *from, double *to)
{
    for (int64_t i = 0; i < space->model->n; i++)
        to[i] = from[i] / space->scales[i];
}

static void multiply(const linear_operator *self, view x, view y)
{
    krylov_space *space = self->context;
    scale(space, cpu_data(x), space->scaled);
    matrix_product(space->model->H, space->scaled, cpu_data(y), &space->cpu.error);
    scale(space, cpu_data(y), cpu_data(y));
}

static void precondition(const linear_operator *self, view x, view y)
{
    krylov_space *space = self->context;
    unscale(space, cpu_data(x), space->scaled);
    local_model_along(space->model, space->model->function->preconditioner, space->scaled,
                      cpu_data(y), &space->cpu.error);
    unscale(space, cpu_data(y), cpu_data(y));
}

/* Passes on the back end's error, or that the newest vector has no finite length. */
static error_code take_error(krylov_space *space, error_record *error)
{
    const lanczos *process = &space->process;
    if (!isfinite(process->steps > 0 ? process->beta[process->steps - 1] : process->start_norm))
        error_set(&space->cpu.error, ERROR_NUMERICAL, "a product with the Hessian is not finite");
    const error_code code = backend_check(&space->cpu, error);
    space->cpu.error.code = OK;
    return code;
}

error_code krylov_create(arena *owner, local_model *model, const cqr_options *options,
                         int64_t max_steps, krylov_space *space, error_record *error)
{
    const int64_t n = model->n, kept = options->max_vectors > 0
                                           ? options->max_vectors
                                           : max_index(BASIS_DOUBLES / n, MIN_KEPT);
    max_steps = kept >= n ? min_index(max_steps, n) : max_steps;
    *space =
        (krylov_space){model, .scales = NEW(owner, double, n), .scaled = NEW(owner, double, n)};
    backend_open_cpu(&space->cpu);
    lanczos_create(owner, (linear_operator){&space->cpu, n, multiply, space},
                   (lanczos_plan){max_steps, min_index(kept, max_steps), .reorthogonalized = true,
                                  .preconditioned = model->function->preconditioner},
                   &space->process);
    TRY(arena_check(owner, error));
    for (int64_t i = 0; i < n; i++)
        space->scales[i] = 1;
    return OK;
}

void krylov_set_weights(krylov_space *space, const double *weights)
{
    for (int64_t i = 0; i < space->model->n; i++)
        space->scales[i] = 1 / sqrt(weights[i]);
}

error_code krylov_start(krylov_space *space, const double *start, bool preconditioned,
                        error_record *error)
{
    const linear_operator P = {&space->cpu, space->model->n, precondition, space};
    space->norm = 0;
    scale(space, start, space->scaled);
    lanczos_start(&space->process, host_vector(space->scaled, P.n), preconditioned ? &P : NULL);
    return take_error(space, error);
}

void krylov_take_direction(krylov_space *space, const double *direction, double curvature,
                           double slope)
{
    lanczos *process = &space->process;
    unscale(space, direction, cpu_data(process->basis));
    process->steps = 1;
    process->alpha[0] = curvature;
    process->beta[0] = 0;
    process->start_norm = slope;
    process->ended = true;
}

error_code krylov_grow(krylov_space *space, error_record *error)
{
    lanczos *process = &space->process;
    const int64_t k = process->steps;
    lanczos_advance(process, 1);
    space->norm = fmax(space->norm, fabs(process->alpha[k]) + process->beta[k] +
                                        (k > 0 ? process->beta[k - 1] : 0));
    return take_error(space, error);
}

error_code krylov_eigenpairs(arena *owner, krylov_space *space, int64_t first, int64_t count,
                             double **values, double **vectors, error_record *error)
{
    *values = NEW(owner, double, count);
    *vectors = NEW(owner, double, (space->process.steps * count));
    TRY(arena_check(owner, error));
    if (!lanczos_ritz_pairs(&space->process, (index_range){first, count}, *values, *vectors))
        error_set(&space->cpu.error, ERROR_NUMERICAL,
                  "the eigenvalues of the Lanczos matrix did not converge");
    return take_error(space, error);
}

error_code krylov_combine(krylov_space *space, const double *y, double *s, error_record *error)
{
    lanczos_combine(&space->process, &y, host_vector(s, space->model->n));
    scale(space, s, s);
    return take_error(space, error);
}
