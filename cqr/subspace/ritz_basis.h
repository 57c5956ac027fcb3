/* A small orthonormal basis on the back end, and the problem restricted to it. */
#ifndef CQR_SUBSPACE_RITZ_BASIS_H
#define CQR_SUBSPACE_RITZ_BASIS_H

#include "cqr/context/monitor.h"
#include "cqr/context/options.h"
#include "cqr/spectral/model.h"
#include "cqr/subspace/shifted.h"
#include "kernels/base/random.h"

enum { SUBSPACE_WORK_VECTORS = 5 }; /* g, and four for any use */

typedef struct {
    hessian *H;
    view basis, locked; /* `locked` holds vectors to deflate, or to restart from */
    view gradient, point, residual, direction, image;
    view coefficients;
    view scalars; /* of a run of conjugate gradients */
    int64_t count, capacity;
    double *projected;                      /* V'HV */
    double *rotation, *values, *components; /* its eigenvectors and eigenvalues, and g along them */
    double *scratch, *work;
    random_stream random;
} subspace;

void subspace_create(arena *owner, hessian *H, int64_t capacity, subspace *space);

/* Adds the part of x that is new, if there is any, and room. Uses space->image. */
bool subspace_add(subspace *space, view x);

/* The problem in the basis of Ritz vectors. It is valid until the next change of basis. */
spectral_model subspace_model(subspace *space, regularization regularizer);

/* The vector with these coordinates in the Ritz vectors. */
void subspace_lift(subspace *space, const double *coordinates, view x);

/* Puts the leading Ritz vectors in space->locked, and returns them. */
view subspace_lock(subspace *space, int64_t count);

/* Removes from x its part along orthonormal columns. */
void subspace_deflate(subspace *space, view columns, view x);

/* Scales x to length 1, unless it is 0, and returns the length that it had. */
double subspace_normalize(subspace *space, view x);

/* A unit vector, uniform on the sphere. */
void subspace_random(subspace *space, view x);

typedef struct {
    double shift, reduction; /* of the residual's norm */
    view deflated;
    bool wants_solution;
    const char *phase;
} cg_request;

/* Conjugate gradients on H + shift I, away from the deflated columns. The right side is
 * space->residual. A multiple of the solution is left in space->point, and any direction of
 * negative curvature in space->direction. */
cg_outcome subspace_conjugate_gradients(subspace *space, cg_request request,
                                        progress_monitor *monitor);

#endif
