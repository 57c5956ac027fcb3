/* Shared by the files that solve batches. */
#ifndef CQR_BATCH_BATCH_H
#define CQR_BATCH_BATCH_H

#include <string.h>

#include "cqr/solve.h"
#include "cqr_batch.h"
#include "kernels/cpu/lanes.h"

#define NOT_STARTED "not started: the batch was stopped"

/* The library calls a problem that was not started failed. For the batch as a whole it only means
 * that the work is unfinished. */
static inline bool batch_skipped(cqr_status status, const char *message)
{
    return status == CQR_FAILED && strcmp(message, NOT_STARTED) == 0;
}

/* Starts the monitor of a batch, and opens its thread scope. */
void batch_enter(const cqr_options *options, progress_monitor *monitor, thread_scope *scope);

/* The options of each problem inside a batch: one thread, and no callbacks or time limit. */
cqr_options batch_member_options(const cqr_options *options);

/* Solves one of them, with those options and an optional head start, until the batch stops. */
void batch_solve_member(cqr_problem *problem, const cqr_options *member, progress_monitor *batch,
                        const solve_head_start *start, cqr_result **result, cqr_error *error);

typedef struct {
    int64_t count;
    cqr_problem *const *problems; /* NULL ones are passed over */
    cqr_result **results;
    cqr_error *errors;
} problem_list;

/* Gives a result to each that the GPU's programs certify. */
error_code batch_try_on_gpu(arena *scratch, backend *device, problem_list list,
                            const cqr_options *options, error_record *error);

/* ---- The SIMD route, for problems with one minimizer and a tight relaxation ---- */

typedef struct {
    const double *H, *g;
    regularization regularizer;
    cqr_summary *summary; /* its status becomes CQR_OPTIMAL if the route succeeds */
    double *minimizer;
} simd_problem;

enum { SIMD_MAX_ORDER = 192 }; /* beyond it, eight matrices outgrow the cache */

static inline int64_t simd_workspace_lanes(int64_t n)
{
    return 2 * lanes_packed_size(n) + 10 * n;
}

/* Up to LANES problems, by one tridiagonalization and one Cholesky factorization each. */
void simd_solve_lanes(int64_t n, int count, const simd_problem *problems, bool exactly_symmetric,
                      double tolerance, lanes *workspace);

/* One problem whose H has a whole reduction. Needs 3n of work. */
void solve_with_shared_eigenvectors(const full_basis *full, const simd_problem *problem,
                                    double tolerance, double *work);

#endif
