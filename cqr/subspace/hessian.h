/* The standard matrix on a back end: products, shifted factorizations, and what is known of its
 * leftmost eigenvalue. All errors, the host's included, are left on the back end. */
#ifndef CQR_SUBSPACE_HESSIAN_H
#define CQR_SUBSPACE_HESSIAN_H

#include "cqr/problem/equilibration.h"
#include "cqr/problem/perturbation.h"
#include "kernels/krylov/operator.h"

typedef enum { BY_NOTHING, BY_LANCZOS, BY_DOMINANCE, BY_FACTORIZATION } proof_kind;

/* A proof that no eigenvalue lies below the bound. */
typedef struct {
    double lambda_min_bound;
    proof_kind kind;
    double failure_probability;
} lambda_min_proof;

typedef struct {
    arena *owner;
    pencil *pair;
    backend *device;
    int64_t n;
    view dense;
    backend_sparse *sparse;
    matrix_link *link; /* if the standard matrix has one to this back end */
    double *host_in, *host_out;
    view pair_of_vectors;             /* for hessian_host_product() */
    int64_t products, factorizations; /* in the current solve */
    bool has_factored;                /* in any solve */
    double product_flops;
    double expected_products; /* that the current solve would need in all, or 0 if unknown */
    double norm;              /* from below */
    pencil_perturbation perturbation;
    equilibration scales;
    double noise; /* of a product, relative to norm |x|; NaN until it is measured */

    sparse_cholesky *sparse_factor; /* of H + lambda W, once it has been ordered */
    view factor;                    /* of a dense H */
    backend_cholesky *cholesky;
    double factored_bound; /* the factor is of H - this I; NaN if there is none */
    lambda_min_proof proof;
    double refuted; /* the lowest bound known to be false */
} hessian;

/* With `entries`, the matrix is taken as dense whatever its kind. */
void hessian_open(arena *owner, pencil *pair, const double *entries, backend *device, hessian *H);

/* What hessian_open() and a factorization will allocate on the back end. */
double hessian_bytes(const pencil *pair, bool dense, backend *device);

void hessian_product(hessian *H, view x, view y);

/* The same, on the host's vectors. It is not counted. */
error_code hessian_host_product(hessian *H, const double *x, double *y, error_record *error);

/* Its products are those of hessian_product(). */
linear_operator hessian_operator(hessian *H);

/* How far rounding moves the leftmost eigenvalues, if the standard matrix has this norm. */
double hessian_resolution(const hessian *H, double norm, double leftmost);

/* A bound on the error of a product with a unit vector, beyond rounding. */
static inline double hessian_noise(const hessian *H)
{
    return H->noise > 0 ? H->noise * H->norm : 0;
}

/* Back to what the entries alone prove. */
void hessian_forget_proof(hessian *H);

/* Factors a dense H - bound I, which either proves the bound or refutes it. */
bool hessian_factor(hessian *H, double lambda_min_bound);

/* Factors a dense H + shift I - diag(margin), which says nothing of its eigenvalues' bound. H must
 * have a link. */
bool hessian_factor_with_margin(hessian *H, double shift, const double *margin);

/* Solves with the last factor. */
void hessian_solve(hessian *H, view x);

#endif
