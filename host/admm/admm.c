/* One step of the Douglas-Rachford iteration in admm.h, and the residuals that it gives. */
#include "host/admm/admm.h"

#include <math.h>

#include "kernels/base/vector.h"

/* A projection may err by this fraction of the last residual without misleading the acceleration.
 */
static const double PROJECTION_ACCURACY = 0.03;

/* Ill-conditioned problems gain much from a long memory. It is nearly free while all the remembered
 * iterates, this many doubles, stay in the cache. */
enum { CACHED_DOUBLES = 1 << 18 };

static int choose_memory(const standard_form *form, bool long_memory)
{
    const int64_t cached =
        long_memory ? CACHED_DOUBLES / max_index(form->point_size + form->constraints, 1) : 0;
    return (int)min_index(max_index(cached, ANDERSON_MEMORY), ANDERSON_LONGEST_MEMORY);
}

static error_code create_large_blocks(arena *owner, backend *device, int slots,
                                      sdp_projection projection, admm_state *state,
                                      error_record *error)
{
    const standard_form *form = &state->form;
    double bytes = 0;
    for (int64_t b = 0; b < form->block_count; b++) {
        bytes += large_block_bytes(device, &form->blocks[b].shape, slots);
        if (form->blocks[b].on_backend)
            bytes += 4.0 * sizeof(double) * (double)form->blocks[b].count;
    }
    if (bytes == 0)
        return OK;
    TRY(backend_reserve(device, bytes, error));
    state->large = NEW(owner, large_block, form->block_count);
    TRY(arena_check(owner, error));
    TRY(block_groups_create(owner, device, form, projection, &state->groups, error));
    for (int64_t b = 0; b < form->block_count; b++)
        if (form->blocks[b].on_backend)
            TRY(large_block_create(owner, device, &form->blocks[b],
                                   (large_block_plan){slots, projection, state->groups.places[b]},
                                   &state->large[state->large_count++], error));
    return OK;
}

static error_code create_vectors(arena *owner, int memory, admm_state *state, error_record *error)
{
    const standard_form *form = &state->form;
    int64_t residual_size = form->host_size;
    for (int64_t k = 0; k < state->large_count; k++)
        residual_size += state->large[k].buckets;
    state->w = NEW(owner, double, form->size);
    state->accelerated = NEW(owner, double, form->size);
    state->projected = NEW(owner, double, form->size);
    state->scratch = NEW(owner, double, form->size);
    state->y = NEW(owner, double, form->constraints);
    state->y_change = NEW(owner, double, form->constraints);
    state->violation = NEW(owner, double, form->constraints);
    state->residual = NEW(owner, double, residual_size);
    state->history = NEW(owner, double, (form->host_size + form->constraints) * (memory + 1));
    return anderson_create(owner, residual_size, memory, &state->accelerator, error);
}

static error_code factor_gram(arena *owner, admm_state *state, error_record *error)
{
    bool definite = false;
    TRY(sparse_cholesky_analyze_gram(owner, &state->form.A_transposed, &state->gram, error));
    TRY(sparse_cholesky_factor(state->gram, GRAM_REGULARIZATION, NULL, &definite, error));
    return definite ? OK : FAIL(error, ERROR_NUMERICAL, "the constraints' Gram matrix overflowed");
}

error_code admm_create(arena *owner, backend *device, const standard_form *form,
                       const sdp_settings *settings, admm_state *state, error_record *error)
{
    *state = (admm_state){*form};
    TRY(factor_gram(owner, state, error));
    TRY(cone_workspace_create(owner, &state->form, &state->cones, error));
    const int memory = choose_memory(&state->form, settings->long_memory);
    TRY(create_large_blocks(owner, device, memory + 1, settings->projection, state, error));
    TRY(create_vectors(owner, memory, state, error));
    return step_start(state, settings, error);
}

