/* The state of one solve, and the choices that change its speed but not its answer: the method, the
 * device, and what to keep from the last solve. */
#ifndef CQR_PLAN_PLAN_H
#define CQR_PLAN_PLAN_H

#include "cqr/certificate/result.h"
#include "cqr/relaxation/relaxation.h"

/* Work that a batch has done already, on the H that its problems share. */
typedef struct {
    /* Of the standard matrix. The problem's reduction borrows them. */
    const double *eigenvalues, *eigenvectors;
    definiteness_proof proof; /* just under those eigenvalues, if its kind is a factorization */
    const backend *device;    /* that did it */
} solve_head_start;

typedef struct {
    cqr_problem *problem;
    const cqr_options *options;
    progress_monitor *monitor;
    const solve_head_start *head_start;
    /* The plan. */
    basis_kind basis;
    bool on_gpu, uses_admm, full_block;
    /* What the stages leave. */
    arena scratch;
    admm_outcome admm;
    model_solution solution;
    cqr_result *result;
} solve_run;

typedef error_code (*solve_stage)(solve_run *run, error_record *error);

/* All of the plan but the device. */
solve_run plan_solve(cqr_problem *problem, progress_monitor *monitor,
                     const solve_head_start *head_start);

error_code plan_device(solve_run *run, error_record *error);

/* Keeps the problem's reduction if it suits the plan, and otherwise opens another. */
error_code plan_open_reduction(solve_run *run, error_record *error);

/* Runs a stage, and adds its wall time to *seconds. */
error_code timed(solve_stage stage, solve_run *run, double *seconds, error_record *error);

/* Tells the result what has given it. */
void plan_record(const solve_run *run);

#endif
