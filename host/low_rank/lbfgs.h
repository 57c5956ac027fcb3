/* Minimizes the augmented Lagrangian over R, by the limited-memory BFGS method with a backtracking
 * line search (Nocedal and Wright, Numerical Optimization, Algorithms 3.1 and 7.4). Every matrix
 * stays on the back end. */
#ifndef HOST_LOW_RANK_LBFGS_H
#define HOST_LOW_RANK_LBFGS_H

#include "host/low_rank/lagrangian.h"

enum { LBFGS_MEMORY = 4, LBFGS_MATRICES = 4 + 2 * LBFGS_MEMORY };

typedef struct {
    lagrangian *L;
    arena memory;
    view R, gradient, trial, trial_gradient;
    view steps[LBFGS_MEMORY],
        changes[LBFGS_MEMORY]; /* of R and of the gradient, the newest first */
    double curvatures[LBFGS_MEMORY];
    view gram, preconditioner; /* of order rank */
    backend_cholesky *cholesky;
    bool preconditioned;
    bool only_evaluates; /* another method moves R, so there are only R and the gradient */
    int kept;
    double scaling; /* the inverse Hessian's first estimate, or 0 before the first step */
    double value, gradient_norm;
    double flops; /* so far */
} lbfgs;

/* Takes a new R from the host, and evaluates it. The caller releases `memory` at the end. */
error_code lbfgs_load(lbfgs *solver, int64_t rank, const double *R, error_record *error);

/* Scales the inverse Hessian's first estimate by (I + weight R R')^-1. The penalty makes the long
 * rows of R stiff and leaves the short ones soft, which this evens out (Zhang, Fattahi and Zhang,
 * Preconditioned gradient descent for over-parameterized nonconvex matrix factorization, 2021). */
void lbfgs_precondition(lbfgs *solver, double weight);

/* To be called when the Lagrangian has changed. */
void lbfgs_evaluate(lbfgs *solver);

/* False if no step lowers the value. Either way the Lagrangian was last evaluated at R. */
bool lbfgs_step(lbfgs *solver);

#endif
