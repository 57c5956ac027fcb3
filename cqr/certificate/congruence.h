/* An ill-conditioned weight, removed in quadruple precision.
 *
 * With W = L D L' and X = D^-1/2 L^-1, the variable y of s = X'y has the Euclidean norm, the
 * Hessian C = X H X' and the gradient X g. In double precision, forming C or even evaluating M
 * loses as many digits as the condition number of W has; see cqr/problem/perturbation.h. So C is
 * formed in quadruple precision, and then rounded downward in the semidefinite order. The problem
 * in y is solved like any other, and its lower bound holds for M. Its minimizers are mapped back,
 * and M is evaluated at the rounded point, again in quadruple precision. */
#ifndef CQR_CERTIFICATE_CONGRUENCE_H
#define CQR_CERTIFICATE_CONGRUENCE_H

#include "cqr/certificate/result.h"
#include "cqr/problem/quadruple.h"

typedef struct {
    const cqr_problem *original;
    cqr_problem *euclidean; /* the problem in y, without f0; NULL if it is out of reach */
    quad *X;                /* row by row */
    quad *x, *Hx, *Wx;      /* work vectors */
} congruence;

/* Whether the last solve found W ill-conditioned, and the problem is small enough. */
bool congruence_may_help(const cqr_problem *problem);

error_code congruence_create(arena *owner, const cqr_problem *problem, congruence *map,
                             error_record *error);

/* Turns a result of map->euclidean into one of the original problem, and judges it again. */
error_code congruence_restore(const congruence *map, double tolerance, cqr_result *result,
                              error_record *error);

#endif
