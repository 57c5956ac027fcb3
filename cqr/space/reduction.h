/* The work done on H, which a problem keeps between solves: H on a back end, and either all of its
 * eigenvectors or a compressing subspace. Either way it yields a spectral model. */
#ifndef CQR_SPACE_REDUCTION_H
#define CQR_SPACE_REDUCTION_H

#include "cqr/space/compress.h"
#include "cqr/space/shift_invert.h"

typedef struct {
    arena memory;
    backend cpu, *device;
    hessian H;
    bool whole;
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

/* The reduction must not move afterwards. Release it with arena_release(&memory), on failure too.
 */
fault_code reduction_open(pencil *pair, bool on_gpu, bool whole, const cqr_options *options,
                          reduction *reduced, fault *error);

typedef struct {
    const double *g, *gradient; /* the user's, and standardized */
    int64_t gradient_version;
    regularizer penalty;
    bool componentwise; /* use the shift-and-invert method, from the last model as a start */
} reduction_request;

/* Gives the model, and proves a floor unless the options or the monitor say otherwise. *complete is
 * false if a subspace fell short. */
fault_code reduction_model(reduction *reduced, reduction_request request, monitor *watch,
                           spectral_model *model, bool *complete, fault *error);

/* What is proved of the leftmost eigenvalue, for the current model. */
static inline floor_proof reduction_proof(const reduction *reduced)
{
    return reduced->uses_inverted ? reduced->inverted->proof : reduced->H.proof;
}

/* The vector, on the host and in the user's variables, with these coordinates in the model. */
fault_code reduction_lift(reduction *reduced, const double *coordinates, double *x, fault *error);

#endif
