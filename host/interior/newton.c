/* The Newton directions of newton.h. */
#include "host/interior/newton.h"

#include <float.h>
#include <math.h>

#include "kernels/krylov/conjugate_gradients.h"

/* An iteration's factorizations, products and step lengths take about these multiples of order^3
 * flops for a sparse and a dense block, and these many more for the calls. */
static const double SPARSE_BLOCK_FLOPS = 9, DENSE_BLOCK_FLOPS = 22, CALL_FLOPS = 3e5;

/* An orthogonal factorization may take this many flops, or this multiple of an ordinary
 * iteration's. */
static const double ORTHOGONAL_FLOPS = 2e9, ORTHOGONAL_MULTIPLE = 8;

enum { CORRECTIONS = 2, GRADIENT_STEPS = 10 };

error_code interior_plan(arena *owner, backend *device, const standard_form *form,
                         interior_state *state, error_record *error)
{
    *state = (interior_state){
        .form = form, .device = device, .plans = NEW(owner, schur_block, form->block_count)};
    int64_t *local = NEW(owner, int64_t, form->constraints);
    TRY(arena_check(owner, error));
    TRY(schur_matrix_plan(owner, form, &state->schur, error));
    state->flops = state->schur.flops;
    state->host_bytes = state->schur.bytes / 2;
    *(state->schur.sparse_factor ? &state->host_bytes : &state->device_bytes) +=
        state->schur.bytes / 2;
    double work = 0;
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        const double n = (double)block->shape.order;
        TRY(schur_block_plan(owner, form, block, local, &state->plans[b], error));
        state->flops += state->plans[b].flops;
        state->degree += block->shape.cone == CONE_FREE           ? 0
                         : block->shape.cone == CONE_SECOND_ORDER ? 1
                                                                  : n;
        work = fmax(work, (double)schur_block_work(block, &state->plans[b]));
        if (block_is_matrix(&block->shape)) {
            state->flops +=
                CALL_FLOPS +
                n * n * n * (matrix_cone_is_dense(block) ? DENSE_BLOCK_FLOPS : SPARSE_BLOCK_FLOPS);
            *(block->on_backend ? &state->device_bytes : &state->host_bytes) +=
                matrix_cone_bytes(block->shape.order);
        }
    }
    state->host_bytes += sizeof(double) * work;
    return OK;
}

error_code interior_allocate(arena *owner, interior_state *state, error_record *error)
{
    const standard_form *form = state->form;
    double **const like_x[] = {
        &state->x,        &state->z,       &state->dx, &state->dz, &state->dual_residual,
        &state->spare[0], &state->spare[1]};
    double **const like_y[] = {&state->y, &state->dy, &state->primal_residual};
    for (size_t k = 0; k < sizeof like_x / sizeof *like_x; k++)
        *like_x[k] = NEW(owner, double, form->size);
    for (size_t k = 0; k < sizeof like_y / sizeof *like_y; k++)
        *like_y[k] = NEW(owner, double, form->constraints);
    for (size_t k = 0; k < sizeof state->gradients / sizeof *state->gradients; k++)
        state->gradients[k] = NEW(owner, double, form->constraints);
    int64_t work = 0;
    for (int64_t b = 0; b < form->block_count; b++)
        work = max_index(work, schur_block_work(&form->blocks[b], &state->plans[b]));
    state->schur_work = NEW(owner, double, work);
    state->cones = NEW(owner, interior_cone, form->block_count);
    TRY(arena_check(owner, error));
    backend_open_cpu(&state->host);
    state->memory = owner;
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        interior_cone *cone = &state->cones[b];
        *cone = (interior_cone){.block = block,
                                .point = {state->x + block->first, state->z + block->first},
                                .direction = {state->dx + block->first, state->dz + block->first}};
        TRY(block_is_matrix(&block->shape)
                ? matrix_cone_create(owner, block->on_backend ? state->device : &state->host, cone,
                                     error)
                : vector_cone_create(owner, cone, error));
    }
    return schur_matrix_allocate(owner, state->device, &state->schur, error);
}

error_code newton_factor(interior_state *state, double mu, bool *factored, error_record *error)
{
    const standard_form *form = state->form;
    /* With b = 0 the iterate shrinks with mu, and would leave free variables no weight. */
    const double mean_square = fmax(host_dot(form->size, state->x, state->x) / (double)form->order,
                                    form->b_norm > 0 ? DBL_MIN : 1);
    EACH_CONE (cone, state)
        cone->op->invert(cone, mu, mean_square);
    *factored = state->is_orthogonal;
    if (*factored) {
        *factored = orthogonal_factor(&state->orthogonal);
        return backend_check(state->device, error);
    }
    zero_doubles(state->schur.value_count, state->schur.values);
    EACH_CONE (cone, state)
        schur_block_add(form, cone, &state->plans[cone - state->cones], state->schur_work,
                        &state->schur);
    TRY(backend_check(state->device, error));
    return schur_matrix_factor(&state->schur, factored, error);
}

/* image = A {X V Z^-1}, with the second-order term if asked. */
static void apply(const interior_state *state, const double *v, bool second_order, double *image)
{
    EACH_CONE (cone, state)
        cone->op->apply(cone, v + cone->block->first, second_order,
                        state->spare[1] + cone->block->first);
    csr_product(&state->form->A, state->spare[1], image);
}

/* r_p - A dx */
static void find_defect(const interior_state *state, double *defect)
{
    csr_product(&state->form->A, state->dx, defect);
    for (int64_t i = 0; i < state->form->constraints; i++)
        defect[i] = state->primal_residual[i] - defect[i];
}

