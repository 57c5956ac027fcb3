/* Forms the groups of block_groups.h, and decomposes them. */
#include "host/admm/block_groups.h"

#include "kernels/base/vector.h"

enum {
    LARGEST_ORDER = 512, /* beyond it, one matrix keeps a GPU busy, and tracking pays */
    LARGEST_LONE_ORDER = 64,
    MAX_ENTRIES = 1 << 24, /* of a group, since cuSOLVER takes up to 31 times as many */
};

struct block_group {
    backend_eigen *solver;
    view matrices, values;
    double *fetched;
};

static bool may_join(const block_groups *all, const standard_form *form, int64_t b, int64_t order)
{
    const cone_block *block = &form->blocks[b];
    return block->on_backend && block->trace < 0 && block->shape.order == order &&
           !all->places[b].values;
}

static void form_group(arena *owner, const standard_form *form, int64_t first, block_groups *all)
{
    backend *device = all->device;
    const int64_t n = form->blocks[first].shape.order;
    if (n > LARGEST_ORDER || !may_join(all, form, first, n))
        return;
    const int64_t most = min_index(device->batch_limit, MAX_ENTRIES / (n * n));
    int64_t count = 0;
    for (int64_t b = first; b < form->block_count && count < most; b++)
        count += may_join(all, form, b, n);
    if (count == 1 && n > LARGEST_LONE_ORDER)
        return;
    struct block_group *group = &all->groups[all->count++];
    group->solver = device->eigen->create(device, owner, n, count);
    group->matrices = backend_matrix(device, owner, n, n * count);
    group->values = backend_matrix(device, owner, n * count, 1);
    group->fetched = NEW(owner, double, (n * count));
    for (int64_t b = first, k = 0; k < count && group->fetched; b++) {
        if (may_join(all, form, b, n)) {
            all->places[b] =
                (group_place){view_columns(group->matrices, k * n, n), group->fetched + k * n};
            k++;
        }
    }
}

error_code block_groups_create(arena *owner, backend *device, const standard_form *form,
                               sdp_projection projection, block_groups *all, error_record *error)
{
    *all = (block_groups){device, 0, NEW(owner, struct block_group, form->block_count),
                          NEW(owner, group_place, form->block_count)};
    TRY(arena_check(owner, error));
    for (int64_t b = 0;
         b < form->block_count && device->prefers_batches && projection != PROJECT_TRACKED; b++)
        form_group(owner, form, b, all);
    TRY(arena_check(owner, error));
    return backend_check(device, error);
}

error_code block_groups_decompose(const block_groups *all, error_record *error)
{
    backend *device = all->device;
    if (all->count == 0)
        return OK;
    for (const struct block_group *group = all->groups; group < all->groups + all->count; group++) {
        device->eigen->batch(device, group->solver, group->matrices, group->values);
        device->memory->fetch(device, group->values, group->fetched);
    }
    device->memory->wait(device);
    TRY(backend_check(device, error));
    for (const struct block_group *group = all->groups; group < all->groups + all->count; group++)
        if (first_not_finite(group->values.rows, group->fetched) >= 0)
            return FAIL(error, ERROR_DEVICE,
                        "the GPU's eigensolver failed on a block of order %lld",
                        (long long)group->matrices.rows);
    return OK;
}