void admm_form_iterate(admm_state *state)
{
    const standard_form *form = &state->form;
    csr_product(&form->A_transposed, state->y, state->w);
    for (int64_t j = 0; j < form->size; j++)
        state->w[j] = state->step * (state->w[j] - form->c[j]);
    for (int64_t j = 0; j < form->host_size; j++) /* the back end adds its own part of U */
        state->w[j] += state->accelerated[j];
}

static error_code project_small_blocks(admm_state *state, error_record *error)
{
    for (int64_t b = 0; b < state->form.block_count; b++) {
        const cone_block *block = &state->form.blocks[b];
        if (!block->on_backend)
            TRY(geometry_of(&block->shape)
                    ->project(block, state->w, state->projected, &state->cones, error));
    }
    return OK;
}

static void account_for_unseen_entries(admm_state *state, const cone_block *block, double squares)
{
    double inverse_scale = 0;
    for (int64_t i = 0; i < block->shape.order; i++)
        inverse_scale += 1 / (block->scale[i] * block->scale[i] * (double)block->shape.order);
    for (int64_t j = block->first; j < block->first + block->count; j++)
        squares -= (state->projected[j] - state->accelerated[j]) *
                   (state->projected[j] - state->accelerated[j]);
    state->unseen_change += fmax(squares, 0);
    state->unseen_residual += fmax(squares, 0) * inverse_scale * inverse_scale;
}

/* Queues all projections, and waits once for their reports. */
static error_code run_projections(admm_state *state, const projection_request *request,
                                  error_record *error)
{
    backend *device = state->groups.device;
    for (int64_t k = 0; k < state->large_count; k++)
        large_block_join_group(&state->large[k], request);
    TRY(block_groups_decompose(&state->groups, error));
    for (int64_t k = 0; k < state->large_count; k++)
        TRY(large_block_project(&state->large[k], request, error));
    device->memory->wait(device);
    return backend_check(device, error);
}

static error_code project_large_blocks(admm_state *state, error_record *error)
{
    projection_request request = {.step = state->step,
                                  .accuracy = PROJECTION_ACCURACY * state->residual_norm,
                                  .slot = state->accelerator.slot,
                                  .w = state->w,
                                  .accelerated = state->accelerated,
                                  .projected = state->projected,
                                  .sketch = state->residual + state->form.host_size};
    request.wants_size = step_wants_size(&state->control);
    state->unseen_change = state->unseen_residual = state->large_size = state->dense_objective = 0;
    state->progress.rank = 0;
    if (state->large_count > 0)
        TRY(run_projections(state, &request, error));
    for (int64_t k = 0; k < state->large_count; k++) {
        large_block *large = &state->large[k];
        const projection_report report = large_block_report(large, &request);
        account_for_unseen_entries(state, large->block, report.squared_change);
        state->large_size += report.squared_size;
        state->dense_objective += report.dense_objective;
        state->progress.rank = max_index(state->progress.rank, large->rank);
        request.sketch += large->buckets;
    }
    return OK;
}

static error_code enforce_equalities(admm_state *state, error_record *error)
{
    const standard_form *form = &state->form;
    csr_product(&form->A, state->projected, state->violation);
    csr_product(&form->A, state->accelerated, state->y_change);
    for (int64_t i = 0; i < form->constraints; i++) {
        const double reached = state->violation[i];
        state->violation[i] = form->b[i] - reached;
        state->y_change[i] = (state->violation[i] + (state->y_change[i] - reached)) / state->step;
    }
    return sparse_cholesky_solve(state->gram, SOLVE_MATRIX, state->y_change, error);
}

