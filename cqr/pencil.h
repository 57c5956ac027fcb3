/* The pair (H, W), and its reduction to the Euclidean norm.
 *
 * With W = R R', the variable R's turns H into the standard matrix R^-1 H R^-T and g into R^-1 g.
 * The standard matrix is formed where that keeps H's sparsity, and is an operator elsewhere. */
#ifndef CQR_PENCIL_H
#define CQR_PENCIL_H

#include "cqr/matrix.h"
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
fault_code pencil_create(arena *owner, const cqr_matrix *H, const cqr_matrix *W, pencil *pair,
                         fault *error);

/* Makes sure that R exists. The standard matrix cannot be used without it. */
fault_code pencil_factor_weight(pencil *pair, fault *error);

/* sqrt(x'W^-1 x), the norm of a gradient or residual. x is overwritten. */
fault_code pencil_dual_norm(const pencil *pair, double *x, double *norm, fault *error);

/* x = R^-1 x, for gradients and residuals. */
fault_code pencil_standardize(const pencil *pair, double *x, fault *error);

/* x = R^-T x, for points. */
fault_code pencil_restore(const pencil *pair, double *x, fault *error);

/* y = H x. A callback is given x scaled by a power of two to a length near 1, so that a product by
 * finite differences or in single precision has the same relative error for every x. */
fault_code pencil_hessian_product(const pencil *pair, const double *x, double *y, fault *error);

/* y = W x */
void pencil_weight_product(const pencil *pair, const double *x, double *y);

static inline double pencil_weight_diagonal(const pencil *pair, int64_t i)
{
    return pair->W ? matrix_diagonal_entry(pair->W, i) : 1;
}

/* Sets pair->entries, by n products if H is an operator. */
fault_code pencil_form_entries(pencil *pair, int64_t *products, fault *error);

/* |x|'|H||x|. Without entries it is estimated from below by |x|'|H(Ex)|, where the diagonal E holds
 * random signs; that takes one product, and the two work vectors. */
fault_code pencil_absolute_form(const pencil *pair, const double *x, double *work, double *image,
                                long double *form, fault *error);

/* y = standard matrix times x */
fault_code pencil_product(const pencil *pair, const double *x, double *y, fault *error);

#endif
