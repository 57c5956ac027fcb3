/* Between the stages in solve.c, and retry.c, which repeats them where they have fallen short. */
#ifndef CQR_RETRY_H
#define CQR_RETRY_H

#include "cqr/plan/plan.h"

/* ---- solve.c ---- */

/* These two fill in run->result. The first goes as far as ADMM, and the second from there. */
error_code compress_and_relax(solve_run *run, error_record *error);
error_code extract_and_certify(solve_run *run, error_record *error);

/* The stage that gives the problem's reduction its model, in run->basis. */
error_code compress_problem(solve_run *run, error_record *error);

/* ---- retry.c ---- */

/* The caller frees *result, on failure too. */
error_code solve_with_retries(solve_run run, cqr_result **result, error_record *error);

#endif
