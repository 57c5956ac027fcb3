/* Tests whether Z + diag(margin) is positive definite, for the Z of the Lagrangian's last
 * evaluation. A stationary R is optimal only if it is. If not, its negative eigenvectors are
 * directions of descent at a higher rank (Journee, Bach, Absil and Sepulchre, SIAM J. Optim. 20,
 * 2010).
 *
 * The proof is a sparse Cholesky factorization where that is affordable and fits, and otherwise the
 * test of kernels/krylov/definiteness.h. */
#ifndef HOST_LOW_RANK_SLACK_TEST_H
#define HOST_LOW_RANK_SLACK_TEST_H

#include "host/low_rank/lagrangian.h"
#include "kernels/cpu/sparse_cholesky.h"
#include "kernels/krylov/lanczos.h"

enum { MAX_DIRECTIONS = 16 };

typedef struct {
    lagrangian *L;
    arena *factor_memory; /* of `matrix` and `cholesky` */
    double *margin;       /* one for each index; the caller sets it */
    random_stream random;
    view shifted_cost; /* C - diag(sphere multipliers) + diag(margin), in the pattern of C */
    lanczos process;   /* on Z + diag(margin) */
    double least;      /* its least Ritz value */
    bool analyzed;
    csr_matrix matrix;         /* the lower triangle of Z + diag(margin) */
    sparse_cholesky *cholesky; /* NULL if it is not affordable */
} slack_test;

error_code slack_test_create(arena *owner, lagrangian *L, uint64_t seed, slack_test *test,
                             error_record *error);

/* Takes up to this many Lanczos steps from a new random vector, and sets `least`. */
error_code slack_probe(slack_test *test, int64_t steps, error_record *error);

/* y holds the Lagrangian's multipliers. Without a proof, it sets `least`. */
error_code slack_prove(slack_test *test, const double *y, slack_proof *proof, error_record *error);

/* The Ritz vectors for the least Ritz values of the last Lanczos run, one after another on the
 * host. */
error_code slack_directions(arena *scratch, slack_test *test, int count, double *values,
                            double *vectors, error_record *error);

#endif
