/* Compression by the Lanczos method: finds a small subspace on which the relaxation has the same
 * solution as on the whole space.
 *
 * With H the standard matrix, the solution lies in the Krylov space of (H, g) plus the leftmost
 * eigenspace of H. As in GLTR (Gould, Lucidi, Roma and Toint, 1999), Lanczos runs from g until
 * s(lambda) has converged. Its space is then condensed to g, s(lambda) and the leftmost Ritz
 * vector. Each further round solves the restricted problem, and expands the subspace if a residual
 * is too large, if H + lambda I is not yet proved definite, or if null vectors may be missing in
 * the hard case. */
#ifndef CQR_SUBSPACE_COMPRESSION_H
#define CQR_SUBSPACE_COMPRESSION_H

#include "cqr/context/monitor.h"
#include "cqr/subspace/convergence.h"
#include "cqr/subspace/gltr.h"
#include "cqr/subspace/ritz_basis.h"

typedef struct {
    hessian *H;
    subspace space;
    gltr krylov;
    bool krylov_holds_gradient;
    bool explored;       /* the left end of the spectrum has been approached from a random start */
    double likely_bound; /* just under a Ritz value; proving it serves later solves too */
    double *coordinates;

    /* Of the current solve. */
    progress_monitor *monitor;
    spectral_model model;
    model_solution solution;
    double accuracy, gradient_norm;
    double noise;                      /* the residual, per unit length, that rounding leaves */
    double largest_residual;           /* that the bound on lambda_min must allow for */
    double last_residual, contraction; /* of the last correction */
    int solves_with_factor, probabilistic_tests;
    bool null_space_searched, nullity_is_lower_bound;
} compressor;

/* The vectors of length n that a compressor keeps on the back end. */
int64_t compressor_vectors(const pencil *pair, const backend *device, const cqr_options *options);

void compressor_create(arena *owner, hessian *H, int64_t vectors, compressor *work);

void compressor_set_gradient(compressor *work, const double *g);

/* Leaves the restricted problem in work->model. *ending is STEP_DONE if that holds the answer. */
error_code compressor_run(compressor *work, regularization regularizer, progress_monitor *monitor,
                          step_outcome *ending, error_record *error);

/* ---- Between compression.c and lambda_min_bound.c ---- */

/* Adds the leftmost Ritz vector of a Lanczos process with a random start. It need not
 * converge if its value is clearly above the level. */
void lambda_min_explore(compressor *work, double level);

/* Gets a factor that suits the current multiplier, unless the last one still works well. */
void lambda_min_prepare_factor(compressor *work, double uncertainty);

/* One step toward a bound on lambda_min that is high enough for the certificate, given the largest
 * residual. */
step_outcome lambda_min_prove(compressor *work, double residual);

/* In the hard case, looks for further eigenvectors at the left end. */
step_outcome lambda_min_search_null_space(compressor *work);

#endif
