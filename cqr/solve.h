/* The pipeline, as batches and the outer optimizer call it. */
#ifndef CQR_SOLVE_H
#define CQR_SOLVE_H

#include "cqr/plan/plan.h"

/* cqr_solve(), with a monitor that may be shared among solves, and an optional head start. */
error_code solve(cqr_problem *problem, progress_monitor *monitor,
                 const solve_head_start *head_start, cqr_result **result, error_record *error);

#endif
