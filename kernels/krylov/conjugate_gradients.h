/* Preconditioned conjugate gradients (Hestenes and Stiefel, 1952) for (A + shift I) x = b, from
 * x = 0. The scalars stay on the back end, so that several steps can be queued at a time. */
#ifndef KERNELS_KRYLOV_CONJUGATE_GRADIENTS_H
#define KERNELS_KRYLOV_CONJUGATE_GRADIENTS_H

#include "kernels/krylov/operator.h"

typedef enum { CG_CONVERGED, CG_NEGATIVE_CURVATURE, CG_GAVE_UP } cg_outcome;

enum { CG_SCALARS = 3 * (MAX_STEPS_PER_SYNC + 1) };

typedef struct {
    linear_operator A;
    view x;     /* empty if the solution is not wanted */
    view r;     /* b on entry, and the last residual on return */
    view p;     /* after CG_NEGATIVE_CURVATURE, p'(A + shift I) p <= 0 */
    view image; /* work */
    /* The rest may be left zero. */
    linear_operator P; /* about the inverse of A + shift I; it may first project r, in place */
    double shift;
    view deflated; /* orthonormal columns, to which the residual is kept orthogonal */
    view scalars;  /* CG_SCALARS + deflated.cols numbers; the CPU needs them only to deflate */
} cg_system;

typedef struct {
    double reduction; /* of the residual */
    int64_t max_steps;
    bool euclidean; /* the residual is measured by |r|, and not by sqrt(r'P r) */
    /* Optional. It is told the relative residual whenever the host has seen new steps. */
    bool (*should_stop)(void *context, int64_t steps, double residual);
    void *context;
} cg_stopping;

/* An error on the back end gives CG_GAVE_UP. */
cg_outcome cg_solve(const cg_system *system, cg_stopping stopping);

#endif
