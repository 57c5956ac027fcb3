/* The augmented Lagrangian of an SDP in factored form (Burer and Monteiro, Math. Program. 95,
 * 2003).
 *
 * All blocks share one matrix R with `rank` rows and a column for each index, and X is R'R on the
 * blocks. A nonnegative variable is a block of order 1. With the violation v = A(X) - b,
 *
 *     L(R) = C . X - y'v + penalty |v|^2 / 2.
 *
 * Its gradient is 2 R Z, where Z = C - A'(y - penalty v). A constraint that only fixes a diagonal
 * entry is not penalized. It holds a column of R on a sphere, and its multiplier is the one that
 * makes the gradient tangent to that sphere. All other constraints are called general. */
#ifndef HOST_LOW_RANK_LAGRANGIAN_H
#define HOST_LOW_RANK_LAGRANGIAN_H

#include "host/problem/standard_form.h"

typedef struct {
    const standard_form *form;
    backend *device;
    int64_t *position; /* of each entry of x, in the matrix of all blocks */
    int64_t *fixed_by; /* for each index, the constraint that fixes its diagonal entry, or -1 */
    int64_t *general;  /* the other constraints */
    int64_t general_count;
    double penalty;
    double mean_square; /* |A(X)|^2 / |X|^2 for a random X, of the general constraints */

    backend_symmetric *cost_pattern; /* of C, with the diagonal first */
    backend_symmetric *pattern;      /* of the general constraints */
    backend_sparse *forward, *adjoint;
    view cost, radii, b, y;

    /* Of the last evaluation. */
    view violation, next_y; /* v, and y - penalty v */
    view entries;           /* of -A'next_y, in the pattern */
    view sphere_multipliers;
    double objective;   /* C . X */
    double flops_a_row; /* of an evaluation, for each row of R */
    double *staging;
} lagrangian;

error_code lagrangian_create(arena *owner, backend *device, const standard_form *form,
                             lagrangian *L, error_record *error);

/* Puts the columns of R on their spheres, returns L(R) / 2, and writes its gradient R Z. */
double lagrangian_evaluate(lagrangian *L, view R, view gradient);

/* The multipliers of all constraints, and their violations, at the last evaluation. */
void lagrangian_download(const lagrangian *L, double *y, double *violation);

#endif
