/* Dense linear algebra on eight small matrices at once, one in each lane of a vector.
 *
 * LAPACK has no such layout, and at these orders spends most of its time outside arithmetic. Lanes
 * never mix, so a matrix's results do not depend on its neighbours, even if they hold NaN.
 * A symmetric matrix is its lower triangle, in a layout that only these functions know. */
#ifndef KERNELS_CPU_LANES_H
#define KERNELS_CPU_LANES_H

#include <stdbool.h>
#include <stdint.h>

enum { LANES = 8 };

typedef double lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(64)));

static inline int64_t lanes_packed_size(int64_t n)
{
    return n * (n + 1) / 2;
}

/* Packs the symmetric parts of full matrices. Also gives each row's absolute sum, and the sum of
 * its absolute differences from the transpose. */
void lanes_pack(int64_t n, const double *const full[LANES], lanes *A, lanes *row_sums,
                lanes *asymmetry);

/* y = A x */
void lanes_product(int64_t n, const lanes *A, const lanes *x, lanes *y);

/* A = Q T Q' by Householder reflectors, which replace A. Needs 2n of work. */
void lanes_tridiagonalize(int64_t n, lanes *A, lanes *diagonal, lanes *off_diagonal, lanes *work);

/* x = Q x, or Q' x. */
void lanes_reflect(int64_t n, const lanes *reflectors, bool transposed, lanes *x);

/* Replaces A by the Cholesky factor of A + shift I, and tells where that exists. */
void lanes_cholesky(int64_t n, lanes *A, const lanes *shift, bool definite[LANES]);

typedef struct {
    lanes smallest_pivot; /* positive where T + shift I is definite */
    lanes squared_norm;   /* y'y */
    lanes curvature;      /* y' (T + shift I)^-1 y */
} tridiagonal_report;

/* y = (T + shift I)^-1 b. Needs 2n of work. */
void lanes_tridiagonal_solve(int64_t n, const lanes *diagonal, const lanes *off_diagonal,
                             const lanes *shift, const lanes *b, lanes *y, lanes *work,
                             tridiagonal_report *report);

#endif
