/* The tests of rays.h. */
#include "cqr/verify/rays.h"

#include <math.h>

/* A ray's margin is its objective's share of its terms. Kappa stays far below it. */
static const double LEAST_MARGIN = 1e-10, KAPPA_PER_MARGIN = 1e-6, MOST_KAPPA = 1e-12;
/* For the rounding of a ray that was scaled after its test, and of the test itself. */
static const double LEEWAY = 1.1, ROUNDING = 16 * DBL_EPSILON;

/* A tangent misses a curved cone by the square of the margin, with second-order cones taken by
 * their norms. A ray may lie outside by this share of that, or else must lie inside, by this
 * multiple of its other errors. */
static const double SHARE_OF_SQUARE = 0.1, DEPTH = 4;

/* 0 if the margin is too small. */
static double kappa_of_ray(long double objective, long double terms)
{
    const double margin = LEEWAY * (double)(objective / terms);
    return margin > LEAST_MARGIN ? fmin(KAPPA_PER_MARGIN * margin, LEEWAY * MOST_KAPPA) + ROUNDING
                                 : 0;
}

/* How far the diagonal of a curved cone may grow. Negative if it must shrink. */
static double curved_room(double kappa, double margin, double other_errors)
{
    const double outside = fmin(kappa, SHARE_OF_SQUARE * margin * margin),
                 errors = fmax(other_errors, ROUNDING);
    return outside >= errors ? outside : -DEPTH * errors;
}

/* The magnitudes, with all those of a second-order cone raised to its largest. */
static void spread_over_cones(const sdp_data *data, const double *magnitude, double *spread)
{
    for (int64_t place = 0; place < data->place_count; place++)
        spread[place] = fabs(magnitude[place]);
    for (const block_range *block = data->blocks; block < data->blocks + data->block_count;
         block++) {
        double largest = 0;
        for (int pass = 0; pass < 2 && block->cone == CONE_SECOND_ORDER; pass++)
            for (int64_t j = block->first; j < block->end; j++)
                spread[diagonal_place(data, j)] = largest =
                    fmax(largest, spread[diagonal_place(data, j)]);
    }
}

/* sum |b_i| times the least y_i that would show in some entry of these sizes. */
static double visible_objective(const sdp_data *data, const double *y, const double *size)
{
    double sum = 0;
    for (int64_t i = 0; i < data->m; i++) {
        double least = INFINITY;
        for (int64_t k = data->rows.start[i]; k < data->rows.start[i + 1] && y[i] != 0; k++)
            least = fmin(least, size[data->rows.column[k]] / fabs(data->rows.value[k]));
        sum += fabs(data->b[i] * (isfinite(least) ? least : y[i]));
    }
    return sum;
}

/* Moves each entry by at most kappa times its magnitude: the diagonal up, and others to zero. */
static error_code is_near_cone(cone_checker *cones, bool dual, double kappa, double curved,
                               const double *matrix, const double *magnitude, double *moved,
                               bool *near, error_record *error)
{
    const sdp_data *data = cones->data;
    for (const block_range *block = data->blocks; block < data->blocks + data->block_count;
         block++) {
        for (int64_t place = diagonal_place(data, block->first);
             place < diagonal_place(data, block->end); place++) {
            const double room = kappa * fabs(magnitude[place]), entry = matrix[place];
            const bool grows =
                multiplicity(data, place) == 1 && is_diagonal_of_cone(block, data->row_of[place]);
            if (grows && block->cone != CONE_NONNEGATIVE)
                moved[place] = entry + curved * fabs(magnitude[place]);
            else
                moved[place] = grows                                   ? entry + room
                               : fabs(entry) <= room && isfinite(room) ? 0
                                                                       : entry;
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
    spread_over_cones(cones->data, slack->magnitude, slack->error);
    const double margin = (double)objective / visible_objective(cones->data, y, slack->error);
    TRY(is_near_cone(cones, true, kappa, curved_room(kappa, margin, 0), slack->value,
                     slack->magnitude, slack->value, &near, error));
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
    double residual = 0;
    for (int64_t i = 0; i < data->m; i++) {
        const long double product = fabsl(row_product(data, i, X)), terms = row_terms(data, i, X);
        if (!(product <= kappa * terms))
            return OK;
        residual = product > 0 ? fmax(residual, (double)(product / terms)) : residual;
    }
    spread_over_cones(data, X, slack->error);
    const double margin = (double)(-row_product(data, data->m, X) /
                                   row_terms(data, data->m, slack->error)),
                 curved = curved_room(kappa, margin, residual);
    bool near = point->factored && curved > 0;
    if (!point->factored)
        TRY(is_near_cone(cones, false, kappa, curved, X, X, slack->value, &near, error));
    *fault = near ? NULL : "the ray is not in the cone";
    return OK;
}
