/* The work done on H, which a problem keeps between solves: H on a back end, and either all of its
 * eigenvectors or a compressing subspace. Either way it yields a spectral model. */
#ifndef CQR_SUBSPACE_REDUCTION_H
#define CQR_SUBSPACE_REDUCTION_H

#include "cqr/context/monitor.h"
#include "cqr/subspace/compression.h"
#include "cqr/subspace/shift_invert.h"

typedef struct reduction {
    arena memory;
    backend cpu, *device;
    hessian H;
    bool full_spectrum;
    int64_t vectors;
    compressor compressed;
    shift_invert *inverted; /* NULL until it is needed */
    bool uses_inverted;     /* whether the current model is its */
    const double *entries;  /* of H, if whole */
    /* On the host, if whole. They are computed when first needed, unless they have been set. */
    const double *eigenvalues, *eigenvectors;
    double *components;
    int64_t gradient_version;
    bool nullity_is_lower_bound;
} reduction;

/* Release it with handle_free(), on failure too. */
error_code reduction_open(pencil *pair, bool on_gpu, bool full_spectrum, const cqr_options *options,
                          reduction **opened, error_record *error);

typedef struct {
    const double *g, *gradient; /* the user's, and standardized */
    int64_t gradient_version;
    regularization regularizer;
    bool componentwise; /* use the shift-and-invert method, from the last model as a start */
} reduction_request;

/* Gives the model, and proves a bound on lambda_min unless the options or the monitor say
 * otherwise. *complete is false if a subspace fell short. */
error_code reduction_model(reduction *reduced, reduction_request request, progress_monitor *monitor,
                           spectral_model *model, bool *complete, error_record *error);

/* What is proved of the leftmost eigenvalue, for the current model. */
static inline lambda_min_proof reduction_proof(const reduction *reduced)
{
    return reduced->uses_inverted ? reduced->inverted->proof : reduced->H.proof;
}

/* r'A^-1 r, for A = H + lambda W and r = A s + g, from a Cholesky factor that also proves A
 * definite. It is infinite if that fails, or if H is too costly to factor. The model stays valid,
 * but reduction_proof() may have lost its proof. */
error_code reduction_residual_form(reduction *reduced, const cqr_options *options, double lambda,
                                   const double *s, const double *g, double *form,
                                   error_record *error);

/* The vector, on the host and in the user's variables, with these coordinates in the model. */
error_code reduction_lift(reduction *reduced, const double *coordinates, double *x,
                          error_record *error);

#endif
