/* The engine, for any block semidefinite program:
 *
 *     minimize C . X  subject to  A_i . X = b_i,  X in the cone                   (primal)
 *     maximize b'y    subject to  Z = C - sum y_i A_i in the dual cone            (dual)
 *
 * X and Z hold block after block: a semidefinite block of order n as n * n values, and any
 * other as a vector. The options tol (here 1e-4), max_iterations (here 100000), time_limit, method,
 * polish, rank, solution, seed, device, gpu_threshold and threads apply. */
#ifndef CQR_SDP_H
#define CQR_SDP_H

#include "cqr.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct cqr_sdp cqr_sdp;

/* A negative size -n stands for n nonnegative variables. The arrays are copied. */
CQR_API cqr_code cqr_sdp_create(int64_t block_count, const int64_t *block_sizes,
                                int64_t constraint_count, const double *b, cqr_sdp **sdp,
                                cqr_error *error);

/* A block of any but the first kind is a vector, whose entries have row = column. */
typedef enum {
    CQR_CONE_SEMIDEFINITE,
    CQR_CONE_NONNEGATIVE,
    CQR_CONE_FREE,        /* its part of Z is zero, so it states equalities for y */
    CQR_CONE_SECOND_ORDER /* x_0 >= |(x_1, x_2, ...)| */
} cqr_cone;

/* The same with a cone for each block, whose size is then not negative. In both, a block may be
 * empty, and without constraints b may be NULL. */
CQR_API cqr_code cqr_sdp_create_with_cones(int64_t block_count, const cqr_cone *cones,
                                           const int64_t *block_sizes, int64_t constraint_count,
                                           const double *b, cqr_sdp **sdp, cqr_error *error);

enum { CQR_SDP_COST = -1 };

/* Adds to one entry of A_constraint, or of C, and to its mirror image. Indices start at 0. */
CQR_API cqr_code cqr_sdp_add_entry(cqr_sdp *sdp, int64_t constraint, int64_t block, int64_t row,
                                   int64_t column, double value, cqr_error *error);

/* A warm start, which is copied. Either part may be NULL, for zero. */
CQR_API cqr_code cqr_sdp_set_start(cqr_sdp *sdp, const double *X, const double *y,
                                   cqr_error *error);
CQR_API void cqr_sdp_free(cqr_sdp *sdp);

typedef struct {
    /* CQR_OPTIMAL if worst_error meets tol. With CQR_PRIMAL_INFEASIBLE, y is a ray with b'y = 1
     * and Z = -sum y_i A_i in the cone. With CQR_DUAL_INFEASIBLE, X is one with C . X = -1, A_i . X
     * = 0. */
    cqr_status status;
    int inconsistent; /* the equalities alone have no solution */
    double primal_objective, dual_objective;
    double errors[6]; /* the DIMACS errors, on the unscaled data */
    int64_t iterations;
    const double *X, *y, *Z;
    const char *device;
    double seconds;
    const char *method; /* what ran, such as "admm+interior-point" or "low-rank" */
    int64_t admm_iterations, interior_iterations;
    const char *certificate; /* "numerical", "probabilistic" or "none" */
    double lower_bound;      /* on the optimum, by the low-rank method if the trace is bounded; else
                                -infinity */
    /* The low-rank method gives X = R R', where R has a row of `rank` numbers for each index of
     * each block. A nonnegative variable is its row's squared length. With the other methods, R is
     * NULL and the rank 0. X and Z are NULL if the option method is "low-rank", or solution is
     * "factor" and there is one, or the problem is too large for the other methods. Z is then C -
     * sum y_i A_i. */
    int64_t rank;
    const double *factor;
    /* Unless the status is CQR_OPTIMAL, why not and what to try. Otherwise NULL, or a warning that
     * starts with "warning:". */
    const char *message;
    /* The largest relative error of the acceptance test, which CQR_OPTIMAL needs at most tol. It
     * covers each row and entry on its own scale, and the DIMACS errors. */
    double worst_error;
} cqr_sdp_summary;

typedef struct cqr_sdp_result cqr_sdp_result;

CQR_API cqr_code cqr_sdp_solve(const cqr_sdp *sdp, const cqr_options *options,
                               cqr_sdp_result **result, cqr_error *error);
CQR_API const cqr_sdp_summary *cqr_sdp_result_summary(const cqr_sdp_result *result);
CQR_API void cqr_sdp_result_free(cqr_sdp_result *result);

#ifdef __cplusplus
}
#endif

#endif
