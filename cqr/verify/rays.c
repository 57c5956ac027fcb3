/* The tests of rays.h. */
#include "cqr/verify/rays.h"

#include <math.h>

/* With a tenth more for the rounding of a ray that was scaled after its test. */
static const double KAPPA = 1.1e-12;
/* The least share of its terms that a ray's objective must be: far above what kappa can undo. */
static const double SIGNIFICANT = 0.9e-10;

/* Moves each entry by at most kappa times its magnitude: the diagonal up, and others to zero. */
static error_code is_near_cone(cone_checker *cones, bool dual, const double *matrix,
                               const double *magnitude, double *moved, bool *near,
                               error_record *error)
{
    const sdp_data *data = cones->data;
    for (const block_range *block = data->blocks; block < data->blocks + data->block_count;
         block++) {
        for (int64_t place = diagonal_place(data, block->first);
             place < diagonal_place(data, block->end); place++) {
            const double room = KAPPA * fabs(magnitude[place]), entry = matrix[place];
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
    *fault = "the ray does not improve the objective";
    if (!(objective > SIGNIFICANT * magnitude))
        return OK;
    bool near = false;
    slack_form(cones->data, 0, y, NULL, slack);
    TRY(is_near_cone(cones, true, slack->value, slack->magnitude, slack->value, &near, error));
    *fault = near ? NULL : "the ray's combination of the constraints is not in the cone";
    return OK;
}

error_code check_ray_of_X(cone_checker *cones, const slack_matrix *slack, const sdp_point *point,
                          const char **fault, error_record *error)
{
    const sdp_data *data = cones->data;
    const double *X = point->X;
    *fault = "the ray does not improve the objective";
    if (!(-row_product(data, data->m, X) > SIGNIFICANT * row_terms(data, data->m, X)))
        return OK;
    *fault = "the ray does not keep to the constraints";
    for (int64_t i = 0; i < data->m; i++)
        if (!(fabsl(row_product(data, i, X)) <= KAPPA * row_terms(data, i, X)))
            return OK;
    bool near = point->factored;
    if (!near)
        TRY(is_near_cone(cones, false, X, X, slack->value, &near, error));
    *fault = near ? NULL : "the ray is not in the cone";
    return OK;
}
