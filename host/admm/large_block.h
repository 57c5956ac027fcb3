/* A semidefinite block that lives on the back end.
 *
 * The block's iterate is W = U - step D + S: a combination U of earlier projections, the dense cost
 * D, and a sparse S that the host supplies. Only O(n) numbers and the entries of S cross to the
 * host. */
#ifndef HOST_ADMM_LARGE_BLOCK_H
#define HOST_ADMM_LARGE_BLOCK_H

#include "host/admm/anderson.h"
#include "host/admm/block_groups.h"
#include "host/admm/chebyshev_subspace.h"

typedef struct {
    const cone_block *block;
    backend *device;
    chebyshev_subspace *spectrum; /* NULL if the block is in a group */
    backend_pattern *pattern;
    view accelerated; /* U; between projecting and accelerating, the projection minus U */
    view work;        /* W, then its eigenvectors */
    view history;     /* Anderson's slots: factors side by side, or one flattened matrix a column */
    view incoming;    /* a vector from the host */
    view report;      /* vectors for the host, gathered so that they cross at once */
    view factor;      /* of the latest projection, inside `work` */
    int64_t slot_columns; /* the widest factor that a slot holds; 0 if slots are full matrices */
    int64_t slot_rank[ANDERSON_LONGEST_MEMORY + 1];
    int slots, slot; /* their number, and that of the latest projection */
    int64_t buckets, rank;
    double threshold;
    double *values, *staging;
    double *entry_weight, *entry_sign; /* for each position: 1 or sqrt(2), and its sketch's sign */
    int32_t *entry_bucket;
} large_block;

typedef struct {
    double step, accuracy;
    int slot;
    const double *w;     /* laid out as x: S at the block's entries, and its trace's iterate */
    double *accelerated; /* laid out as x: receives U at the block's entries */
    double *projected;
    double *sketch; /* receives that of the projection minus U */
    bool wants_size;
} projection_request;

typedef struct {
    double squared_change; /* of the projection minus U */
    double squared_size;   /* of U, if it was wanted */
    double dense_objective;
} projection_report;

/* What the block will take on the back end, or 0 if it stays on the host. */
double large_block_bytes(backend *device, const sdp_block *block, int slots);

typedef struct {
    int slots;
    sdp_projection projection;
    group_place place;
} large_block_plan;

error_code large_block_create(arena *owner, backend *device, const cone_block *block,
                              large_block_plan plan, large_block *large, error_record *error);

/* A projection is these three calls. The groups are decomposed after the first, and the host waits
 * for the back end after the second. */
void large_block_join_group(large_block *large, const projection_request *request);
error_code large_block_project(large_block *large, const projection_request *request,
                               error_record *error);
projection_report large_block_report(const large_block *large, const projection_request *request);

/* Adds the sketch of a sparse matrix, laid out as x, to the sketch. */
void large_block_sketch_entries(const large_block *large, const double *x, double *sketch);

/* False if the latest projection's rank is too high for its slot. */
bool large_block_remembers(const large_block *large);

/* U = the weighted sum of the slots. */
void large_block_accelerate(large_block *large, const double *weights);

/* The latest projection, as a lower triangle. The slots must be full matrices. */
view large_block_projection(const large_block *large);

#endif
