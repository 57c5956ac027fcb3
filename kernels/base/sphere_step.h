/* One column's step of the over-relaxed mixing method (Wang, Chang and Kolter), for the host and
 * for a kernel. The formula is at relax() in backend.h. */
#ifndef KERNELS_BASE_SPHERE_STEP_H
#define KERNELS_BASE_SPHERE_STEP_H

#include <math.h>

#include "kernels/base/portable.h"

/* The new column is r_weight r + g_weight g. */
typedef struct {
    double r_weight, g_weight;
} sphere_step;

/* From r'r, r'g and g'g. */
static inline PORTABLE sphere_step step_on_sphere(double radius, double omega, double rr, double rg,
                                                  double gg)
{
    const double r_weight = gg > 0 ? 1 - omega : 1,
                 g_weight = gg > 0 ? -omega * radius / sqrt(gg) : 0;
    const double rescale =
        radius / sqrt(r_weight * r_weight * rr + g_weight * (2 * r_weight * rg + g_weight * gg));
    const sphere_step step = {rescale * r_weight, rescale * g_weight};
    return step;
}

#endif
