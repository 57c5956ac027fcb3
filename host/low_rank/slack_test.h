/* Tests whether Z + diag(margin) is positive definite, for the Z of the Lagrangian's last
 * evaluation. A stationary R is optimal only if it is. If not, its negative eigenvectors are
 * directions of descent at a higher rank (Journee, Bach, Absil and Sepulchre, SIAM J. Optim. 20,
 * 2010).
 *
 * The proof is a sparse Cholesky factorization where that is affordable, and otherwise the test of
 * kernels/base/probabilistic_test.h. That is run as the Lanczos iteration, whose tridiagonal matrix
 * has the pivots d_k and off-diagonal entries beta_k: the curvatures of conjugate gradients are
 * positive while the pivots are, and their residual is the product of the beta_k / d_k. */
#ifndef HOST_LOW_RANK_SLACK_TEST_H
#define HOST_LOW_RANK_SLACK_TEST_H

#include "host/low_rank/lagrangian.h"
#include "kernels/base/random.h"
#include "kernels/cpu/sparse_cholesky.h"

enum { MOST_DIRECTIONS = 16 };

typedef struct {
    const lagrangian *L;
    arena *owner;
    double *margin; /* one an index; the caller sets it */
    random_stream random;
    view shifted_cost, start, vectors[3]; /* the last four are rows */
    view recurrence;                      /* its coefficients, on the back end */
    double *diagonal, *below;             /* of the tridiagonal matrix */
    int64_t steps;
    double least; /* its least eigenvalue */
    double flops; /* so far */
    bool analyzed;
    csr_matrix matrix;         /* the lower triangle of Z */
    sparse_cholesky *cholesky; /* NULL if it is not affordable */
} slack_test;

error_code slack_test_create(arena *owner, const lagrangian *L, uint64_t seed, slack_test *test,
                             error_record *error);

/* Takes this many Lanczos steps, and sets `least`. */
error_code slack_probe(slack_test *test, int64_t steps, error_record *error);

/* y holds the Lagrangian's multipliers. Without a proof, it sets `least`. */
error_code slack_prove(slack_test *test, const double *y, slack_proof *proof, error_record *error);

/* The Ritz vectors for the least Ritz values of the last Lanczos run, one after another on the
 * host. */
error_code slack_directions(slack_test *test, int count, double *values, double *vectors,
                            error_record *error);

#endif
