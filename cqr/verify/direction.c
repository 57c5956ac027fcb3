/* The two sparse searches of direction.h. The verifier has its own conjugate gradients, to be
 * independent of the solver. */
#include "cqr/verify/direction.h"

#include <math.h>

#include "kernels/base/blas.h"
#include "kernels/base/vector.h"

/* Of the conjugate gradient method. S has to be definite, and not accurate. */
enum { MAX_ITERATIONS = 2000 };
static const double RESIDUAL_REDUCTION = 1e-8;

void combine_rows(const sdp_data *data, const double *v, double *S)
{
    zero_doubles(data->place_count, S);
    for (int64_t i = 0; i <= data->m; i++)
        for (int64_t k = data->rows.start[i]; k < data->rows.start[i + 1]; k++)
            S[data->rows.column[k]] += v[i] * data->rows.value[k];
}

/* The cone's identity element, times the size. */
static void set_scaled_identity(const sdp_data *data, const double *size, double *X)
{
    for (const block_range *block = data->blocks; block < data->blocks + data->block_count; block++)
        for (int64_t i = block->first; i < block->end; i++)
            X[diagonal_place(data, i)] = is_diagonal_of_cone(block, i) ? size[i] : 0;
}

error_code direction_from_diagonal_rows(arena *scratch, const sdp_data *data, const double *size,
                                        double *v, error_record *error)
{
    double *X = NEW(scratch, double, data->place_count);
    TRY(arena_check(scratch, error));
    set_scaled_identity(data, size, X);
    for (int64_t i = 0; i < data->m; i++) {
        const int64_t first = data->rows.start[i], count = data->rows.start[i + 1] - first;
        const long double product = row_product(data, i, X);
        bool one_signed = count > 0;
        for (int64_t k = first; k < first + count; k++)
            one_signed &= product * data->rows.value[k] * X[data->rows.column[k]] > 0;
        v[i] = one_signed ? (double)((long double)count / product) : 0;
    }
    return OK;
}

typedef struct {
    const sdp_data *data;
    double *weight, *S;                           /* for each place */
    double *diagonal, *residual, *search, *image; /* for each row */
} normal_equations;

/* The weighted norm is that of D^1/2 S D^1/2, for D = diag(size). */
static void set_up(const normal_equations *self, const double *size)
{
    const sdp_data *data = self->data;
    for (const block_range *block = data->blocks; block < data->blocks + data->block_count; block++)
        for (int64_t place = diagonal_place(data, block->first);
             place < diagonal_place(data, block->end); place++)
            self->weight[place] = size[data->row_of[place]] * size[data->places.column[place]] *
                                  (block->cone == CONE_FREE ? FREE_WEIGHT : 1);
    set_scaled_identity(data, size, self->S);
    for (int64_t i = 0; i <= data->m; i++) {
        for (int64_t k = data->rows.start[i]; k < data->rows.start[i + 1]; k++)
            self->diagonal[i] += pow(data->rows.value[k], 2) * self->weight[data->rows.column[k]] *
                                 multiplicity(data, data->rows.column[k]);
        self->diagonal[i] += self->diagonal[i] == 0;
        self->residual[i] = (double)row_product(data, i, self->S);
    }
}

static void multiply(const normal_equations *self)
{
    const sdp_data *data = self->data;
    combine_rows(data, self->search, self->S);
    for (int64_t place = 0; place < data->place_count; place++)
        self->S[place] *= self->weight[place];
    for (int64_t i = 0; i <= data->m; i++)
        self->image[i] = (double)row_product(data, i, self->S);
}

/* With Jacobi's preconditioner. */
static void run_conjugate_gradients(const normal_equations *self, double *v)
{
    const int rows = (int)self->data->m + 1;
    double first = 0, last = INFINITY;
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        double square = 0;
        for (int i = 0; i < rows; i++)
            square += self->residual[i] * self->residual[i] / self->diagonal[i];
        first = iteration == 0 ? square : first;
        for (int i = 0; i < rows; i++)
            self->search[i] =
                self->residual[i] / self->diagonal[i] + square / last * self->search[i];
        multiply(self);
        const double length = square / cblas_ddot(rows, self->search, 1, self->image, 1);
        if (!(sqrt(square / first) > RESIDUAL_REDUCTION && length > 0 && isfinite(length)))
            return;
        cblas_daxpy(rows, length, self->search, 1, v, 1);
        cblas_daxpy(rows, -length, self->image, 1, self->residual, 1);
        last = square;
    }
}

error_code direction_by_least_squares(arena *scratch, const sdp_data *data, const double *size,
                                      double *v, error_record *error)
{
    const int64_t rows = data->m + 1;
    const normal_equations self = {data,
                                   NEW(scratch, double, data->place_count),
                                   NEW(scratch, double, data->place_count),
                                   NEW(scratch, double, rows),
                                   NEW(scratch, double, rows),
                                   NEW(scratch, double, rows),
                                   NEW(scratch, double, rows)};
    TRY(arena_check(scratch, error));
    set_up(&self, size);
    run_conjugate_gradients(&self, v);
    return OK;
}
