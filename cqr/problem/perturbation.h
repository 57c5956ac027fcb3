/* A first-order perturbation bound for the reduction by W.
 *
 * If H v = e W v with v'Wv = 1, then changes dH and dW move e by v'(dH - e dW)v (Stewart and Sun,
 * Matrix Perturbation Theory, Chapter VI). Factoring W and forming products commit errors of one
 * unit in each entry, so they move e by about
 *
 *     eps (of_H + |e| of_W),     of_H = max |v'dH v| / eps,     of_W = max |v'dW v| / eps,
 *
 * over all such v. Unless W is diagonal, that can exceed the standard matrix's own rounding error
 * by as much as the condition number of W. */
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