/* The fixed-point residual is (u - U) + step A' y_change. */
static void form_residual(admm_state *state)
{
    const standard_form *form = &state->form;
    double *sketch = state->residual + form->host_size;
    csr_product(&form->A_transposed, state->y_change, state->scratch);
    for (int64_t j = 0; j < form->size; j++)
        state->scratch[j] *= state->step;
    for (int64_t k = 0; k < state->large_count; k++) {
        large_block_sketch_entries(&state->large[k], state->scratch, sketch);
        sketch += state->large[k].buckets;
    }
    for (int64_t j = 0; j < form->size; j++)
        state->scratch[j] += state->projected[j] - state->accelerated[j];
    copy_doubles(form->host_size, state->scratch, state->residual);
    state->residual_norm =
        sqrt(host_dot(form->size, state->scratch, state->scratch) + state->unseen_change);
}

static void measure(admm_state *state)
{
    const standard_form *form = &state->form;
    sdp_progress *progress = &state->progress;
    double primal = 0, dual = state->unseen_residual;
    for (int64_t i = 0; i < form->constraints; i++) {
        const double violation = state->violation[i] / form->row_scale[i];
        primal += violation * violation;
    }
    for (int64_t j = 0; j < form->size; j++) {
        const double change = (state->projected[j] - state->accelerated[j]) / form->column_scale[j];
        dual += change * change;
    }
    progress->iteration++;
    progress->step = state->step;
    progress->primal_residual = sqrt(primal) / form->b_size;
    progress->dual_residual = sqrt(dual) / (state->step * form->c_size);
    progress->primal_objective =
        host_dot(form->size, form->c, state->projected) + state->dense_objective;
    progress->dual_objective = host_dot(form->constraints, form->b, state->y);
    standard_form_error(form, -host_dot(form->constraints, state->y, state->violation),
                        host_norm(form->constraints, state->violation),
                        admm_change_norm(state) / state->step, progress);
}

error_code admm_evaluate(admm_state *state, error_record *error)
{
    TRY(project_large_blocks(state, error));
    TRY(project_small_blocks(state, error));
    TRY(enforce_equalities(state, error));
    form_residual(state);
    measure(state);
    return isfinite(state->residual_norm)
               ? OK
               : FAIL(error, ERROR_NUMERICAL, "the ADMM iterate overflowed");
}

double admm_change_norm(const admm_state *state)
{
    double squares = state->unseen_change;
    for (int64_t j = 0; j < state->form.size; j++)
        squares += (state->projected[j] - state->accelerated[j]) *
                   (state->projected[j] - state->accelerated[j]);
    return sqrt(squares);
}

static void store_in_history(admm_state *state)
{
    const standard_form *form = &state->form;
    double *image =
        state->history + state->accelerator.slot * (form->host_size + form->constraints);
    copy_doubles(form->host_size, state->projected, image);
    for (int64_t i = 0; i < form->constraints; i++)
        image[form->host_size + i] = state->y[i] + state->y_change[i];
}

static void combine_history(admm_state *state)
{
    const int64_t host_size = state->form.host_size, constraints = state->form.constraints;
    const double *weights = state->accelerator.weights;
    zero_doubles(host_size, state->accelerated);
    zero_doubles(constraints, state->y);
    for (int slot = 0; slot < state->accelerator.slots; slot++) {
        const double *image = state->history + slot * (host_size + constraints);
        host_add_multiple(host_size, weights[slot], image, state->accelerated);
        host_add_multiple(constraints, weights[slot], image + host_size, state->y);
    }
    for (int64_t k = 0; k < state->large_count; k++)
        large_block_accelerate(&state->large[k], weights);
}

void admm_advance(admm_state *state)
{
    bool restart = step_adapt(state) || state->jumped;
    if (restart) /* the map has changed, and with it the size of its residuals */
        state->accelerator.first_norm = 0;
    state->jumped = false;
    for (int64_t k = 0; k < state->large_count; k++)
        restart |= !large_block_remembers(&state->large[k]);
    store_in_history(state);
    if (restart)
        anderson_restart(&state->accelerator);
    else
        anderson_step(&state->accelerator, state->residual, state->residual_norm);
    combine_history(state);
}
