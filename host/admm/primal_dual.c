/* Moves points between the user's scale and the state of the ADMM iteration. */
#include "host/admm/primal_dual.h"

#include "kernels/base/vector.h"

static void load_block(admm_state *state, const cone_block *block, const double *X, double *scaled)
{
    copy_doubles(sdp_block_size(&block->shape), X + block->point_offset, scaled);
    block_rescale(block, 1, -1, scaled);
    block_from_matrix(block, scaled, state->accelerated);
    for (int64_t i = 0; i < block->shape.order && block->trace >= 0; i++)
        state->accelerated[block->trace] +=
            block->shape.trace_weight * scaled[i * (block->shape.order + 1)];
}

error_code primal_dual_load(admm_state *state, sdp_primal_dual start, double *scratch,
                            error_record *error)
{
    const standard_form *form = &state->form;
    for (int64_t i = 0; i < form->constraints && start.y; i++)
        state->y[i] = start.y[i] / form->row_scale[i];
    state->jumped = state->progress.iteration > 0;
    state->residual_norm = 0; /* so that the next projection is exact */
    const large_block *large = state->large;
    for (int64_t b = 0; b < form->block_count && start.X; b++) {
        load_block(state, &form->blocks[b], start.X, scratch);
        if (form->blocks[b].on_backend) {
            large->device->memory->upload(large->device, scratch, large->accelerated);
            TRY(backend_check(large->device, error));
            large++;
        }
    }
    return OK;
}

/* Lower triangles of u and of u - U, in our scale. A copy without large blocks stands for the
 * state's own. */
static error_code fetch_projection(const admm_state *state, const iterate_copy *copy,
                                   double *projection, double *change, error_record *error)
{
    const standard_form *form = &state->form;
    backend *device = state->groups.device;
    zero_doubles(form->point_size, projection);
    zero_doubles(form->point_size, change);
    for (int64_t b = 0, k = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        if (block->on_backend) {
            const large_block *large = &state->large[k];
            device->memory->fetch(
                device, copy->projections ? copy->projections[k] : large_block_projection(large),
                projection + block->point_offset);
            device->memory->fetch(device, copy->changes ? copy->changes[k] : large->accelerated,
                                  change + block->point_offset);
            k++;
        } else {
            block_add_to_matrix(block, 1, copy->projected, projection + block->point_offset);
            block_add_to_matrix(block, 1, copy->projected, change + block->point_offset);
            block_add_to_matrix(block, -1, copy->accelerated, change + block->point_offset);
        }
    }
    if (state->large_count == 0)
        return OK;
    device->memory->wait(device);
    return backend_check(device, error);
}

error_code iterate_copy_store(const admm_state *state, const iterate_copy *copy,
                              sdp_primal_dual point, error_record *error)
{
    const standard_form *form = &state->form;
    TRY(fetch_projection(state, copy, point.X, point.Z, error));
    for (int64_t i = 0; i < form->constraints; i++)
        point.y[i] = form->row_scale[i] * copy->y[i];
    csr_product(&form->A_transposed, copy->y, state->scratch);
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        double *Z = point.Z + block->point_offset; /* step Z = u - w */
        block_add_to_matrix(block, copy->step, form->c, Z);
        block_add_to_matrix(block, -copy->step, state->scratch, Z);
        block_rescale(block, 1 / copy->step, -1, Z);
        block_rescale(block, 1, 1, point.X + block->point_offset);
    }
    return OK;
}

error_code primal_dual_store(const admm_state *state, sdp_primal_dual point, error_record *error)
{
    const iterate_copy current = {state->step, state->projected, state->accelerated, state->y};
    return iterate_copy_store(state, &current, point, error);
}

error_code iterate_copy_create(arena *owner, const admm_state *state, iterate_copy *copy,
                               error_record *error)
{
    backend *device = state->groups.device;
    *copy = (iterate_copy){0,
                           NEW(owner, double, state->form.host_size),
                           NEW(owner, double, state->form.host_size),
                           NEW(owner, double, state->form.constraints),
                           NEW(owner, view, state->large_count),
                           NEW(owner, view, state->large_count)};
    TRY(arena_check(owner, error));
    for (int64_t k = 0; k < state->large_count; k++) {
        const int64_t n = state->large[k].block->shape.order;
        TRY(backend_reserve(device, 2.0 * sizeof(double) * (double)(n * n), error));
        copy->projections[k] = backend_matrix(device, owner, n, n);
        copy->changes[k] = backend_matrix(device, owner, n, n);
    }
    return backend_check(device, error);
}

void iterate_copy_take(const admm_state *state, iterate_copy *copy)
{
    copy->step = state->step;
    copy_doubles(state->form.host_size, state->projected, copy->projected);
    copy_doubles(state->form.host_size, state->accelerated, copy->accelerated);
    copy_doubles(state->form.constraints, state->y, copy->y);
    for (int64_t k = 0; k < state->large_count; k++) {
        const large_block *large = &state->large[k];
        backend_scale(large->device, 1, large_block_projection(large), copy->projections[k]);
        backend_scale(large->device, 1, large->accelerated, copy->changes[k]);
    }
}
