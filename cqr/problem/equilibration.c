/* An operator is equilibrated by the stochastic form of Ruiz's iteration, after Bradley and Murray
 * (Matrix-free approximate equilibration, 2011). For a normal vector x, entry i of D^-1 H D^-1 x
 * has the length of that matrix's row i as its standard deviation. Each pass multiplies D^2 by an
 * estimate of those lengths, which halves their spread in decades. */
#include "cqr/problem/equilibration.h"

#include <math.h>

#include "kernels/base/random.h"

enum { PASSES = 8, PROBES = 5 };

static const double GRADED_RATIO = 1e4;

static error_code estimate_diagonal(arena *scratch, const pencil *pair, double *squares,
                                    error_record *error)
{
    const int64_t n = pair->H->n;
    double *x = NEW(scratch, double, n), *y = NEW(scratch, double, n),
           *lengths = NEW(scratch, double, n);
    TRY(arena_check(scratch, error));
    random_stream random = {1};
    for (int64_t i = 0; i < n; i++)
        squares[i] = 1;
    for (int probe = 1; probe <= PASSES * PROBES; probe++) {
        random_normals(&random, n, x);
        for (int64_t i = 0; i < n; i++)
            x[i] = squares[i] > 0 ? x[i] / sqrt(squares[i]) : 0;
        TRY(pencil_hessian_product(pair, x, y, error));
        for (int64_t i = 0; i < n; i++) /* a normal variable's mean size is sqrt(2 / pi) */
            lengths[i] += fabs(y[i]) * (sqrt(M_PI_2) / PROBES);
        for (int64_t i = 0; i < n && probe % PROBES == 0; i++) {
            squares[i] = sqrt(squares[i]) * lengths[i];
            lengths[i] = 0;
        }
    }
    return OK;
}

error_code equilibration_measure(arena *owner, const pencil *pair, equilibration *scales,
                                 int64_t *products, error_record *error)
{
    const int64_t n = pair->H->n;
    if (scales->diagonal)
        return OK;
    double *diagonal = NEW(owner, double, n);
    TRY(arena_check(owner, error));
    for (int64_t i = 0; i < n && pair->entries; i++)
        diagonal[i] = fabs(matrix_diagonal_entry(pair->entries, i));
    if (!pair->entries) {
        arena scratch = {0};
        const error_code code = estimate_diagonal(&scratch, pair, diagonal, error);
        arena_release(&scratch);
        *products += (int64_t)PASSES * PROBES;
        TRY(code);
    }
    double least = INFINITY, largest = 0;
    bool hollow = false;
    for (int64_t i = 0; i < n; i++) {
        const double ratio = diagonal[i] / pencil_weight_diagonal(pair, i);
        least = ratio > 0 ? fmin(least, ratio) : least;
        largest = fmax(largest, ratio);
        hollow |= ratio == 0 && pair->entries && pair->entries->row_sums[i] > 0;
    }
    *scales = (equilibration){diagonal, hollow || largest == 0 ? 0 : least,
                              largest > GRADED_RATIO * least};
    return OK;
}
