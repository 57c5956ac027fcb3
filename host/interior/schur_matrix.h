/* Storage and Cholesky factorization of the Schur complement M, which has a row for each
 * constraint.
 *
 * M_ij is nonzero only if constraints i and j share a matrix block, a second-order cone or a
 * variable. With many small blocks M is sparse, and CHOLMOD factors it. Otherwise the back end
 * does. */
#ifndef HOST_INTERIOR_SCHUR_MATRIX_H
#define HOST_INTERIOR_SCHUR_MATRIX_H

#include "host/problem/standard_form.h"
#include "kernels/base/vector.h"
#include "kernels/cpu/sparse_cholesky.h"

typedef struct {
    int64_t order;
    double flops;   /* of a factorization, weighted by their speed */
    double bytes;   /* that schur_matrix_allocate() and a factorization will take */
    double *values; /* the lower triangle of a full matrix, or those of `sparse` */
    int64_t value_count;
    csr_matrix sparse;              /* the lower triangle */
    sparse_cholesky *sparse_factor; /* NULL if M is dense */
    backend *device;
    backend_cholesky *workspace;
    view factor, right_side;
    double *diagonal;    /* before the perturbation */
    double perturbation; /* the share of the diagonal that the last factorization added */
} schur_matrix;

/* Chooses the storage, and sets the flops and bytes. */
error_code schur_matrix_plan(arena *owner, const standard_form *form, schur_matrix *M,
                             error_record *error);
error_code schur_matrix_allocate(arena *owner, backend *device, schur_matrix *M,
                                 error_record *error);

static inline double *schur_entry(const schur_matrix *M, int64_t i, int64_t j)
{
    const int64_t row = max_index(i, j), column = min_index(i, j);
    return M->values +
           (M->sparse_factor ? csr_find(&M->sparse, row, column) : row + column * M->order);
}

/* Factors M + p (diag(M) + t I), where t is the geometric mean of the diagonal, and p near the
 * least that succeeds: redundant constraints make M singular, and near a degenerate solution
 * rounding makes it indefinite. */
error_code schur_matrix_factor(schur_matrix *M, bool *factored, error_record *error);
error_code schur_matrix_solve(const schur_matrix *M, double *x, error_record *error);

#endif
