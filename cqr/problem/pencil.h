/* The pair (H, W), and its reduction to the Euclidean norm.
 *
 * With W = R R', the variable R's turns H into the standard matrix R^-1 H R^-T and g into R^-1 g.
 * The standard matrix is formed where that keeps H's sparsity, and is an operator elsewhere. */
#ifndef CQR_PROBLEM_PENCIL_H
#define CQR_PROBLEM_PENCIL_H

#include "cqr/problem/matrix.h"
#include "kernels/cpu/sparse_cholesky.h"

typedef struct {
    const cqr_matrix *H, *W; /* W is NULL for the identity */
    const cqr_matrix *standard;
    const cqr_matrix *entries; /* H, or the matrix formed from its products; NULL until then */
    /* R, in one of three forms */
    double *diagonal_root, *dense_root;
    sparse_cholesky *sparse_root;
    bool unfactored;            /* W is a mass matrix, and has no R until pencil_factor_weight() */
    cqr_product preconditioner; /* or NULL */
    void *preconditioner_context;
    double *scratch, *unit;
    arena *owner;
} pencil;

/* The pencil must not move afterwards. */
error_code pencil_create(arena *owner, const cqr_matrix *H, const cqr_matrix *W, pencil *pair,
                         error_record *error);

/* Makes sure that R exists. The standard matrix cannot be used without it. */
error_code pencil_factor_weight(pencil *pair, error_record *error);

/* sqrt(x'W^-1 x), the norm of a gradient or residual. x is overwritten. */
error_code pencil_dual_norm(const pencil *pair, double *x, double *norm, error_record *error);

/* x = R^-1 x, for gradients and residuals. */
error_code pencil_standardize(const pencil *pair, double *x, error_record *error);

/* x = R^-T x, for points. */
error_code pencil_restore(const pencil *pair, double *x, error_record *error);

/* y = H x. A callback is given x scaled by a power of two to a length near 1, so that a product by
 * finite differences or in single precision has the same relative error for every x. */
error_code pencil_hessian_product(const pencil *pair, const double *x, double *y,
                                  error_record *error);

/* y = W x */
void pencil_weight_product(const pencil *pair, const double *x, double *y);

static inline double pencil_weight_diagonal(const pencil *pair, int64_t i)
{
    return pair->W ? matrix_diagonal_entry(pair->W, i) : 1;
}

/* Sets pair->entries, by n products if H is an operator. */
error_code pencil_form_entries(pencil *pair, int64_t *products, error_record *error);

/* |x|'|H||x|. Without entries it is estimated from below by |x|'|H(Ex)|, where the diagonal E holds
 * random signs; that takes one product, and the two work vectors. */
error_code pencil_absolute_form(const pencil *pair, const double *x, double *work, double *image,
                                long double *form, error_record *error);

/* y = standard matrix times x */
error_code pencil_product(const pencil *pair, const double *x, double *y, error_record *error);

#endif
