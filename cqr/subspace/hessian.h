/* The standard matrix on a back end: products, shifted factorizations, their rounding errors and
 * their cost. All errors, the host's included, are left on the back end. */
#ifndef CQR_SUBSPACE_HESSIAN_H
#define CQR_SUBSPACE_HESSIAN_H

#include "cqr/problem/equilibration.h"
#include "cqr/problem/perturbation.h"
#include "cqr/spectral/model.h"
#include "kernels/krylov/operator.h"

/* What decides the size of rounding errors. Each is measured when it is first needed. */
typedef struct {
    double norm;  /* from below */
    double noise; /* of a product, relative to norm |x|; NaN until it is measured */
    pencil_perturbation perturbation;
    equilibration scales;
} error_levels;

/* The work of the current solve, for the report and for cost_model.h. */
typedef struct {
    int64_t products, factorizations;
    double product_flops;
    double expected_products; /* in all, or 0 if unknown */
} solve_cost;

/* Room for Cholesky factors, which the bases share. Each is made when it is first needed. */
typedef struct {
    sparse_cholesky *sparse; /* of H + mu W, with its ordering */
    view dense;              /* on the back end */
    backend_cholesky *workspace;
} factor_storage;

/* How a product is made: by the first of these that is set. */
typedef struct {
    view dense;
    backend_sparse *sparse;
    matrix_link *link;          /* if the standard matrix has one to this back end */
    double *host_in, *host_out; /* through the pencil, on the host */
} matrix_storage;

typedef struct {
    arena *owner;
    pencil *pair;
    backend *device;
    int64_t n;
    matrix_storage stored;
    factor_storage factors;
    error_levels levels;
    solve_cost cost;
} hessian;

/* With `entries`, the matrix is taken as dense whatever its kind. */
void hessian_open(arena *owner, pencil *pair, const double *entries, backend *device, hessian *H);

/* What hessian_open() and a factorization will allocate on the back end. */
double hessian_bytes(const pencil *pair, bool dense, backend *device);

void hessian_product(hessian *H, view x, view y);

/* Its products are those of hessian_product(). */
linear_operator hessian_operator(hessian *H);

/* The model with these Ritz values, which rounding moves as it does in a matrix of this norm. */
spectral_model hessian_model(const hessian *H, int64_t size, const double *values,
                             const double *components, regularization regularizer, double norm);

/* A bound on the error of a product with a unit vector, beyond rounding. */
static inline double hessian_noise(const hessian *H)
{
    return H->levels.noise > 0 ? H->levels.noise * H->levels.norm : 0;
}

/* In noise.c. Sets H->levels.noise for an operator: to `given` if that is positive, and otherwise
 * by measurement, which takes three products if they are exact and five if not. */
error_code noise_measure(hessian *H, double given, error_record *error);

/* Orders a sparse H + mu W, unless that has been done, and returns whether it has. A stop is no
 * error here, so that the best point so far stands. */
bool hessian_analyze(hessian *H, error_record *error);

/* Factors a dense H + shift I - diag(margin). Unless the margin is NULL, H must have a link. */
bool hessian_factor(hessian *H, double shift, const double *margin);

/* Solves with the last factor. */
void hessian_solve(hessian *H, view x);

#endif
