/* The pipeline, as batches and the outer optimizer call it. */
#ifndef CQR_SOLVE_H
#define CQR_SOLVE_H

#include "cqr/certificate/result.h"
#include "cqr/context/monitor.h"
#include "cqr/relaxation/relaxation.h"

/* Work that a batch has done already, on the H that its problems share. */
typedef struct {
    /* Of the standard matrix. The problem's reduction borrows them. */
    const double *eigenvalues, *eigenvectors;
    lambda_min_proof proof; /* under those eigenvalues, if its kind is a factorization */
    const backend *device;  /* that did it */
} solve_head_start;

/* cqr_solve(), with a monitor that may be shared among solves, and an optional head start. */
error_code solve(cqr_problem *problem, progress_monitor *monitor,
                 const solve_head_start *head_start, cqr_result **result, error_record *error);

#endif
