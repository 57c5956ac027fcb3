/* The user's symmetric matrices: checked once, then only read. */
#ifndef CQR_PROBLEM_MATRIX_H
#define CQR_PROBLEM_MATRIX_H

#include <float.h>

#include "cqr/context/handle.h"
#include "kernels/backend.h"

typedef enum { MATRIX_DENSE, MATRIX_SPARSE, MATRIX_OPERATOR } matrix_kind;

/* The way to a matrix that is not in host memory: it is on a GPU, or spread over processes. A link
 * belongs to one problem, and its errors are left on its back end. */
typedef struct matrix_link {
    arena *owner;
    backend *device;
    view dense; /* or else */
    backend_sparse *sparse;
    view in, out;  /* vectors for any use */
    double *image; /* one on the host */
    void (*product)(struct matrix_link *link, view x, view y);
    void (*absolute_product)(struct matrix_link *link, view x, view y); /* y = |A||x| */
    error_code (*fetch)(struct matrix_link *link, cqr_matrix *A, error_record *error);
} matrix_link;

/* All but the matrix and the functions. */
error_code matrix_link_create(arena *owner, backend *device, int64_t n, matrix_link *link,
                              error_record *error);

struct cqr_matrix {
    arena memory;
    matrix_kind kind;
    int64_t n;
    const double *dense; /* both triangles */
    csr_matrix sparse;
    cqr_product product;
    void *context;
    double seconds; /* that checking it took */

    /* For a matrix that is not in host memory */
    const struct device_entries *on_device;
    matrix_link *link;
    const double *diagonal;

    /* An operator has none of these. */
    double *row_sums;        /* of absolute values */
    double norm_estimate;    /* from below: the longest row */
    double gershgorin_bound; /* Gershgorin's bound on the smallest eigenvalue, or minus infinity */
};

/* A difference from the transpose of this fraction of the longer row's absolute sum is rounding. */
#define ROUNDING_ASYMMETRY (256 * DBL_EPSILON)

/* The first steps of every constructor. The last adds the clock to `seconds`. */
error_code matrix_check_flags(int flags, error_record *error);
error_code matrix_begin(matrix_kind kind, int64_t n, cqr_matrix **matrix, error_record *error);

error_code matrix_create_dense(int64_t n, const double *values, int flags, cqr_matrix **matrix,
                               error_record *error);
error_code matrix_create_sparse(int64_t n, triplets entries, int flags, cqr_matrix **matrix,
                                error_record *error);
error_code matrix_create_diagonal(int64_t n, const double *diagonal, cqr_matrix **matrix,
                                  error_record *error);
error_code matrix_create_operator(int64_t n, cqr_product product, void *context,
                                  cqr_matrix **matrix, error_record *error);

/* Whether its entries are only on a GPU or on MPI ranks. */
static inline bool matrix_is_remote(const cqr_matrix *A)
{
    return A->link && !A->dense && !A->sparse.start;
}

/* Brings the entries, if there are any, to the host. `dense` and `sparse` need that, and so do
 * matrix_add_to_dense() and matrix_is_diagonal(). */
error_code matrix_fetch(const cqr_matrix *A, error_record *error);

/* Of a sparse matrix. */
int64_t matrix_entry_count(const cqr_matrix *A);

/* Fills in the row sums and bounds from the entries, and fails on one that is not finite. */
error_code matrix_measure(cqr_matrix *matrix, error_record *error);

/* Applies the flags, or checks and removes asymmetry at rounding level. */
error_code matrix_make_symmetric(cqr_matrix *matrix, int flags, error_record *error);

/* The symmetric entry that the flags make of a pair; and an error unless the pair differs by
 * rounding. */
double symmetry_merge(double lower, double upper, int flags);
error_code symmetry_check_pair(const cqr_matrix *A, int64_t i, int64_t j, double entry,
                               double mirror, error_record *error);

/* The errors for an entry that is not finite, and for a row whose absolute sum is not. */
error_code refuse_entry(int64_t i, int64_t j, double value, error_record *error);
error_code refuse_row(int64_t i, error_record *error);

/* The grain of a parallel loop over the rows. */
int64_t matrix_rows_per_chunk(const cqr_matrix *A);

/* Calls the user's function outside the thread scope. */
int call_product(cqr_product product, const double *x, double *y, void *context);

/* y = A x */
error_code matrix_product(const cqr_matrix *A, const double *x, double *y, error_record *error);

/* For a matrix with entries: |x|'|A||x|, y += factor |A||x|, and dense += factor A. */
long double matrix_absolute_form(const cqr_matrix *A, const double *x);
void matrix_add_absolute_product(const cqr_matrix *A, double factor, const double *x, double *y);
void matrix_add_to_dense(const cqr_matrix *A, double factor, double *dense);

/* All n * n entries, in memory that the arena owns unless the matrix has them already. */
error_code matrix_entries(arena *owner, const cqr_matrix *A, const double **entries,
                          error_record *error);

/* The same, always as a copy. */
error_code matrix_copy_entries(arena *owner, const cqr_matrix *A, double **entries,
                               error_record *error);

bool matrix_is_diagonal(const cqr_matrix *A);
double matrix_diagonal_entry(const cqr_matrix *A, int64_t i);

#endif
