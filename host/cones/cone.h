/* The geometry of each kind of cone, for blocks on the host: projection and membership. */
#ifndef HOST_CONES_CONE_H
#define HOST_CONES_CONE_H

#include "host/problem/standard_form.h"

/* For the semidefinite blocks that are not on a back end. */
typedef struct {
    double *matrix, *product, *values, *work;
    int work_size;
} cone_workspace;

error_code cone_workspace_create(arena *owner, const standard_form *form, cone_workspace *workspace,
                                 error_record *error);

/* A block of an sdp_primal_dual, to be tested against the cone or its dual. */
typedef struct {
    int64_t order;
    const double *values;
    bool dual;
    const double *unit; /* a positive number for each index; NULL for ones */
    double *matrix;     /* scratch of the block's size */
    double *work;       /* scratch of CONE_DEPTH_WORK doubles for each index */
} membership_query;

enum { CONE_DEPTH_WORK = 35 };

typedef struct {
    /* Projects the block's part of w, which is laid out as the standard form's x. */
    error_code (*project)(const cone_block *block, const double *w, double *projected,
                          cone_workspace *workspace, error_record *error);
    /* The least t >= 0 such that the block lies in the cone once each diagonal entry j has moved by
     * t unit_j. With units of 1 that is max(0, -lambda_min). NaN if the work was stopped. */
    double (*depth)(const membership_query *query);
} cone_geometry;

extern const cone_geometry SEMIDEFINITE_CONE, NONNEGATIVE_CONE, FREE_CONE, SECOND_ORDER_CONE;

static inline const cone_geometry *geometry_of(const sdp_block *block)
{
    static const cone_geometry *const cones[] = {[CONE_SEMIDEFINITE] = &SEMIDEFINITE_CONE,
                                                 [CONE_NONNEGATIVE] = &NONNEGATIVE_CONE,
                                                 [CONE_FREE] = &FREE_CONE,
                                                 [CONE_SECOND_ORDER] = &SECOND_ORDER_CONE};
    return cones[block->cone];
}

static inline double unit_of(const membership_query *query, int64_t index)
{
    return query->unit ? query->unit[index] : 1;
}

#endif
