/* Newton's method for the analytic center, which maximizes log det X among the X that agree with
 * diag(size) in every A_i . X and in C . X. If that set is bounded, the center exists, and its
 * inverse is a definite S in the span of the A_i and C. A step solves
 *
 *     R_i . P(S) = R_i . X  for each row R_i,  with S = sum v_i R_i,
 *
 * and moves along X - P(S). Here P(S) is X S X in a semidefinite block, x^2 s in a nonnegative one,
 * and 2 (x's) x - det(x) J s in a second-order cone, where J = diag(1, -1, ...) and det(x) = x'Jx.
 * The eigenvalues mu of X S tend to 1, and we stop once they are safely positive. Where the set is
 * unbounded they tend to 0, and S is then definite in the other blocks. */
#include <math.h>

#include "cqr/verify/direction.h"
#include "kernels/base/blas.h"
#include "kernels/base/vector.h"

enum { MAX_STEPS = 50, WORK_PER_ROW = 66 };
/* For all steps together: some tens of seconds. A flop outside BLAS counts as several. */
static const double MAX_FLOPS = 3e11, SCALAR_FLOP = 8;
static const double SAFELY_POSITIVE = 0.25, LONGEST_STEP = 4;
/* Of the normal equations, relative to their diagonal, since rows may be dependent. */
static const double REGULARIZATION = 1e-14;

typedef struct {
    const sdp_data *data;
    const double *size;
    double **X;        /* for each block: a full matrix, or a vector */
    int64_t *block_of; /* each index */
    double *on_places; /* X, P(R_i) or S */
    double *normal, *right_side;
    double *mu;                 /* for each index */
    double *S, *product, *work; /* for the largest block */
} newton;

static int order_of(const block_range *block)
{
    return (int)(block->end - block->first);
}

/* x'Jx */
static double determinant(int n, const double *x)
{
    const double tail = cblas_dnrm2(n - 1, x + 1, 1);
    return (x[0] - tail) * (x[0] + tail);
}

/* Adds P of the matrix that has one entry. */
static void add_image(const newton *self, int64_t entry, double value)
{
    const sdp_data *data = self->data;
    const int64_t b = self->block_of[data->row_of[entry]];
    const block_range *block = &data->blocks[b];
    const int64_t n = order_of(block), first = diagonal_place(data, block->first),
                  k = data->row_of[entry] - block->first,
                  l = data->places.column[entry] - block->first;
    const double *X = self->X[b];
    if (block->cone == CONE_SEMIDEFINITE) {
        const double *left = X + k * n, *right = X + l * n, weight = k == l ? value / 2 : value;
        for (int64_t place = first; place < diagonal_place(data, block->end); place++) {
            const int64_t i = data->row_of[place] - block->first,
                          j = data->places.column[place] - block->first;
            self->on_places[place] += weight * (left[i] * right[j] + left[j] * right[i]);
        }
    } else if (block->cone == CONE_SECOND_ORDER) {
        cblas_daxpy((int)n, 2 * value * X[k], X, 1, self->on_places + first, 1);
        self->on_places[entry] += (k == 0 ? -value : value) * determinant((int)n, X);
    } else {
        self->on_places[entry] +=
            value * (block->cone == CONE_FREE ? FREE_WEIGHT * pow(self->size[block->first + k], 2)
                                              : X[k] * X[k]);
    }
}

static int64_t position_in_block(const sdp_data *data, const block_range *block, int64_t place)
{
    const int64_t stride = block->cone == CONE_SEMIDEFINITE ? order_of(block) : 0;
    return (data->row_of[place] - block->first) * stride + data->places.column[place] -
           block->first;
}

