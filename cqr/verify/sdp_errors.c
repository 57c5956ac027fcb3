/* Recomputes a solution's residuals in long double, and keeps the one that is worst for its scale.
 */
#include "cqr/verify/sdp_errors.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#include "cqr/verify/allowances.h"

typedef struct {
    const sdp_data *data;
    cone_checker *cones;
    const sdp_point *point;
    const double *Z;
    const slack_matrix *slack; /* C - sum y_i A_i */
    double *scaled;            /* for work */
    double tolerance;
    allowances allowed;
    double b_size, C_size; /* 1 + the largest entry */
    /* The effects of the residuals on the objective, and X . Z */
    long double primal_effect, dual_effect, complementarity;
    solution_errors *errors;
} measurement;

/* An error that is not a number is infinite, as is any whose allowance has overflowed. */
__attribute__((format(printf, 4, 5))) static void note(const measurement *self, long double amount,
                                                       long double allowed, const char *format, ...)
{
    const long double ratio = amount == 0 ? 0 : fabsl(amount) / allowed;
    const double error =
        isnan(ratio) || isinf(allowed) ? INFINITY : (double)(ratio * self->tolerance);
    if (error <= self->errors->largest)
        return;
    self->errors->largest = error;
    char what[sizeof self->errors->worst / 2];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(what, sizeof what, format, arguments);
    va_end(arguments);
    snprintf(self->errors->worst, sizeof self->errors->worst,
             "%s is %.3Lg, and tol = %g allows %.3Lg", what, fabsl(amount), self->tolerance,
             allowed);
}

static void measure_constraints(measurement *self)
{
    const sdp_data *data = self->data;
    long double square = 0;
    self->b_size = 1;
    for (int64_t i = 0; i < data->m; i++) {
        const long double product = row_product(data, i, self->point->X),
                          residual = product - data->b[i];
        square += residual * residual;
        self->b_size = fmax(self->b_size, 1 + fabs(data->b[i]));
        self->primal_effect += self->point->y[i] * residual;
        note(self, product - self->allowed.b[i], self->allowed.constraint[i],
             "the residual of constraint %lld", (long long)i + 1);
    }
    self->errors->dimacs[0] = (double)(sqrtl(square) / self->b_size);
}

static void measure_slack_entry(measurement *self, const block_range *block, int64_t place,
                                double cost, long double *square)
{
    const sdp_data *data = self->data;
    const int64_t i = data->row_of[place], j = data->places.column[place];
    const long double residual = (long double)self->slack->value[place] - self->Z[place],
                      X = (long double)multiplicity(data, place) * self->point->X[place];
    const double *allowed = self->allowed.Z;
    *square += multiplicity(data, place) * residual * residual;
    self->dual_effect += residual * X;
    self->complementarity += self->Z[place] * X;
    note(self, residual - (i == j ? cost - self->allowed.cost[i] : 0),
         block->cone == CONE_SECOND_ORDER ? fmax(allowed[i], allowed[block->first])
                                          : sqrtl((long double)allowed[i] * allowed[j]),
         "the residual of entry (%lld, %lld) in block %lld of Z", (long long)(i - block->first) + 1,
         (long long)(j - block->first) + 1, (long long)block->number + 1);
}

static void measure_slack(measurement *self)
{
    const sdp_data *data = self->data;
    long double square = 0;
    int64_t next = data->rows.start[data->m]; /* entry of C */
    self->C_size = 1;
    for (const block_range *block = data->blocks; block < data->blocks + data->block_count;
         block++) {
        for (int64_t place = diagonal_place(data, block->first);
             place < diagonal_place(data, block->end); place++) {
            const bool has_cost =
                next < csr_entries(&data->rows) && data->rows.column[next] == place;
            const double cost = has_cost ? data->rows.value[next++] : 0;
            self->C_size = fmax(self->C_size, 1 + fabs(cost));
            measure_slack_entry(self, block, place, cost, &square);
        }
    }
    self->errors->dimacs[2] = (double)(sqrtl(square) / self->C_size);
}

/* The matrix is in the cone after its diagonal has grown by `room`, if its depth is at most 1 once
 * it is scaled by room^-1/2 on both sides. */
static error_code measure_cone(const measurement *self, bool dual, const double *matrix,
                               const double *room, error_record *error)
{
    const sdp_data *data = self->data;
    const double size = dual ? self->C_size : self->b_size;
    double depth = 0;
    TRY(cones_depth(self->cones, dual, matrix, self->tolerance * size, &depth, error));
    self->errors->dimacs[dual ? 3 : 1] = depth / size;
    for (int64_t b = 0; b < data->block_count; b++) {
        const block_range *block = &data->blocks[b];
        for (int64_t place = diagonal_place(data, block->first);
             place < diagonal_place(data, block->end); place++) {
            const long double scale = block->cone == CONE_SECOND_ORDER
                                          ? room[block->first]
                                          : sqrtl((long double)room[data->row_of[place]] *
                                                  room[data->places.column[place]]);
            self->scaled[place] = matrix[place] == 0 ? 0 : (double)(matrix[place] / scale);
        }
        TRY(block_depth(self->cones, b, dual, self->scaled, 1, &depth, error));
        note(self, depth * self->tolerance, self->tolerance,
             "the relative distance of block %lld of %s from its cone",
             (long long)block->number + 1, dual ? "Z" : "X");
    }
    return OK;
}

static void measure_objectives(const measurement *self)
{
    const sdp_data *data = self->data;
    solution_errors *errors = self->errors;
    const long double primal = row_product(data, data->m, self->point->X),
                      dual = dual_objective(data, self->point->y, NULL),
                      size = fabsl(primal) + fabsl(dual),
                      allowed = self->tolerance * (size + self->allowed.objective);
    errors->primal_objective = (double)primal;
    errors->dual_objective = (double)dual;
    errors->dimacs[4] = (double)((primal - dual) / (1 + size));
    errors->dimacs[5] = (double)(self->complementarity / (1 + size));
    note(self, primal - dual, allowed, "the gap between the objectives");
    note(self, self->complementarity, allowed, "X . Z");
    note(self, self->primal_effect, allowed,
         "the effect of the constraints' residuals on the value");
    note(self, self->dual_effect, allowed, "the effect of Z's residual on the value");
}

error_code measure_solution(arena *scratch, cone_checker *cones, const slack_matrix *slack,
                            const sdp_point *point, double tolerance, solution_errors *errors,
                            error_record *error)
{
    const sdp_data *data = cones->data;
    measurement self = {.data = data,
                        .cones = cones,
                        .point = point,
                        .Z = point->Z ? point->Z : slack->value,
                        .slack = slack,
                        .scaled = slack->error,
                        .tolerance = tolerance,
                        .errors = errors};
    *errors = (solution_errors){0};
    TRY(allowances_create(scratch, data, point, tolerance, &self.allowed, error));
    slack_form(data, 1, point->y, NULL, slack);
    measure_constraints(&self);
    measure_slack(&self);
    measure_objectives(&self);
    if (!point->factored)
        TRY(measure_cone(&self, false, point->X, self.allowed.X, error));
    TRY(measure_cone(&self, true, self.Z, self.allowed.Z, error));
    for (int k = 0; k < 6; k++)
        note(&self, errors->dimacs[k], tolerance, "DIMACS error %d", k + 1);
    return OK;
}
