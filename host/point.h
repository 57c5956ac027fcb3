/* Whole points (X, y, Z) on the host: moving them in and out of the iteration, and judging them on
 * the user's own data. */
#ifndef HOST_POINT_H
#define HOST_POINT_H

#include "host/admm.h"

/* Starts the iteration from the user's X and y. Either may be NULL. */
fault_code point_load(admm_state *state, sdp_point start, double *scratch, fault *error);

/* The current point, in the user's scale. */
fault_code point_store(const admm_state *state, sdp_point point, fault *error);

/* The factor times either y and -A'y, or u. The rest of the point is zero. */
fault_code point_store_ray(const admm_state *state, bool of_y, double factor, sdp_point ray,
                           fault *error);

typedef struct {
    const sdp_problem *problem;
    const standard_form *form;
    double *matrix; /* the size of a point's X */
    double *constraints, *values, *work;
    int work_size;
} point_judge;

fault_code judge_create(arena *owner, const sdp_problem *problem, const standard_form *form,
                        point_judge *judge, fault *error);

/* Fills in the solution's DIMACS errors and objectives from its point. */
void judge_errors(const point_judge *judge, sdp_solution *solution);

/* The Frobenius distance from a block matrix to the cone, after the congruence that takes the
 * user's X (exponent -1) or Z (exponent +1) to the equilibrated problem's. */
double judge_distance_to_cone(const point_judge *judge, const double *matrix, int exponent);

#endif
