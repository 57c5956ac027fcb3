/* How much a weight magnifies rounding.
 *
 * An error of one unit in each entry of H and W, such as factoring W or a product commits, moves an
 * eigenvalue e of the pencil by about DBL_EPSILON (of_H + |e| of_W). Unless W is diagonal, that can
 * exceed the standard matrix's own rounding by as much as W's condition number. */
#ifndef CQR_BLUR_H
#define CQR_BLUR_H

#include <math.h>

#include "cqr/pencil.h"

/* Both are zero where W is diagonal or absent. */
typedef struct {
    double of_H, of_W;
} pencil_blur;

/* Adds the products that it takes with H to *products. */
fault_code blur_estimate(const pencil *pair, pencil_blur *blur, int64_t *products, fault *error);

/* The norm of an ordinary matrix whose eigenvalues rounding moves as far as it does this one. */
static inline double blur_at(pencil_blur blur, double eigenvalue)
{
    return blur.of_W > 0 ? blur.of_H + fabs(eigenvalue) * blur.of_W : 0;
}

#endif
