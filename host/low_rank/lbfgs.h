/* Minimizes the augmented Lagrangian over R, by the limited-memory BFGS method with a backtracking
 * line search (Nocedal and Wright, Numerical Optimization, Algorithms 3.1 and 7.4). Every matrix
 * stays on the back end. */
#ifndef HOST_LOW_RANK_LBFGS_H
#define HOST_LOW_RANK_LBFGS_H

#include "host/low_rank/lagrangian.h"

enum { LBFGS_MEMORY = 4, LBFGS_MATRICES = 2 + 2 * LBFGS_MEMORY };

typedef struct {
    lagrangian *L;
    factored_point *point, trial;
    /* The pairs (s, y): changes of R and of the gradient, the newest first; and their s . y. */
    view steps[LBFGS_MEMORY], changes[LBFGS_MEMORY];
    double curvatures[LBFGS_MEMORY];
    int pairs;                 /* in use */
    view gram, preconditioner; /* of order rank */
    backend_cholesky *cholesky;
    bool preconditioned;
    double scaling; /* the inverse Hessian's first estimate, or 0 before the first step */
} lbfgs;

/* Allocates LBFGS_MATRICES of the point's shape. They change places with the point's own, and so
 * need the same owner. Only the scaling is kept from an earlier shape. */
void lbfgs_allocate(arena *owner, lagrangian *L, factored_point *point, lbfgs *solver);

/* Multiplies the inverse Hessian's first estimate, from the right, by (I + weight R'R)^-1. The
 * penalty's curvature along a column of R grows with that column's squared length, and this evens
 * it out (Zhang, Fattahi and Zhang, Preconditioned gradient descent for over-parameterized
 * nonconvex matrix factorization, 2021). */
void lbfgs_precondition(lbfgs *solver, double weight);

/* False if no step lowers the value. Either way the Lagrangian was last evaluated at the point. */
bool lbfgs_step(lbfgs *solver);

#endif
