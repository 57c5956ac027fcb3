/* The second-order cone x_0 >= |(x_1, x_2, ...)|, which is its own dual. Its "diagonal" is x_0. */
#include "host/cones/cone.h"

#include <math.h>

#include "kernels/base/vector.h"

static error_code project(const cone_block *block, const double *w, double *projected,
                          cone_workspace *workspace, error_record *error)
{
    (void)workspace, (void)error;
    w += block->first;
    projected += block->first;
    const double radius = host_norm(block->count - 1, w + 1);
    const double share = w[0] >= radius ? 1 : w[0] <= -radius ? 0 : (1 + w[0] / radius) / 2;
    projected[0] = share * fmax(w[0], radius);
    for (int64_t i = 1; i < block->count; i++)
        projected[i] = share * w[i];
    return OK;
}

static double depth(const membership_query *query)
{
    const double *x = query->values;
    return fmax(host_norm(query->order - 1, x + 1) - x[0], 0) / unit_of(query, 0);
}

const cone_geometry SECOND_ORDER_CONE = {project, depth};
