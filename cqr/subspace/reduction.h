/* The work done on H, which a problem keeps between solves: H on a back end, and the bases of
 * basis.h that have been built for it. */
#ifndef CQR_SUBSPACE_REDUCTION_H
#define CQR_SUBSPACE_REDUCTION_H

#include "cqr/subspace/bases.h"

typedef struct reduction {
    arena memory;
    backend cpu, *device;
    hessian H;
    full_basis *full;             /* each is NULL unless it is in use */
    reduced_basis *ritz, *energy; /* the second is created when it is first needed */
    reduced_basis *current;       /* the one that has given the last model */
    int64_t vectors;              /* that the Ritz basis was planned with */
    bool falls_short;             /* only the full basis would hold the whole answer */
} reduction;

/* For the full basis, or else for subspaces. Release it with handle_free(), on failure too. */
error_code reduction_open(pencil *pair, bool on_gpu, basis_kind kind, const cqr_options *options,
                          reduction **opened, error_record *error);

/* Sets reduced->current, which then holds the model and the proof. It is the energy basis if that
 * is asked for, and otherwise whichever suits. */
error_code reduction_compress(reduction *reduced, basis_kind kind, basis_request request,
                              progress_monitor *monitor, error_record *error);

/* r'A^-1 r, for A = H + lambda W and r = A s + g, from a Cholesky factor that also proves A
 * definite. It is infinite if that fails, or if H is too costly to factor. The model stays valid,
 * but its basis may have lost its proof. */
error_code reduction_residual_form(reduction *reduced, const cqr_options *options, double lambda,
                                   const double *s, const double *g, double *form,
                                   error_record *error);

/* The vector, on the host and in the user's variables, with these coordinates in the model. */
static inline error_code reduction_lift(reduction *reduced, const double *coordinates, double *x,
                                        error_record *error)
{
    return reduced->current->op->lift(reduced->current, coordinates, x, error);
}

#endif
