/* Newton directions by an orthogonal factorization, for small problems whose Schur complement is
 * singular to working precision, as it is near a solution that is not attained.
 *
 * With X = L L' and Z = K K', the Schur complement is G'G, where column i of G holds K^-1 A_i L. If
 * G = Q R, the change that removes a defect r in A dx is
 *
 *     dy = R^-1 R^-T r,    dX = the symmetric part of K^-T U L',    with U = Q R^-T r.
 *
 * This dX never passes through dy, and so its error grows with the condition number of G, and not
 * with the square of it (Bjorck, Numerical Methods for Least Squares Problems, 1996, Section 2.5).
 */
#ifndef HOST_INTERIOR_ORTHOGONAL_H
#define HOST_INTERIOR_ORTHOGONAL_H

#include "host/interior/cone.h"

typedef struct {
    const standard_form *form;
    interior_cone *cones;
    int64_t rows; /* of G: a point's entries, and a tiny diagonal for redundant constraints */
    double *G, *tau, *work;
    double *factors[2]; /* L and K, laid out as points. For a vector, L holds the root of x / z */
    double *predictor;  /* K^-1 dZ' dX' L^-T, laid out as a point */
    double *u, *spare;
} orthogonal_solver;

/* Of a factorization. Infinite if there is a second-order cone, or G would be too large. */
double orthogonal_flops(const standard_form *form);

error_code orthogonal_create(arena *owner, const standard_form *form, interior_cone *cones,
                             orthogonal_solver *solver, error_record *error);

/* The cones must have been inverted. False if the work was stopped. */
bool orthogonal_factor(const orthogonal_solver *solver);

/* The cone operations of these names, for a matrix cone. They multiply only matrices that L and K
 * have scaled to a moderate size, and so are far more accurate. The subtraction takes V = dZ. */
void orthogonal_keep_predictor(const orthogonal_solver *solver, const interior_cone *cone);
void orthogonal_subtract(const orthogonal_solver *solver, interior_cone *cone, bool second_order);

/* Adds the change to dX, and replaces the defect by dy. */
void orthogonal_correct(const orthogonal_solver *solver, double *defect);

#endif
