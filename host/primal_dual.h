/* Primal-dual solutions (X, y, Z) on the host: moving them in and out of the iteration, and their
 * errors on the user's own data. */
#ifndef HOST_PRIMAL_DUAL_H
#define HOST_PRIMAL_DUAL_H

#include "host/admm.h"

/* Starts the iteration from the user's X and y. Either may be NULL. */
error_code primal_dual_load(admm_state *state, sdp_primal_dual start, double *scratch,
                            error_record *error);

/* The current point, in the user's scale. */
error_code primal_dual_store(const admm_state *state, sdp_primal_dual point, error_record *error);

/* The factor times either y and -A'y, or u. The rest of the point is zero. */
error_code primal_dual_store_certificate(const admm_state *state, bool of_y, double factor,
                                         sdp_primal_dual certificate, error_record *error);

typedef struct {
    const sdp_problem *problem;
    const standard_form *form;
    double *matrix; /* the size of a point's X */
    double *constraints, *values, *work;
    int work_size;
} dimacs_checker;

error_code dimacs_checker_create(arena *owner, const sdp_problem *problem,
                                 const standard_form *form, dimacs_checker *checker,
                                 error_record *error);

/* Fills in the solution's DIMACS errors and objectives from its point. */
void dimacs_errors(const dimacs_checker *checker, sdp_solution *solution);

/* The Frobenius distance from a block matrix to the cone, after the congruence that takes the
 * user's X (exponent -1) or Z (exponent +1) to the equilibrated problem's. */
double distance_to_cone(const dimacs_checker *checker, const double *matrix, int exponent);

#endif
