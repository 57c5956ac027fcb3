/* The factor is kept by rows, each from its first nonzero: the envelope, outside which there is no
 * fill. Row n is the border g. */
#include "cqr/verify/binary128.h"

#include "cqr/verify/matrix_row.h"
#include "kernels/base/vector.h"

#if LDBL_MANT_DIG == 113
typedef long double binary128;
#else
typedef __float128 binary128;
#endif

static const double UNIT_ROUNDOFF = 0x1p-113;
/* Enough for a dense matrix of order 1000. The arithmetic is in software. */
static const double MAX_MULTIPLICATIONS = 2e8;

typedef struct {
    int64_t *from, *offset; /* L_ij is lower[offset[i] + j], for from[i] <= j < i */
    binary128 *lower, *pivots;
    binary128 *row; /* of K, and then of L D */
} envelope;

static int64_t leftmost_column(matrix_row row, int64_t limit)
{
    for (int64_t k = 0; k < row.count; k++)
        limit = row.value[k] != 0 ? min_index(limit, column_of(row, k)) : limit;
    return limit;
}

/* Returns the number of entries, or -1 if there is too much work. */
static int64_t lay_out(const verifier *self, envelope *L)
{
    int64_t entries = 0;
    double multiplications = 0;
    for (int64_t i = 0; i <= self->n; i++) {
        if (i < self->n)
            L->from[i] =
                leftmost_column(row_of(self->W, i), leftmost_column(row_of(self->H, i), i));
        L->offset[i] = entries - L->from[i];
        entries += i - L->from[i];
        for (int64_t j = L->from[i]; j < i; j++)
            multiplications += (double)(j + 1 - max_index(L->from[i], L->from[j]));
        if (multiplications > MAX_MULTIPLICATIONS)
            return -1;
    }
    return entries;
}

/* Adds the row's entries left of the diagonal, times the factor, and returns the one on it. */
static binary128 scatter(envelope *L, int64_t i, matrix_row row, double factor)
{
    binary128 diagonal = 0;
    for (int64_t k = 0; k < row.count; k++) {
        const binary128 term = (binary128)factor * row.value[k];
        if (column_of(row, k) == i)
            diagonal = term;
        else if (column_of(row, k) < i)
            L->row[column_of(row, k)] += term;
    }
    return diagonal;
}

/* Makes row i of L from L->row, which it clears. Returns what that takes from the pivot. */
static binary128 next_row_of_factor(envelope *L, int64_t i)
{
    binary128 taken = 0;
    for (int64_t j = L->from[i]; j < i; j++) {
        for (int64_t k = max_index(L->from[i], L->from[j]); k < j; k++)
            L->row[j] -= L->row[k] * L->lower[L->offset[j] + k];
        L->lower[L->offset[i] + j] = L->row[j] / L->pivots[j];
        taken += L->row[j] * L->lower[L->offset[i] + j];
    }
    for (int64_t j = L->from[i]; j < i; j++)
        L->row[j] = 0;
    return taken;
}

static binary128 magnitude_of(binary128 x)
{
    return x < 0 ? -x : x;
}

static enclosure bound_by_bordering(const verifier *self, double lambda, envelope *L)
{
    const double kappa = 2 * ((double)self->n + 1) * ((double)self->n + 16) * UNIT_ROUNDOFF;
    for (int64_t i = 0; i < self->n; i++) {
        const binary128 h = scatter(L, i, row_of(self->H, i), 1),
                        w = scatter(L, i, row_of(self->W, i), lambda);
        L->pivots[i] =
            h + w - kappa * (magnitude_of(h) + magnitude_of(w)) - next_row_of_factor(L, i);
        if (!(L->pivots[i] > 0))
            return (enclosure){-INFINITY, 0};
    }
    scatter(L, self->n, (matrix_row){self->n, self->g, NULL, 0}, 1);
    const long double half = (long double)next_row_of_factor(L, self->n) / 2;
    return (enclosure){-half, kappa * half + sum_error(0, half)};
}

error_code binary128_quadratic_bound(const verifier *self, double lambda, enclosure *bound,
                                     error_record *error)
{
    SCRATCH(scratch);
    *bound = (enclosure){-INFINITY, 0};
    envelope L = {.from = NEW(scratch, int64_t, self->n + 1),
                  .offset = NEW(scratch, int64_t, self->n + 1),
                  .pivots = NEW(scratch, binary128, self->n),
                  .row = NEW(scratch, binary128, self->n)};
    TRY(arena_check(scratch, error));
    const int64_t entries = lay_out(self, &L);
    if (entries < 0 || !memory_fits(sizeof(binary128) * (double)entries))
        return OK;
    L.lower = NEW(scratch, binary128, entries);
    TRY(arena_check(scratch, error));
    *bound = bound_by_bordering(self, lambda, &L);
    return OK;
}