/* Takes a correction of dy into dy and dz, and leaves that of dz in spare[0]. */
static void correct_dual(const interior_state *state, const double *correction)
{
    const standard_form *form = state->form;
    double *change = state->spare[0];
    host_add_multiple(form->constraints, 1, correction, state->dy);
    csr_product(&form->A_transposed, correction, change);
    for (int64_t j = 0; j < form->size; j++)
        state->dz[j] += change[j] = -change[j];
}

static void solve_orthogonally(const interior_state *state, bool second_order)
{
    EACH_CONE (cone, state) {
        if (cone->matrix)
            orthogonal_subtract(&state->orthogonal, cone, second_order);
        else
            cone->op->subtract(cone, cone->direction[DUAL], second_order);
    }
    zero_doubles(state->form->constraints, state->dy);
    for (int round = 0; round <= CORRECTIONS; round++) {
        find_defect(state, state->gradients[0]);
        orthogonal_correct(&state->orthogonal, state->gradients[0]);
        correct_dual(state, state->gradients[0]);
    }
}

static error_code solve_direction(interior_state *state, double target, bool second_order,
                                  error_record *error)
{
    const standard_form *form = state->form;
    EACH_CONE (cone, state)
        cone->op->aim(cone, target);
    copy_doubles(form->size, state->dual_residual, state->dz);
    if (state->is_orthogonal) {
        solve_orthogonally(state, second_order);
        return backend_check(state->device, error);
    }
    apply(state, state->dz, second_order, state->gradients[0]);
    find_defect(state, state->dy);
    host_add_multiple(form->constraints, 1, state->gradients[0], state->dy);
    TRY(schur_matrix_solve(&state->schur, state->dy, error));
    csr_product(&form->A_transposed, state->dy, state->spare[0]);
    host_add_multiple(form->size, -1, state->spare[0], state->dz);
    EACH_CONE (cone, state)
        cone->op->subtract(cone, cone->direction[DUAL], second_order);
    return backend_check(state->device, error);
}

/* M u = r, for the Schur complement M. Rounding errors may make the residual grow, so the iterate
 * with the least is kept. */
typedef struct {
    const interior_state *state;
    double *u, *best, residual;
} refinement;

static void multiply(const linear_operator *self, view x, view y)
{
    const interior_state *state = self->context;
    csr_product(&state->form->A_transposed, cpu_data(x), state->spare[0]);
    apply(state, state->spare[0], false, cpu_data(y));
}

static void precondition(const linear_operator *self, view x, view y)
{
    const interior_state *state = self->context;
    copy_doubles(self->n, cpu_data(x), cpu_data(y));
    schur_matrix_solve(&state->schur, cpu_data(y), &self->device->error);
}

static bool keep_best(void *context, int64_t steps, double residual)
{
    (void)steps;
    refinement *run = context;
    if (residual < run->residual)
        copy_doubles(run->state->form->constraints, run->u, run->best);
    run->residual = fmin(run->residual, residual);
    return false;
}

/* From the defect in gradients[0] to a correction in gradients[1]. It replaces the defect's norm
 * by what the correction would leave. */
static error_code refine(interior_state *state, double accuracy, double *norm, error_record *error)
{
    const int64_t m = state->form->constraints;
    double *const *vectors = state->gradients;
    refinement run = {state, vectors[2], vectors[1], 1};
    cg_solve(&(cg_system){{&state->host, m, multiply, state},
                          host_vector(run.u, m),
                          host_vector(vectors[0], m),
                          host_vector(vectors[3], m),
                          host_vector(vectors[4], m),
                          .P = {&state->host, m, precondition, state}},
             (cg_stopping){accuracy / *norm, GRADIENT_STEPS, true, keep_best, &run});
    *norm *= run.residual;
    return backend_check(&state->host, error);
}

error_code newton_predictor(interior_state *state, double target, error_record *error)
{
    return solve_direction(state, target, false, error);
}

error_code newton_corrector(interior_state *state, double target, double accuracy, double *reached,
                            error_record *error)
{
    double *defect = state->gradients[0], *correction = state->gradients[1];
    EACH_CONE (cone, state) {
        if (cone->matrix && state->is_orthogonal)
            orthogonal_keep_predictor(&state->orthogonal, cone);
        else
            cone->op->keep_predictor(cone);
    }
    TRY(solve_direction(state, target, true, error));
    for (int round = 0;; round++) {
        find_defect(state, defect);
        double promised = *reached = host_norm(state->form->constraints, defect);
        if (round < CORRECTIONS && !state->is_orthogonal && accuracy < promised)
            TRY(refine(state, accuracy, &promised, error));
        if (!(promised < *reached / 2))
            return backend_check(state->device, error);
        correct_dual(state, correction);
        EACH_CONE (cone, state)
            cone->op->subtract(cone, state->spare[0] + cone->block->first, false);
    }
}

bool newton_may_be_orthogonal(const interior_state *state)
{
    return orthogonal_flops(state->form) <=
           fmax(ORTHOGONAL_FLOPS, ORTHOGONAL_MULTIPLE * state->flops);
}

error_code newton_become_orthogonal(interior_state *state, error_record *error)
{
    state->is_orthogonal = true;
    return state->orthogonal.form ? OK
                                  : orthogonal_create(state->memory, state->form, state->cones,
                                                      &state->orthogonal, error);
}
