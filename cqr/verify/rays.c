/* The tests of rays.h. */
#include "cqr/verify/rays.h"

#include <math.h>

/* A ray's margin is its objective's share of its terms. A term that helps counts with its variable
 * at the least size that would show in the ray's equations, since kappa of that size cannot be
 * seen. Kappa stays far below the margin. */
static const double LEAST_MARGIN = 1e-11, KAPPA_PER_MARGIN = 1e-4, MAX_KAPPA = 1e-12;
/* For the rounding of a ray that was scaled after its test, and of the test itself. */
static const double LEEWAY = 1.1, ROUNDING = 16 * DBL_EPSILON;

/* A tangent misses a curved cone by the square of the margin, with second-order cones taken by
 * their norms. A ray may lie outside by this share of that, or else must lie inside, by this
 * multiple of its other errors. */
static const double SHARE_OF_SQUARE = 0.1, DEPTH = 4;

/* 0 if the margin is too small. */
static double kappa_of_ray(double margin)
{
    return margin > LEAST_MARGIN ? fmin(KAPPA_PER_MARGIN * margin, LEEWAY * MAX_KAPPA) + ROUNDING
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

/* The terms of b'y, given the sizes of the entries of A'y. */
static double terms_of_y(const sdp_data *data, const double *y, const double *size)
{
    double sum = 0;
    for (int64_t i = 0; i < data->m; i++) {
        double least = INFINITY;
        for (int64_t k = data->rows.start[i]; k < data->rows.start[i + 1] && data->b[i] * y[i] > 0;
             k++)
            least = fmin(least, size[data->rows.column[k]] / fabs(data->rows.value[k]));
        sum += fabs(data->b[i] * (isfinite(least) ? least : y[i]));
    }
    return sum;
}

/* The terms of C . X, given the sizes of X's entries. `least` is for work. */
static double terms_of_X(const sdp_data *data, const double *X, const double *size, double *least)
{
    const csr_matrix *rows = &data->rows;
    for (int64_t place = 0; place < data->place_count; place++)
        least[place] = INFINITY;
    for (int64_t i = 0; i < data->m; i++) {
        const double terms = (double)row_terms(data, i, size);
        for (int64_t k = rows->start[i]; k < rows->start[i + 1]; k++)
            least[rows->column[k]] = fmin(least[rows->column[k]], terms / fabs(rows->value[k]));
    }
    double sum = 0;
    for (int64_t k = rows->start[data->m]; k < rows->start[data->m + 1]; k++) {
        const int64_t place = rows->column[k];
        if (rows->value[k] * X[place] < 0 && isfinite(least[place]))
            sum += fabs(rows->value[k]) * least[place];
    }
    return fmax(sum, (double)row_terms(data, data->m, size));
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
                          const char **objection, error_record *error)
{
    long double magnitude = 0;
    const long double objective = dual_objective(cones->data, y, &magnitude);
    slack_form(cones->data, 0, y, NULL, slack);
    spread_over_cones(cones->data, slack->magnitude, slack->error);
    const double margin = (double)objective / terms_of_y(cones->data, y, slack->error),
                 kappa = kappa_of_ray(margin);
    *objection = "the ray does not improve the objective by enough";
    if (kappa == 0)
        return OK;
    bool near = false;
    TRY(is_near_cone(cones, true, kappa, curved_room(kappa, margin, 0), slack->value,
                     slack->magnitude, slack->value, &near, error));
    *objection = near ? NULL : "the ray's combination of the constraints is not in the cone";
    return OK;
}

error_code check_ray_of_X(cone_checker *cones, const slack_matrix *slack, const sdp_point *point,
                          const char **objection, error_record *error)
{
    const sdp_data *data = cones->data;
    const double *X = point->X;
    spread_over_cones(data, X, slack->error);
    const double margin = (double)-row_product(data, data->m, X) /
                          terms_of_X(data, X, slack->error, slack->magnitude),
                 kappa = kappa_of_ray(margin);
    *objection = "the ray does not improve the objective by enough";
    if (kappa == 0)
        return OK;
    *objection = "the ray does not keep to the constraints";
    double residual = 0;
    for (int64_t i = 0; i < data->m; i++) {
        const long double product = fabsl(row_product(data, i, X)), terms = row_terms(data, i, X);
        if (!(product <= kappa * terms))
            return OK;
        residual = product > 0 ? fmax(residual, (double)(product / terms)) : residual;
    }
    const double curved = curved_room(kappa, margin, residual);
    bool near = point->factored && curved > 0;
    if (!point->factored)
        TRY(is_near_cone(cones, false, kappa, curved, X, X, slack->value, &near, error));
    *objection = near ? NULL : "the ray is not in the cone";
    return OK;
}
