/* The test of an SDP's solution: the six DIMACS errors (Mittelmann, 2003), and then every row,
 * entry and objective against its own allowance. docs/sdp.md has the formulas. */
#ifndef CQR_VERIFY_SDP_ERRORS_H
#define CQR_VERIFY_SDP_ERRORS_H

#include "cqr/verify/cones.h"

typedef struct {
    double primal_objective, dual_objective;
    double dimacs[6];
    double largest;  /* of all errors, in units in which the tolerance just passes */
    char worst[200]; /* what that one is */
} solution_errors;

/* The slack is for work. */
error_code measure_solution(arena *scratch, cone_checker *cones, const slack_matrix *slack,
                            const sdp_point *point, double tolerance, solution_errors *errors,
                            error_record *error);

#endif
