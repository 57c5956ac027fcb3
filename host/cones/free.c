/* Free variables. The dual of their cone is {0}. */
#include "host/cones/cone.h"

#include <math.h>

#include "kernels/base/vector.h"

static error_code project(const cone_block *block, const double *w, double *projected,
                          cone_workspace *workspace, error_record *error)
{
    (void)workspace, (void)error;
    copy_doubles(block->count, w + block->first, projected + block->first);
    return OK;
}

static double depth(const membership_query *query)
{
    double deepest = 0;
    for (int64_t j = 0; j < query->order && query->dual; j++)
        deepest = fmax(deepest, fabs(query->values[j]) / unit_of(query, j));
    return deepest;
}

const cone_geometry FREE_CONE = {project, depth};
