/* Moves points between the user's scale and the state of the ADMM iteration. */
#include "host/primal_dual.h"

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
            large->device->op->upload(large->device, scratch, large->accelerated);
            TRY(backend_check(large->device, error));
            large++;
        }
    }
    return OK;
}

/* Lower triangles of u and of u - U, in our scale. */
static error_code fetch_projection(const admm_state *state, double *projection, double *change,
                                   error_record *error)
{
    const standard_form *form = &state->form;
    const large_block *large = state->large;
    zero_doubles(form->point_size, projection);
    zero_doubles(form->point_size, change);
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        if (block->on_backend) {
            large_block_download(large, projection + block->point_offset,
                                 change + block->point_offset);
            TRY(backend_check(large->device, error));
            large++;
        } else {
            block_add_to_matrix(block, 1, state->projected, projection + block->point_offset);
            block_add_to_matrix(block, 1, state->projected, change + block->point_offset);
            block_add_to_matrix(block, -1, state->accelerated, change + block->point_offset);
        }
    }
    return OK;
}

error_code primal_dual_store(const admm_state *state, sdp_primal_dual point, error_record *error)
{
    const standard_form *form = &state->form;
    TRY(fetch_projection(state, point.X, point.Z, error));
    admm_multipliers(state, point.y);
    csr_product(&form->A_transposed, state->y, state->scratch);
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        double *Z = point.Z + block->point_offset; /* step Z = u - w */
        block_add_to_matrix(block, state->step, form->c, Z);
        block_add_to_matrix(block, -state->step, state->scratch, Z);
        block_rescale(block, 1 / state->step, -1, Z);
        block_rescale(block, 1, 1, point.X + block->point_offset);
    }
    return OK;
}
