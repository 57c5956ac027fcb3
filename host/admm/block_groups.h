/* On a GPU, blocks of one moderate order stand side by side, and one call of the batched
 * eigensolver serves them all. The host then waits once for all groups, and not once a block. */
#ifndef HOST_ADMM_BLOCK_GROUPS_H
#define HOST_ADMM_BLOCK_GROUPS_H

#include "host/problem/standard_form.h"

/* A block's place in its group. It has no values if it is in none. */
typedef struct {
    view matrix;    /* the iterate, and then its eigenvectors */
    double *values; /* on the host */
} group_place;

typedef struct {
    backend *device;
    int64_t count;
    struct block_group *groups;
    group_place *places; /* one a block */
} block_groups;

error_code block_groups_create(arena *owner, backend *device, const standard_form *form,
                               sdp_projection projection, block_groups *all, error_record *error);

/* Finds all eigenpairs of every place's matrix. */
error_code block_groups_decompose(const block_groups *all, error_record *error);

#endif
