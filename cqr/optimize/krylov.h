/* The Lanczos process on a Hessian that is known by its products, one step at a time.
 *
 * With a preconditioner P, the basis Z is orthonormal in the inner product of P^-1, and T = Z'H Z
 * is tridiagonal (Gould, Lucidi, Roma and Toint, SIAM J. Optim. 9, 1999). The vectors that fit in
 * memory are kept and reorthogonalized. Later ones are computed again when they are needed.
 *
 * In a norm with the diagonal weights W, all this is done for S H S, with S = W^(-1/2). The start
 * and the combinations are in the user's variables. */
#ifndef CQR_OPTIMIZE_KRYLOV_H
#define CQR_OPTIMIZE_KRYLOV_H

#include "cqr/context/options.h"
#include "cqr/optimize/local_model.h"

typedef struct {
    local_model *model;
    int64_t size, most_steps, most_kept;
    bool preconditioned;
    double *Z, *duals;        /* the basis, and P^-1 times it; the same without a preconditioner */
    double *diagonal, *below; /* of T; the last of `below` is the norm of the residual */
    double *weights;
    double *scales, *scaled; /* the diagonal of S; a vector for products */
    double start_norm;       /* the start is this times the first dual vector */
    double norm;             /* a bound on T's */
    double asymmetry;        /* the largest part of a product that T leaves out */
} krylov_space;

error_code krylov_create(arena *owner, local_model *model, const cqr_options *options,
                         int64_t most_steps, krylov_space *space, error_record *error);

/* The space must be started again afterwards. */
void krylov_set_weights(krylov_space *space, const double *weights);

error_code krylov_start(krylov_space *space, const double *start, bool preconditioned,
                        error_record *error);

/* Replaces the space by that of one vector of unit norm, along which H has the given curvature. */
void krylov_take_direction(krylov_space *space, const double *direction, double curvature,
                           double slope);

/* Whether the space holds H times itself, to rounding. */
bool krylov_is_invariant(const krylov_space *space);

static inline bool krylov_can_grow(const krylov_space *space)
{
    return space->size < space->most_steps && !krylov_is_invariant(space);
}

/* Takes one product. */
error_code krylov_grow(krylov_space *space, error_record *error);

/* Eigenvalues first to first + count - 1 of T, and their eigenvectors. */
error_code krylov_eigenpairs(arena *owner, const krylov_space *space, int64_t first, int64_t count,
                             double **values, double **vectors, error_record *error);

/* s = Z y */
error_code krylov_combine(krylov_space *space, const double *y, double *s, error_record *error);

#endif