/* Leaves v in the right side, and S on the places. */
static bool solve_for_weights(const newton *self)
{
    const sdp_data *data = self->data;
    const int rows = (int)data->m + 1;
    for (int64_t place = 0; place < data->place_count; place++) {
        const int64_t b = self->block_of[data->row_of[place]];
        self->on_places[place] = self->X[b][position_in_block(data, &data->blocks[b], place)];
    }
    for (int64_t i = 0; i < rows; i++)
        self->right_side[i] = (double)row_product(data, i, self->on_places);
    for (int64_t i = 0; i < rows; i++) {
        double *column = self->normal + i * rows;
        zero_doubles(data->place_count, self->on_places);
        for (int64_t k = data->rows.start[i]; k < data->rows.start[i + 1]; k++)
            add_image(self, data->rows.column[k], data->rows.value[k]);
        for (int64_t j = i; j < rows; j++)
            column[j] = (double)row_product(data, j, self->on_places);
        column[i] = column[i] > 0 ? column[i] * (1 + REGULARIZATION) : 1;
    }
    if (LAPACKE_dposv_work(LAPACK_COL_MAJOR, 'L', rows, 1, self->normal, rows, self->right_side,
                           rows) != 0)
        return false;
    combine_rows(data, self->right_side, self->on_places);
    return true;
}

/* Its lower triangle, or its vector. */
static void expand_block(const newton *self, const block_range *block)
{
    const sdp_data *data = self->data;
    const int64_t n = order_of(block);
    zero_doubles(block->cone == CONE_SEMIDEFINITE ? n * n : n, self->S);
    for (int64_t place = diagonal_place(data, block->first);
         place < diagonal_place(data, block->end); place++)
        self->S[position_in_block(data, block, place)] = self->on_places[place];
}

/* An index that has no eigenvalue gets 1, which neither stops nor shortens a step. */
static bool find_eigenvalues(const newton *self, int64_t b)
{
    const block_range *block = &self->data->blocks[b];
    const int n = order_of(block);
    const double *X = self->X[b], *S = self->S;
    double *mu = self->mu + block->first;
    expand_block(self, block);
    if (block->cone == CONE_SEMIDEFINITE) {
        enum { S_TIMES_X = 2 };
        copy_doubles((int64_t)n * n, X, self->product);
        return LAPACKE_dsygv_work(LAPACK_COL_MAJOR, S_TIMES_X, 'N', 'L', n, self->S, n,
                                  self->product, n, mu, self->work, WORK_PER_ROW * n) == 0;
    }
    for (int i = 0; i < n; i++)
        mu[i] = block->cone == CONE_NONNEGATIVE ? X[i] * S[i] : 1;
    if (block->cone == CONE_SECOND_ORDER) {
        const double mean = cblas_ddot(n, X, 1, S, 1),
                     spread = sqrt(fmax(mean * mean - determinant(n, X) * determinant(n, S), 0));
        mu[0] = mean - spread;
        mu[n - 1] = mean + spread;
    }
    return true;
}

/* Maximizes sum log(1 + t (1 - mu)), by bisection on its derivative. */
static double step_length(const newton *self)
{
    double low = 0, high = LONGEST_STEP;
    for (int halving = 0; halving < 30; halving++) {
        const double t = (low + high) / 2;
        double slope = 0;
        for (int64_t i = 0; i < self->data->n; i++)
            slope += (1 - self->mu[i]) / fmax(1 + t * (1 - self->mu[i]), 0);
        *(slope > 0 ? &low : &high) = t;
    }
    return low;
}

/* X += t (X - P(S)) */
static void move_block(const newton *self, int64_t b, double t)
{
    const block_range *block = &self->data->blocks[b];
    const int n = order_of(block);
    double *X = self->X[b], *S = self->S;
    expand_block(self, block);
    if (block->cone == CONE_SEMIDEFINITE) {
        cblas_dsymm(CblasColMajor, CblasLeft, CblasLower, n, n, 1, S, n, X, n, 0, self->product, n);
        cblas_dsymm(CblasColMajor, CblasLeft, CblasLower, n, n, 1, X, n, self->product, n, 0, S, n);
        for (int64_t i = 0; i < n; i++)
            for (int64_t j = i; j < n; j++)
                X[j * n + i] = X[i * n + j] += t * (X[i * n + j] - S[i * n + j]);
    } else if (block->cone == CONE_SECOND_ORDER) {
        const double along = 2 * cblas_ddot(n, X, 1, S, 1), det = determinant(n, X);
        for (int i = 0; i < n; i++)
            X[i] += t * (X[i] - along * X[i] + det * (i == 0 ? S[i] : -S[i]));
    } else {
        for (int i = 0; i < n; i++)
            X[i] += t * X[i] * (1 - X[i] * S[i]);
    }
}

