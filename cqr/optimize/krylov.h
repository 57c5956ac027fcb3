/* The Krylov space of a Hessian that is known by its products: the Lanczos process of
 * kernels/krylov/lanczos.h, reorthogonalized, and with the caller's preconditioner if asked.
 *
 * In a norm with the diagonal weights W, it runs on S H S, with S = W^(-1/2). The start and the
 * combinations are in the user's variables. An error does not outlast the call that returns it. */
#ifndef CQR_OPTIMIZE_KRYLOV_H
#define CQR_OPTIMIZE_KRYLOV_H

#include "cqr/context/options.h"
#include "cqr/optimize/local_model.h"
#include "kernels/krylov/lanczos.h"

typedef struct {
    local_model *model;
    backend cpu;
    lanczos process;
    double *scales, *scaled; /* the diagonal of S; a vector for products */
    double norm;             /* Gershgorin's bound on T's */
} krylov_space;

error_code krylov_create(arena *owner, local_model *model, const cqr_options *options,
                         int64_t max_steps, krylov_space *space, error_record *error);

/* The space must be started again afterwards. */
void krylov_set_weights(krylov_space *space, const double *weights);

error_code krylov_start(krylov_space *space, const double *start, bool preconditioned,
                        error_record *error);

/* Replaces the space by that of one vector of unit norm, along which H has the given curvature. */
void krylov_take_direction(krylov_space *space, const double *direction, double curvature,
                           double slope);

/* Takes one product. The process must not have ended. */
error_code krylov_grow(krylov_space *space, error_record *error);

/* Eigenvalues first to first + count - 1 of T, and their eigenvectors. */
error_code krylov_eigenpairs(arena *owner, krylov_space *space, int64_t first, int64_t count,
                             double **values, double **vectors, error_record *error);

/* s = S V y */
error_code krylov_combine(krylov_space *space, const double *y, double *s, error_record *error);

#endif
