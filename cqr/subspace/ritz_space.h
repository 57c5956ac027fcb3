/* The Rayleigh-Ritz method. For orthonormal vectors V on the back end, the eigenpairs of V'HV and
 * the vector V'g make the spectral model of the problem restricted to V. */
#ifndef CQR_SUBSPACE_RITZ_SPACE_H
#define CQR_SUBSPACE_RITZ_SPACE_H

#include "cqr/subspace/hessian.h"

typedef struct {
    hessian *H;
    view vectors, locked; /* V, and vectors to deflate or to restart from */
    view image, scalars;  /* work, which conjugate gradients may borrow */
    int64_t count, capacity;
    double *projected;                      /* V'HV */
    double *rotation, *values, *components; /* its eigenvectors and eigenvalues, and g along them */
    double *scratch, *work;
} ritz_space;

/* The caller checks H's arena. */
ritz_space ritz_space_create(hessian *H, int64_t capacity, view image);

/* Makes x a unit vector that is orthogonal to orthonormal columns. False if it was in their span.
 */
bool ritz_space_orthonormalize(ritz_space *space, view columns, view x);

/* Adds the part of x that is new, if there is any, and room. */
bool ritz_space_add(ritz_space *space, view x);

/* The problem in the basis of Ritz vectors. It is valid until V changes. */
spectral_model ritz_space_model(ritz_space *space, view g, regularization regularizer);

/* The vector with these coordinates in the Ritz vectors. */
void ritz_space_lift(ritz_space *space, const double *coordinates, view x);

/* Puts the leading Ritz vectors in space->locked, and returns them. */
view ritz_space_lock(ritz_space *space, int64_t count);

#endif
