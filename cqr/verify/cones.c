/* A symmetric E with |E_ij| <= r_ij has E >= -diag(sum_j r_ij sqrt(d_i / d_j)) for any positive d.
 * So with d the diagonal of M, every matrix within r of M is semidefinite if M is so after its
 * diagonal has dropped by that much. Gershgorin's theorem or cholesky.h shows the latter. */
#include "cqr/verify/cones.h"

#include <math.h>

#include "cqr/verify/leftmost.h"
#include "cqr/verify/threshold.h"
#include "kernels/base/blas.h"

/* A block is held in full up to this order, or if it has this share of all entries. */
enum { LARGEST_ALWAYS_DENSE = 100 };
static const double DENSE_SHARE = 0.1;
/* A sparse factor may take this much, and this much more for each place. */
static const double FACTOR_BYTES = 2e8, FACTOR_BYTES_PER_PLACE = 500;

static int64_t first_place(const sdp_data *data, const block_range *block)
{
    return diagonal_place(data, block->first);
}

static int64_t end_place(const sdp_data *data, const block_range *block)
{
    return diagonal_place(data, block->end);
}

static bool is_dense(const sdp_data *data, const block_range *block)
{
    const double n = (double)(block->end - block->first);
    return n <= LARGEST_ALWAYS_DENSE ||
           2 * (double)(end_place(data, block) - first_place(data, block)) >= DENSE_SHARE * n * n;
}

static error_code create_sparse(arena *owner, const sdp_data *data, const block_range *block,
                                cholesky **factor, error_record *error)
{
    arena scratch = {0};
    const int64_t first = first_place(data, block), count = end_place(data, block) - first;
    int64_t *rows = NEW(&scratch, int64_t, count), *columns = NEW(&scratch, int64_t, count);
    const triplets pattern = {count, rows, columns, NEW(&scratch, double, count)};
    error_code code = arena_check(&scratch, error);
    for (int64_t k = 0; code == OK && k < count; k++) {
        rows[k] = data->row_of[first + k] - block->first;
        columns[k] = data->places.column[first + k] - block->first;
    }
    if (code == OK)
        code = cholesky_create(owner, block->end - block->first, &pattern, factor, error);
    arena_release(&scratch);
    TRY(code);
    const double bytes = cholesky_bytes(*factor);
    if (bytes > FACTOR_BYTES + FACTOR_BYTES_PER_PLACE * (double)count || !memory_fits(bytes))
        *factor = NULL;
    return OK;
}

error_code cone_checker_create(arena *owner, const sdp_data *data, cone_checker *self,
                               error_record *error)
{
    // NOLINTNEXTLINE(bugprone-sizeof-expression): an array of pointers
    *self = (cone_checker){data, NEW(owner, cholesky *, data->block_count),
                           NEW(owner, long double, data->n)};
    TRY(arena_check(owner, error));
    for (int64_t b = 0; b < data->block_count; b++) {
        const block_range *block = &data->blocks[b];
        if (block->cone != CONE_SEMIDEFINITE)
            continue;
        TRY(is_dense(data, block)
                ? cholesky_create(owner, block->end - block->first, NULL, &self->factors[b], error)
                : create_sparse(owner, data, block, &self->factors[b], error));
        if (self->factors[b])
            TRY(cholesky_allocate(owner, self->factors[b], error));
    }
    return OK;
}

/* Factors the block less the margin on its diagonal. An index whose margin is NaN has a row of
 * zeros, and is passed over. */
static error_code factor_block(cone_checker *self, int64_t b, const double *matrix, bool *definite,
                               error_record *error)
{
    const sdp_data *data = self->data;
    const block_range *block = &data->blocks[b];
    cholesky *factor = self->factors[b];
    cholesky_clear(factor);
    for (int64_t i = block->first; i < block->end; i++) {
        const long double entry = matrix[diagonal_place(data, i)];
        const long double pivot = isnan(self->margin[i]) ? 1 : entry - self->margin[i];
        cholesky_set_size(factor, i - block->first, fmaxl(entry, pivot));
        cholesky_add(factor, i - block->first, i - block->first, pivot);
    }
    for (int64_t place = first_place(data, block); place < end_place(data, block); place++)
        if (multiplicity(data, place) == 2)
            cholesky_add(factor, data->row_of[place] - block->first,
                         data->places.column[place] - block->first, matrix[place]);
    return cholesky_factor(factor, definite, error);
}

