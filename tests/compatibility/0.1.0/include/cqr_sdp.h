/* The ADMM engine, for any block semidefinite program:
 *
 *     minimize C . X  subject to  A_i . X = b_i,  X in the cone                   (primal)
 *     maximize b'y    subject to  Z = C - sum y_i A_i in the cone                 (dual)
 *
 * X and Z hold block after block: a semidefinite block of order n as n * n values, and a
 * nonnegative one as a vector. The options tol (here 1e-4), max_iterations (here 100000),
 * time_limit, device, gpu_threshold and threads apply. */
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

enum { CQR_SDP_COST = -1 };

/* Adds to one entry of A_constraint, or of C, and to its mirror image. Indices start at 0. */
CQR_API cqr_code cqr_sdp_add_entry(cqr_sdp *sdp, int64_t constraint, int64_t block, int64_t row,
                                   int64_t column, double value, cqr_error *error);

/* A warm start, which is copied. Either part may be NULL, for zero. */
CQR_API cqr_code cqr_sdp_set_start(cqr_sdp *sdp, const double *X, const double *y,
                                   cqr_error *error);
CQR_API void cqr_sdp_free(cqr_sdp *sdp);

typedef struct {
    /* CQR_OPTIMAL if all six errors meet tol. With CQR_PRIMAL_INFEASIBLE, y is a ray with b'y = 1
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
