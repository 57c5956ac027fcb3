/* How much a weight magnifies rounding.
 *
 * An error of one unit in each entry of H and W, such as factoring W or a product commits, moves an
 * eigenvalue e of the pencil by about DBL_EPSILON (of_H + |e| of_W). Unless W is diagonal, that can
 * exceed the standard matrix's own rounding by as much as W's condition number. */
#ifndef CQR_PROBLEM_PERTURBATION_H
#define CQR_PROBLEM_PERTURBATION_H

#include <math.h>

#include "cqr/problem/pencil.h"

/* Both are zero where W is diagonal or absent. */
typedef struct {
    double of_H, of_W;
} pencil_perturbation;

/* Adds the products that it takes with H to *products. */
error_code perturbation_estimate(const pencil *pair, pencil_perturbation *perturbation,
                                 int64_t *products, error_record *error);

/* The norm of an ordinary matrix whose eigenvalues rounding moves as far as it does this one. */
static inline double perturbation_at(pencil_perturbation perturbation, double eigenvalue)
{
    return perturbation.of_W > 0 ? perturbation.of_H + fabs(eigenvalue) * perturbation.of_W : 0;
}

#endif