/* Of a nonnegative block too, which has only a diagonal. */
static bool is_dominant(cone_checker *self, const block_range *block, const double *matrix,
                        const double *radius)
{
    const sdp_data *data = self->data;
    for (int64_t i = block->first; i < block->end; i++)
        self->margin[i] = radius[diagonal_place(data, i)];
    for (int64_t place = first_place(data, block); place < end_place(data, block); place++) {
        const long double largest = fabsl(matrix[place]) + radius[place];
        if (multiplicity(data, place) == 2) {
            self->margin[data->row_of[place]] += largest;
            self->margin[data->places.column[place]] += largest;
        }
    }
    for (int64_t i = block->first; i < block->end; i++) {
        const long double others = self->margin[i], diagonal = matrix[diagonal_place(data, i)];
        if (!(isfinite(diagonal) && diagonal >= others + sum_error(2 * data->n, others)))
            return false;
    }
    return true;
}

/* False if the diagonal alone rules out a proof. */
static bool set_margins(cone_checker *self, int64_t b, const double *matrix, const double *radius)
{
    const sdp_data *data = self->data;
    const block_range *block = &data->blocks[b];
    for (int64_t i = block->first; i < block->end; i++)
        self->margin[i] = 0;
    for (int64_t place = first_place(data, block); place < end_place(data, block); place++) {
        const int64_t i = data->row_of[place], j = data->places.column[place];
        const long double d_i = matrix[diagonal_place(data, i)],
                          d_j = matrix[diagonal_place(data, j)];
        if (matrix[place] == 0 && radius[place] == 0)
            continue;
        if (!(d_i > 0 && d_j > 0 && isfinite(matrix[place]) && isfinite(radius[place])))
            return false;
        self->margin[i] += radius[place] * sqrtl(d_i / d_j);
        self->margin[j] += i == j ? 0 : radius[place] * sqrtl(d_j / d_i);
    }
    for (int64_t i = block->first; i < block->end; i++) {
        const long double d = matrix[diagonal_place(data, i)];
        self->margin[i] += sum_error(data->n, self->margin[i]) +
                           (d > 0 ? cholesky_error(self->factors[b], i - block->first) * d : NAN);
    }
    return true;
}

/* |(x_1, ...)|, from above if there is a radius. */
static long double tail_norm(const sdp_data *data, const block_range *block, const double *matrix,
                             const double *radius)
{
    long double square = 0;
    for (int64_t place = first_place(data, block) + 1; place < end_place(data, block); place++) {
        const long double largest = fabsl(matrix[place]) + (radius ? radius[place] : 0);
        square += largest * largest;
    }
    return sqrtl(square + (radius ? sum_error(block->end - block->first, square) : 0));
}

error_code cones_prove(cone_checker *self, const double *matrix, const double *radius, bool *proved,
                       error_record *error)
{
    const sdp_data *data = self->data;
    *proved = true;
    for (int64_t b = 0; b < data->block_count && *proved; b++) {
        const block_range *block = &data->blocks[b];
        const int64_t first = first_place(data, block);
        if (block->cone == CONE_SECOND_ORDER) {
            *proved = (long double)matrix[first] - radius[first] >=
                      tail_norm(data, block, matrix, radius);
        } else if (block->cone != CONE_FREE && !is_dominant(self, block, matrix, radius)) {
            *proved = self->factors[b] && set_margins(self, b, matrix, radius);
            if (*proved)
                TRY(factor_block(self, b, matrix, proved, error));
        }
    }
    return OK;
}

typedef struct {
    cone_checker *self;
    int64_t block;
    const double *matrix;
} shift_search;

static error_code is_definite_when_shifted(void *context, double shift, bool *definite,
                                           error_record *error)
{
    const shift_search *search = context;
    const block_range *block = &search->self->data->blocks[search->block];
    for (int64_t i = block->first; i < block->end; i++)
        search->self->margin[i] = -shift;
    return factor_block(search->self, search->block, search->matrix, definite, error);
}

static error_code dense_depth(const sdp_data *data, const block_range *block, const double *matrix,
                              double *depth, error_record *error)
{
    enum { WORK_PER_ROW = 66 }; /* for LAPACK's blocked reduction */
    SCRATCH(scratch);
    const int64_t n = block->end - block->first;
    double *full = NEW(scratch, double, n *n), *values = NEW(scratch, double, n),
           *work = NEW(scratch, double, WORK_PER_ROW *n);
    TRY(arena_check(scratch, error));
    for (int64_t place = first_place(data, block); place < end_place(data, block); place++)
        full[(data->row_of[place] - block->first) * n + data->places.column[place] - block->first] =
            matrix[place];
    const int failure = LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'N', 'L', (int)n, full, (int)n, values,
                                           work, (int)(WORK_PER_ROW * n));
    *depth = failure || isnan(values[0]) ? INFINITY : fmax(-values[0], 0);
    return OK;
}

