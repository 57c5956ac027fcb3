/* The Rayleigh-Ritz method in the energy inner product <x, y> = x' A(nu) y, A(nu) = H + nu W.
 *
 * That inner product does not depend on the units of the variables. For a basis V, solve
 *
 *     (V'W V) u_j = theta_j (V'A(nu) V) u_j,     u_j'(V'A(nu) V) u_j = 1.
 *
 * The Ritz values of the pencil (H, W) are then 1/theta_j - nu, and the Ritz vectors, orthonormal
 * in W, are V u_j / sqrt(theta_j). Each theta_j has an error of eps max theta. So the leftmost Ritz
 * values are accurate to eps (|nu| + |lambda_min|), however large H is. The far ones may have no
 * correct digit, but do no harm: s(lambda) has the component -u_j'V'g / (1 + (lambda - nu) theta_j)
 * along V u_j, which is insensitive to a tiny theta_j. */
#ifndef CQR_SUBSPACE_ENERGY_SPACE_H
#define CQR_SUBSPACE_ENERGY_SPACE_H

#include "cqr/spectral/model.h"
#include "cqr/subspace/shifted.h"

typedef struct {
    shifted_matrix *A;
    double shift; /* nu; NaN until there is a vector */
    int64_t count, capacity;
    bool extended_sums;        /* inner products are summed in extended precision */
    double *vectors;           /* V, column after column */
    double *energy, *mass;     /* upper triangles of V'A(nu)V and V'WV */
    double *rotation, *factor; /* the Ritz vectors' coefficients; work for LAPACK */
    double *values, *components, *coefficients, *work;
} energy_space;

error_code energy_space_create(shifted_matrix *A, int64_t capacity, energy_space *space,
                               error_record *error);

/* Adds the part of x that is new, if there is any, and room. nu rises if A(nu) turns out not to be
 * definite. Uses A->image and A->weighted. */
bool energy_space_add(energy_space *space, const double *x);

/* Changes nu, which must stay above minus the leftmost Ritz value. */
void energy_space_set_shift(energy_space *space, double shift);

/* The problem in the basis of Ritz vectors, without its resolution. It is valid until the next
 * change of basis. Its size is 0 after an error, which is left in space->A. */
spectral_model energy_space_model(energy_space *space, const double *g, regularization regularizer);

/* The vector with these coordinates in the Ritz vectors. */
void energy_space_lift(energy_space *space, const double *coordinates, double *x);

/* The inner products of x with the Ritz vectors. */
void energy_space_coordinates(energy_space *space, const double *x, double *coordinates);

/* Shrinks the basis to its leading Ritz vectors. */
void energy_space_truncate(energy_space *space, int64_t count);

#endif
