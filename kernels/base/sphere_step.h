/* One column's step of relax() in backend.h, for the host and for a kernel. */
#ifndef KERNELS_BASE_SPHERE_STEP_H
#define KERNELS_BASE_SPHERE_STEP_H

#include <math.h>

#include "kernels/base/portable.h"

/* The new column is keep r + follow g. */
typedef struct {
    double keep, follow;
} sphere_step;

/* From r'r, r'g and g'g. */
static inline PORTABLE sphere_step step_on_sphere(double radius, double omega, double rr, double rg,
                                                  double gg)
{
    const double keep = gg > 0 ? 1 - omega : 1, follow = gg > 0 ? -omega * radius / sqrt(gg) : 0;
    const double back = radius / sqrt(keep * keep * rr + follow * (2 * keep * rg + follow * gg));
    const sphere_step step = {back * keep, back * follow};
    return step;
}

#endif