static error_code matrix_depth(cone_checker *self, int64_t b, const double *matrix, double largest,
                               double allowed, double *depth, error_record *error)
{
    const sdp_data *data = self->data;
    const block_range *block = &data->blocks[b];
    shift_search search = {self, b, matrix};
    leftmost_estimate leftmost;
    bool definite = false;
    if (!self->factors[b]) {
        TRY(estimate_leftmost(data, block, matrix, -allowed, &leftmost, error));
        const bool undecided =
            leftmost.probable_bound < -allowed && -allowed <= leftmost.ritz_value;
        *depth = fmax(0, undecided ? -leftmost.probable_bound : -leftmost.ritz_value);
        self->probabilistic = true;
        return OK;
    }
    TRY(is_definite_when_shifted(&search, 0, &definite, error));
    if (definite)
        return OK;
    if (is_dense(data, block)) {
        TRY(dense_depth(data, block, matrix, depth, error));
    } else {
        TRY(estimate_leftmost(data, block, matrix, NAN, &leftmost, error));
        TRY(find_threshold(is_definite_when_shifted, &search,
                           fmax(-leftmost.ritz_value, fmax(DBL_EPSILON * largest, DBL_MIN)),
                           2 * largest * (double)(block->end - block->first), depth, error));
    }
    if (isnan(allowed))
        return OK;
    /* Unlike an eigenvalue, a factorization is not blurred by a huge entry elsewhere. */
    TRY(is_definite_when_shifted(&search, allowed, &definite, error));
    *depth = definite ? fmin(*depth, allowed) : fmax(*depth, nextafter(allowed, INFINITY));
    return OK;
}

error_code block_depth(cone_checker *self, int64_t b, bool dual, const double *matrix,
                       double allowed, double *depth, error_record *error)
{
    const sdp_data *data = self->data;
    const block_range *block = &data->blocks[b];
    const int64_t first = first_place(data, block);
    double largest = 0, least = 0;
    for (int64_t place = first; place < end_place(data, block); place++) {
        largest = isnan(matrix[place]) ? INFINITY : fmax(largest, fabs(matrix[place]));
        least = fmin(least, matrix[place]);
    }
    *depth = 0;
    if (largest == 0 || isinf(largest) || (dual && block->cone == CONE_FREE))
        *depth = largest;
    else if (block->cone == CONE_NONNEGATIVE)
        *depth = 0 - least;
    else if (block->cone == CONE_SECOND_ORDER)
        *depth = fmax(0, (double)(tail_norm(data, block, matrix, NULL) - matrix[first]));
    else if (block->cone == CONE_SEMIDEFINITE)
        return matrix_depth(self, b, matrix, largest, allowed, depth, error);
    return OK;
}

error_code cones_depth(cone_checker *self, bool dual, const double *matrix, double allowed,
                       double *depth, error_record *error)
{
    *depth = 0;
    for (int64_t b = 0; b < self->data->block_count; b++) {
        double own = 0;
        TRY(block_depth(self, b, dual, matrix, allowed, &own, error));
        *depth = fmax(*depth, own);
    }
    return OK;
}

/* Marks the rows of zeros. False if some other row lacks a positive diagonal. */
static bool mark_zero_rows(cone_checker *self, const block_range *block, const double *matrix)
{
    const sdp_data *data = self->data;
    for (int64_t i = block->first; i < block->end; i++)
        self->margin[i] = matrix[diagonal_place(data, i)] > 0 ? 0 : NAN;
    for (int64_t place = first_place(data, block); place < end_place(data, block); place++)
        if (!isfinite(matrix[place]) ||
            (matrix[place] != 0 &&
             isnan(self->margin[data->row_of[place]] + self->margin[data->places.column[place]])))
            return false;
    return true;
}

error_code cones_contain(cone_checker *self, bool dual, const double *matrix, bool *inside,
                         error_record *error)
{
    *inside = true;
    for (int64_t b = 0; b < self->data->block_count && *inside; b++) {
        const block_range *block = &self->data->blocks[b];
        if (block->cone == CONE_SEMIDEFINITE) {
            *inside = mark_zero_rows(self, block, matrix) && self->factors[b];
            if (*inside)
                TRY(factor_block(self, b, matrix, inside, error));
        } else {
            double depth = 0;
            TRY(block_depth(self, b, dual, matrix, NAN, &depth, error));
            *inside = depth == 0;
        }
    }
    return OK;
}
