/* The matrix A(mu) = H + mu W, in the user's own variables: products, linear
 * systems, and proofs that it is positive definite. It is either factored by Cholesky's method, or
 * handled by preconditioned conjugate gradients (PCG). The rounding errors of both are
 * componentwise, so neither is harmed by a graded H. */
#ifndef CQR_SUBSPACE_SHIFTED_H
#define CQR_SUBSPACE_SHIFTED_H

#include "cqr/context/monitor.h"
#include "cqr/context/options.h"
#include "cqr/subspace/hessian.h"
#include "kernels/krylov/definiteness.h"

typedef struct {
    hessian *H; /* for the pencil, its sparse ordering, and the counts of work */
    progress_monitor *monitor;
    error_record error; /* the first one; after it, products are zero and nothing is definite */
    bool factored;      /* or else PCG is used */
    double *dense_factor;
    bool remote;    /* the factor is dense, and stays where H is */
    double *margin; /* that the last factorization took off the diagonal */
    double *residual, *direction, *image, *weighted, *jacobi;
    random_stream random;
} shifted_matrix;

error_code shifted_create(hessian *H, shifted_matrix *A, error_record *error);

static inline bool shifted_failed(const shifted_matrix *A)
{
    return A->error.code != OK;
}

/* y = (H + shift W) x. It leaves W x in A->weighted. */
void shifted_product(shifted_matrix *A, double shift, const double *x, double *y);

/* ---- Cholesky's method ---- */

/* Changes from PCG to factorizations. */
void shifted_use_factors(shifted_matrix *A);

/* Factors A(shift) - diag(margin) = L L', where the margin outweighs the rounding errors. Success
 * therefore shows that A(lambda) >= L L' for every lambda >= shift. *factor_shift becomes that of
 * the factor that is left: this one, the last one, or NaN. */
bool shifted_factor(shifted_matrix *A, double shift, double *factor_shift);

/* x = (L L')^-1 x */
void shifted_solve_by_factor(shifted_matrix *A, double *x);

/* ---- Conjugate gradients ---- */

typedef struct {
    double shift, reduction;
    bool euclidean;     /* the residual is to fall in that norm, and not in the preconditioner's */
    bool interruptible; /* it gives up once factoring would be quicker */
    const char *phase;
} pcg_request;

/* Solves A(shift) x = b. On entry x is b. The last residual is left in A->residual, and any
 * direction of negative curvature in A->direction. */
cg_outcome shifted_solve_by_pcg(shifted_matrix *A, pcg_request request, double *x);

/* The test of kernels/krylov/definiteness.h, on A(shift). */
cg_outcome shifted_test_by_pcg(shifted_matrix *A, double shift);

#endif
