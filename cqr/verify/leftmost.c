/* The three-term recurrence keeps three vectors. The Ritz value is looked at after 64, 128, 256...
 * steps. The verifier has its own Lanczos iteration, to be independent of the solver. */
#include "cqr/verify/leftmost.h"

#include <math.h>

#include "kernels/base/blas.h"

enum { FIRST_LOOK = 64, STEPS_TO_SETTLE = 1 << 11, MAX_STEPS = 1 << 18 };

/* Of one look. There are fewer than twenty. */
static const double FAILURE_PROBABILITY = 5e-8;
static const double SETTLED = 0.01;

typedef struct {
    const sdp_data *data;
    const block_range *block;
    const double *matrix;
    int n, steps;
    double norm; /* Gershgorin's bound on it, by which the matrix is divided */
    double *previous, *current, *next;
    double *diagonal, *beside; /* of the tridiagonal matrix */
} recurrence;

/* y += A x / divisor, or |A| x */
static void add_product(const recurrence *self, bool absolute, double divisor, const double *x,
                        double *y)
{
    const csr_matrix *places = &self->data->places;
    const int64_t first = self->block->first;
    const double factor = 1 / divisor;
    for (int64_t i = 0; i < self->n; i++) {
        double sum = 0;
        for (int64_t place = places->start[first + i]; place < places->start[first + i + 1];
             place++) {
            const int64_t j = places->column[place] - first;
            const double entry =
                factor * (absolute ? fabs(self->matrix[place]) : self->matrix[place]);
            sum += entry * x[j];
            y[j] += j == i ? 0 : entry * x[i];
        }
        y[i] += sum;
    }
}

static void start(recurrence *self)
{
    enum { NORMAL = 3 };
    int seed[4] = {1, 9, 9, 3};
    for (int i = 0; i < self->n; i++)
        self->current[i] = 1;
    add_product(self, true, 1, self->current, self->next);
    self->norm = fmax(self->next[cblas_idamax(self->n, self->next, 1)], DBL_MIN);
    LAPACKE_dlarnv_work(NORMAL, seed, self->n, self->current);
    cblas_dscal(self->n, 1 / cblas_dnrm2(self->n, self->current, 1), self->current, 1);
}

/* False once the Krylov space is invariant. */
static bool advance(recurrence *self)
{
    const int k = self->steps++;
    double *next = self->next;
    for (int i = 0; i < self->n; i++)
        next[i] = k > 0 ? -self->beside[k - 1] * self->previous[i] : 0;
    add_product(self, false, self->norm, self->current, next);
    self->diagonal[k] = cblas_ddot(self->n, self->current, 1, next, 1);
    cblas_daxpy(self->n, -self->diagonal[k], self->current, 1, next, 1);
    self->beside[k] = cblas_dnrm2(self->n, next, 1);
    if (!(self->beside[k] > DBL_EPSILON))
        return false;
    cblas_dscal(self->n, 1 / self->beside[k], next, 1);
    self->next = self->previous;
    self->previous = self->current;
    self->current = next;
    return true;
}

/* Bisection by the signs of the pivots. The spectrum lies in [-1, 1]. */
static double least_ritz_value(const recurrence *self)
{
    double low = -2, high = 2;
    for (int halving = 0; halving < DBL_MANT_DIG + 2; halving++) {
        const double shift = (low + high) / 2;
        double pivot = self->diagonal[0] - shift;
        for (int k = 1; k < self->steps && pivot > 0; k++)
            pivot = self->diagonal[k] - shift - self->beside[k - 1] * self->beside[k - 1] / pivot;
        *(pivot > 0 ? &low : &high) = shift;
    }
    return high * self->norm;
}

static leftmost_estimate iterate(recurrence *self, double level)
{
    start(self);
    double before = INFINITY;
    for (int look = FIRST_LOOK;; look *= 2) {
        bool open = isfinite(self->norm);
        while (open && self->steps < look)
            open = advance(self);
        const double theta = isfinite(self->norm) ? least_ritz_value(self) : -INFINITY;
        const double root = log(1.648 * sqrt(self->n) / FAILURE_PROBABILITY) / (2 * look - 1);
        const double bound = theta - (open ? 2 * self->norm * root * root : 0);
        const bool settled = before - theta <= SETTLED * fabs(theta) || look >= STEPS_TO_SETTLE;
        if (!open || look == MAX_STEPS || (settled && !(bound < level && level <= theta)))
            return (leftmost_estimate){theta, bound};
        before = theta;
    }
}

error_code estimate_leftmost(const sdp_data *data, const block_range *block, const double *matrix,
                             double level, leftmost_estimate *estimate, error_record *error)
{
    SCRATCH(scratch);
    const int n = (int)(block->end - block->first);
    recurrence self = {.data = data,
                       .block = block,
                       .matrix = matrix,
                       .n = n,
                       .previous = NEW(scratch, double, n),
                       .current = NEW(scratch, double, n),
                       .next = NEW(scratch, double, n),
                       .diagonal = NEW(scratch, double, MAX_STEPS),
                       .beside = NEW(scratch, double, MAX_STEPS)};
    TRY(arena_check(scratch, error));
    *estimate = iterate(&self, level);
    return OK;
}