/* Whether another step should follow. */
static bool take_step(const newton *self, double *v)
{
    const sdp_data *data = self->data;
    bool sound = solve_for_weights(self), positive = true;
    for (int64_t b = 0; sound && b < data->block_count; b++)
        sound = find_eigenvalues(self, b);
    for (int64_t i = 0; i < data->n; i++) {
        sound &= isfinite(self->mu[i]) != 0;
        positive &= self->mu[i] >= SAFELY_POSITIVE;
    }
    if (!sound)
        return false;
    copy_doubles(data->m + 1, self->right_side, v);
    const double t = step_length(self);
    for (int64_t b = 0; !positive && b < data->block_count; b++)
        move_block(self, b, t);
    return !positive;
}

static double doubles_in(const block_range *block)
{
    return pow(order_of(block), block->cone == CONE_SEMIDEFINITE ? 2 : 1);
}

/* None if the matrices would not fit. */
static int affordable_steps(const newton *self)
{
    const sdp_data *data = self->data;
    const double rows = (double)data->m + 1, entries = (double)csr_entries(&data->rows);
    double flops = pow(rows, 3) / 3 + rows * (SCALAR_FLOP * entries + (double)data->place_count),
           doubles = rows * rows;
    for (int64_t k = 0; k < csr_entries(&data->rows); k++) {
        const block_range *block =
            &data->blocks[self->block_of[data->row_of[data->rows.column[k]]]];
        if (block->cone == CONE_SEMIDEFINITE || block->cone == CONE_SECOND_ORDER)
            flops +=
                4 * SCALAR_FLOP *
                (double)(diagonal_place(data, block->end) - diagonal_place(data, block->first));
    }
    for (const block_range *block = data->blocks; block < data->blocks + data->block_count;
         block++) {
        flops += block->cone == CONE_SEMIDEFINITE ? 12 * pow(order_of(block), 3) : 0;
        doubles += 3 * doubles_in(block);
    }
    const int steps = (int)fmin(MAX_FLOPS / flops, MAX_STEPS);
    /* The first step only repeats the least-squares search. */
    return steps >= MAX_STEPS / 10 && memory_fits(sizeof(double) * doubles) ? steps : 0;
}

static error_code start(arena *scratch, newton *self, error_record *error)
{
    const sdp_data *data = self->data;
    int64_t largest = 0;
    for (int64_t b = 0; b < data->block_count; b++) {
        const block_range *block = &data->blocks[b];
        self->X[b] = NEW(scratch, double, (int64_t)doubles_in(block));
        TRY(arena_check(scratch, error));
        largest = max_index(largest, (int64_t)doubles_in(block));
        for (int64_t i = block->first; i < block->end; i++)
            self->X[b][position_in_block(data, block, diagonal_place(data, i))] =
                is_diagonal_of_cone(block, i) ? self->size[i] : 0;
    }
    self->on_places = NEW(scratch, double, data->place_count);
    self->normal = NEW(scratch, double, (data->m + 1) * (data->m + 1));
    self->right_side = NEW(scratch, double, data->m + 1);
    self->mu = NEW(scratch, double, data->n);
    self->S = NEW(scratch, double, largest);
    self->product = NEW(scratch, double, largest);
    self->work = NEW(scratch, double, WORK_PER_ROW *(int64_t)ceil(sqrt((double)largest)));
    return arena_check(scratch, error);
}

error_code direction_from_center(arena *scratch, const sdp_data *data, const double *size,
                                 double *v, error_record *error)
{
    newton self = {data, size, NEW(scratch, double *, data->block_count),
                   NEW(scratch, int64_t, data->n)};
    TRY(arena_check(scratch, error));
    for (int64_t b = 0; b < data->block_count; b++)
        for (int64_t i = data->blocks[b].first; i < data->blocks[b].end; i++)
            self.block_of[i] = b;
    int steps = affordable_steps(&self);
    if (steps > 0)
        TRY(start(scratch, &self, error));
    while (steps > 0 && take_step(&self, v))
        steps--;
    return OK;
}
