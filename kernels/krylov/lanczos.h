/* The Lanczos process: A V_k = V_k T_k + beta_k v_(k+1) e_k', where T_k is tridiagonal, with the
 * diagonal alpha and the subdiagonal beta (Parlett, The Symmetric Eigenvalue Problem, Chapter 13).
 *
 * It keeps as many vectors as it is given room for, and computes the later ones again when a
 * combination of them is wanted. With a preconditioner P, V is orthonormal in the inner product of
 * P^-1, and T = V'A V (Gould, Lucidi, Roma and Toint, SIAM J. Optim. 9, 1999). Errors are left on
 * the back end. */
#ifndef KERNELS_KRYLOV_LANCZOS_H
#define KERNELS_KRYLOV_LANCZOS_H

#include <math.h>

#include "kernels/krylov/operator.h"

enum { LANCZOS_RING = 3 }; /* the places that the vectors after the kept ones share */

typedef struct {
    int64_t max_steps, kept; /* both at least 1 */
    bool reorthogonalized;   /* against the kept vectors; the host then waits in every step */
    bool preconditioned;     /* a start may bring a preconditioner; this needs the former */
} lanczos_plan;

typedef struct {
    linear_operator A, P;
    lanczos_plan plan;
    int64_t steps;
    double *alpha, *beta;
    double start_norm; /* without reorthogonalization, it is known only after a step */
    double norm;       /* of A, from below; a caller who knows more may raise it */
    double asymmetry;  /* the most that reorthogonalization has taken from a product */
    bool ended;        /* no step can follow: the space is invariant, or the plan is used up */

    arena *owner;
    view basis, duals; /* V and P^-1 V */
    view scalars;
    int64_t queued, ritz_room;
    double *fetched, *ritz_work;
    int *ritz_indices;
} lanczos;

void lanczos_create(arena *owner, linear_operator A, lanczos_plan plan, lanczos *process);

/* Starts from a vector, which is start_norm P^-1 v_1. The preconditioner may be NULL. */
void lanczos_start(lanczos *process, view start, const linear_operator *P);

/* Starts from a vector that is uniform on the unit sphere. */
void lanczos_start_at_random(lanczos *process, random_stream *random);

/* Starts from the last v_1, for an operator that has changed. */
void lanczos_rewind(lanczos *process);

/* Takes this many steps, unless the process ends first. */
void lanczos_advance(lanczos *process, int64_t count);

/* Eigenvalues of T and, unless that is NULL, its eigenvectors, each of `steps` entries. False if T
 * is not finite, or on an error. */
bool lanczos_ritz_pairs(lanczos *process, index_range wanted, double *values, double *vectors);

/* |A V y - V T y|: the residual of a Ritz vector, or of a solution in the Krylov space. */
static inline double lanczos_residual(const lanczos *process, const double *y)
{
    return process->beta[process->steps - 1] * fabs(y[process->steps - 1]);
}

/* Column j of `out` = V y[j]. Soon after work_should_stop(), the terms that are still to be
 * computed again are left out, and their steps forgotten. */
void lanczos_combine(lanczos *process, const double *const *y, view out);

#endif
