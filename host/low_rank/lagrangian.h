/* The augmented Lagrangian of an SDP in factored form (Burer and Monteiro, Math. Program. 95,
 * 2003).
 *
 * All blocks share one matrix R, with a row of `rank` numbers for each index, and X = R R' on the
 * blocks. A nonnegative variable is a block of order 1. With the violation v = A(X) - b,
 *
 *     L(R) = C . X - y'v + penalty |v|^2 / 2.
 *
 * Its gradient is 2 Z R, where Z = C - A'(y - penalty v). A constraint that only fixes a diagonal
 * entry is not penalized. It holds a row of R on a sphere, and its multiplier is the one that makes
 * the gradient tangent to that sphere. All other constraints are called general. */
#ifndef HOST_LOW_RANK_LAGRANGIAN_H
#define HOST_LOW_RANK_LAGRANGIAN_H

#include "host/problem/standard_form.h"

/* R is stored by rows. The back end's matrices go by columns, so it sees the transpose. */
typedef struct {
    view Rt, gradient;           /* R' and (Z R)' */
    double value, gradient_norm; /* L(R) / 2, and |Z R| */
} factored_point;

typedef struct {
    const standard_form *form;
    backend *device;
    int64_t *position; /* row + column * order of each entry of x, in the matrix of all blocks */
    int64_t *fixed_by; /* for each index, the constraint that fixes its diagonal entry, or -1 */
    int64_t *general;  /* the other constraints */
    int64_t general_count;
    double penalty;
    double mean_square; /* |A(X)|^2 / |X|^2 for a random X, of the general constraints */

    backend_symmetric *cost_pattern;   /* of C, with the diagonal first */
    backend_symmetric *pattern;        /* of the general constraints */
    backend_sparse *forward, *adjoint; /* X -> A(X) and y -> -A'y, on that pattern */
    view cost, radii, b, y;

    /* Of the last evaluation. */
    view violation, next_y; /* v, and y - penalty v */
    view entries;           /* of -A'next_y, in the pattern */
    view sphere_multipliers;
    double objective; /* C . X */

    double flops_per_rank; /* of the sparse products of an evaluation, for each column of R */
    double flops;          /* of the whole method so far */
    double *staging;
} lagrangian;

error_code lagrangian_create(arena *owner, backend *device, const standard_form *form,
                             lagrangian *L, error_record *error);

/* C on the host, with an entry for each one of x: its lower triangle, or both. */
error_code lagrangian_cost_matrix(arena *owner, const lagrangian *L, bool both_triangles,
                                  csr_matrix *C, error_record *error);

/* Puts the rows of R on their spheres, and sets the point's value and gradient. */
void lagrangian_evaluate_trial(lagrangian *L, factored_point *point);

/* The same, with the gradient's norm. */
void lagrangian_evaluate(lagrangian *L, factored_point *point);

static inline double frobenius_product(backend *device, view A, view B)
{
    return device->vector->dot(device, view_flat(A), view_flat(B));
}

/* The multipliers of all constraints, and their violations, at the last evaluation. */
void lagrangian_download(const lagrangian *L, double *y, double *violation);

#endif
