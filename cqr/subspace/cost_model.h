/* The choice between products and factorizations, by their estimated costs. */
#ifndef CQR_SUBSPACE_COST_MODEL_H
#define CQR_SUBSPACE_COST_MODEL_H

#include "cqr/context/options.h"
#include "cqr/subspace/hessian.h"

/* Conjugate gradients give up at the first, and ask this model at each multiple of the second. */
enum { MAX_CG_STEPS = 100000, CG_STEPS_BETWEEN_CHECKS = 16 };

/* Whether factoring would be quicker than the products that remain. This may order a sparse matrix
 * to learn the cost. An operator is factored after its entries have been formed. */
bool factoring_is_quicker(hessian *H, const cqr_options *options);

/* The solves with a factor that are worth as much as a new one. */
int solves_per_factorization(const hessian *H);

/* Two earlier points of a converging iteration; at first both are {0, 1}. */
typedef struct {
    double steps, residual;
} checkpoint;

/* The further steps that would reach the target, at the rate of the last quarter or more. */
double forecast_steps(checkpoint past[2], checkpoint now, double target);

/* Whether the proof that the options ask for is to be a factorization. */
bool proof_is_by_factor(hessian *H, const cqr_options *options);

/* Whether Lanczos should give way: to a factorization or, for a graded H that is too costly to
 * factor, to conjugate gradients with the Jacobi preconditioner. */
bool products_should_stop(hessian *H, const cqr_options *options);

#endif
