/* The tests of rays.h. */
#include "cqr/verify/rays.h"

#include <math.h>

/* A ray's margin is its objective's share of its terms. Kappa stays far below it. */
static const double LEAST_MARGIN = 1e-10, KAPPA_PER_MARGIN = 1e-6, MOST_KAPPA = 1e-12;
/* For the rounding of a ray that was scaled after its test, and of the test itself. */
static const double LEEWAY = 1.1, ROUNDING = 16 * DBL_EPSILON;

/* 0 if the margin is too small. */
static double kappa_of_ray(long double objective, long double terms)
{
    const double margin = LEEWAY * (double)(objective / terms);
    return margin > LEAST_MARGIN ? fmin(KAPPA_PER_MARGIN * margin, LEEWAY * MOST_KAPPA) + ROUNDING
                                 : 0;
}

/* Moves each entry by at most kappa times its magnitude: the diagonal up, and others to zero. */
static error_code is_near_cone(cone_checker *cones, bool dual, double kappa, const double *matrix,
                               const double *magnitude, double *moved, bool *near,
                               error_record *error)
{
    const sdp_data *data = cones->data;
    for (const block_range *block = data->blocks; block < data->blocks + data->block_count;
         block++) {
        for (int64_t place = diagonal_place(data, block->first);
             place < diagonal_place(data, block->end); place++) {
            const double room = kappa * fabs(magnitude[place]), entry = matrix[place];
            const bool grows =
                multiplicity(data, place) == 1 && is_diagonal_of_cone(block, data->row_of[place]);
            moved[place] = grows ? entry + room : fabs(entry) <= room && isfinite(room) ? 0 : entry;
        }
    }
    return cones_contain(cones, dual, moved, near, error);
}

error_code check_ray_of_y(cone_checker *cones, const slack_matrix *slack, const double *y,
                          const char **fault, error_record *error)
{
    long double magnitude = 0;
    const long double objective = dual_objective(cones->data, y, &magnitude);
    const double kappa = kappa_of_ray(objective, magnitude);
    *fault = "the ray does not improve the objective";
    if (kappa == 0)
        return OK;
    bool near = false;
    slack_form(cones->data, 0, y, NULL, slack);
    TRY(is_near_cone(cones, true, kappa, slack->value, slack->magnitude, slack->value, &near,
                     error));
    *fault = near ? NULL : "the ray's combination of the constraints is not in the cone";
    return OK;
}

error_code check_ray_of_X(cone_checker *cones, const slack_matrix *slack, const sdp_point *point,
                          const char **fault, error_record *error)
{
    const sdp_data *data = cones->data;
    const double *X = point->X;
    const double kappa = kappa_of_ray(-row_product(data, data->m, X), row_terms(data, data->m, X));
    *fault = "the ray does not improve the objective";
    if (kappa == 0)
        return OK;
    *fault = "the ray does not keep to the constraints";
    for (int64_t i = 0; i < data->m; i++)
        if (!(fabsl(row_product(data, i, X)) <= kappa * row_terms(data, i, X)))
            return OK;
    bool near = point->factored;
    if (!near)
        TRY(is_near_cone(cones, false, kappa, X, X, slack->value, &near, error));
    *fault = near ? NULL : "the ray is not in the cone";
    return OK;
}
