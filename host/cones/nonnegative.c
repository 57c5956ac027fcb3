/* The nonnegative orthant, which is its own dual. */
#include "host/cones/cone.h"

#include <math.h>

static error_code project(const cone_block *block, const double *w, double *projected,
                          cone_workspace *workspace, error_record *error)
{
    (void)workspace, (void)error;
    for (int64_t k = block->first; k < block->first + block->count; k++)
        projected[k] = w[k] > 0 ? w[k] : 0;
    return OK;
}

static double depth(const membership_query *query)
{
    double deepest = 0;
    for (int64_t j = 0; j < query->order; j++)
        deepest = fmax(deepest, -query->values[j] / unit_of(query, j));
    return deepest;
}

const cone_geometry NONNEGATIVE_CONE = {project, depth};
