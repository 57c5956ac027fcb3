/* Compression by the shift-and-invert method.
 *
 * With A(mu) = H + mu W positive definite, the points s(lambda) = -A(lambda)^-1 g and the leftmost
 * eigenvectors lie close to a small Krylov space of A(mu)^-1 W (Ruhe's rational Krylov method; for
 * trust-region problems, Al Daas and Gould's extended Krylov method). The space is grown as in
 * Davidson's method: solve the restricted problem, form the residual r of an equation that the
 * answer rests on, and add A(mu)^-1 r. One factorization serves many steps and many multipliers.
 * The last one, at a shift just below the optimal multiplier, is also the certificate.
 *
 * Every error is measured as r'A(mu)^-1 r, which is what it costs the lower bound, and which does
 * not depend on the units of the variables. This is therefore the method for a graded H. It is also
 * the one for a sparse H that is worth factoring, and for a preconditioner. It runs on the host. */
#ifndef CQR_SUBSPACE_SHIFT_INVERT_H
#define CQR_SUBSPACE_SHIFT_INVERT_H

#include "cqr/context/monitor.h"
#include "cqr/subspace/convergence.h"
#include "cqr/subspace/energy_basis.h"

typedef struct {
    shifted_matrix A;
    energy_basis basis;
    lambda_min_proof proof; /* A(mu) is definite at minus its bound */
    double refuted;         /* the largest shift at which it is known not to be */
    double
        clearance; /* above minus the leftmost Ritz value, that rounding has shown to be needed */
    double *coordinates, *point, *correction;

    /* Of the current solve. */
    const double *g;
    spectral_model model;
    model_solution solution;
    double rounding;                /* eps |v|'|A||v|, for the leftmost Ritz vector v */
    double drift;                   /* how far the leftmost Ritz value fell in the last round */
    double last_error, contraction; /* of the last correction */
    double attainable_error;        /* at which corrections have stalled, or 0 */
    int stalls;                     /* corrections in a row that have not halved the error */
    int solves_at_shift, searches_at_shift, probabilistic_tests;
    bool null_space_searched, null_space_is_too_large, nullity_is_lower_bound;
} shift_invert;

/* The state must not move afterwards. With `factored` it factors from the start. */
error_code shift_invert_create(hessian *H, const cqr_options *options, bool factored,
                               shift_invert *work, error_record *error);

/* Leaves the restricted problem in work->model. *complete tells whether it holds the whole answer.
 * Vectors that were added to work->basis beforehand serve as a start. */
error_code shift_invert_run(shift_invert *work, const double *g, regularization regularizer,
                            progress_monitor *monitor, bool *complete, error_record *error);

/* The least multiplier at which shift_invert_inverse_form() applies. */
double shift_invert_least_multiplier(const shift_invert *work);

/* An upper bound on r'A(lambda)^-1 r. It need not be sharp if it is below `enough`. */
error_code shift_invert_inverse_form(shift_invert *work, const double *r, double lambda,
                                     double enough, double *form, error_record *error);

/* See reduction_residual_form(). */
error_code shift_invert_residual_form(shift_invert *work, double lambda, const double *s,
                                      const double *g, double *form, error_record *error);

/* ---- Between shift_invert.c and shift_choice.c ---- */

/* The shift that suits the current solution, if its Ritz values may be too high by `uncertainty`.
 */
double ideal_shift(const shift_invert *work, double uncertainty);

/* Factors at the shift or, if that is not definite, at ever longer steps above it. */
bool factor_at_or_above(shift_invert *work, double shift);

/* x = A(mu)^-1 x, to the given relative accuracy if that is by PCG. A direction of negative
 * curvature that PCG meets is added to the basis. */
cg_outcome apply_inverse(shift_invert *work, double reduction, double *x);

/* One step toward proving A(mu) definite at a shift that is low enough for the certificate. */
step_outcome prove_shift(shift_invert *work);

/* In the hard case, looks for further eigenvectors at the left end. */
step_outcome search_null_space(shift_invert *work);

#endif
