/* The one test by which a point of any method is called optimal, on the user's own data.
 *
 * With the residuals r = A(X) - b and R = A'y + Z - C, the objectives p = C . X and d = b'y, and
 * the allowances e_i and e_j of allowance.h:
 *
 *  1. |r_i| <= e_i, and |R_jk| <= sqrt(e_j e_k).
 *  2. Z + diag(e_j) is in the dual cone. X is in the cone once X_jj has grown by tol (X_jj + x_j),
 *     where x_j is the least value at which X_jj matters to a constraint, or the unit if less.
 *  3. |p - d|, |X . Z|, |y'r| and |R . X| are at most tol (|p| + |d| + min(1, w)). With
 *     c_j = max_k |C_jk|, w is the least c_j x_j that is not zero, plus sum c_j min(X_jj, x_j) /
 * 100.
 *  4. The six DIMACS errors (Mittelmann, 2003) are at most tol. With |b| and |C| the largest
 *     entries, they are
 *
 *         |r| / (1 + |b|),                max(0, -lambda_min(X)) / (1 + |b|),
 *         |R| / (1 + |C|),                max(0, -lambda_min(Z)) / (1 + |C|),
 *         (p - d) / (1 + |p| + |d|),      X . Z / (1 + |p| + |d|).
 *
 * The last alone would let one huge right side or cost hide every other. */
#ifndef HOST_VERDICT_ACCEPTANCE_H
#define HOST_VERDICT_ACCEPTANCE_H

#include "host/verdict/allowance.h"

typedef struct {
    const sdp_problem *problem;
    const standard_form *form;
    double tolerance;
    equation_set equations[2]; /* by side */
    double *root;              /* sqrt|X_jj| */
    double *unit;              /* scratch for each index */
    double *constraints;       /* and for each constraint */
    double *matrix, *work;     /* and for a point in full; NULL if points come as factors */
} acceptance_test;

error_code acceptance_test_create(arena *owner, const sdp_problem *problem,
                                  const standard_form *form, double tolerance, bool in_full,
                                  acceptance_test *test, error_record *error);

/* Each sets the solution's objectives, errors, shortfall and growth, and returns whether it passes.
 * An eigenvalue of a large block is NaN if the work was stopped first. */
bool acceptance_of_point(const acceptance_test *test, sdp_solution *solution);

/* For X = R R' and Z = C - A'y. The caller has shown that Z + diag(shift) is semidefinite. */
bool acceptance_of_factor(const acceptance_test *test, const double *shift, sdp_solution *solution);

/* The largest shift that the test allows for this y, the gap apart. */
void acceptance_allowed_shift(const acceptance_test *test, const double *y, double *shift);

/* A method multiplies its own estimate of the error by its optimism. This is the next one, after a
 * point has failed the test although that product was `estimate`. */
double corrected_optimism(double optimism, const sdp_solution *failed, double estimate);

/* Where an entry of the data, or its mirror image, stands in a point's X or Z. */
static inline int64_t point_position(const standard_form *form, const sdp_entry *entry, bool mirror)
{
    const cone_block *block = &form->blocks[entry->block];
    const int64_t stride = block_is_matrix(&block->shape) ? block->shape.order : 0;
    return block->point_offset +
           (mirror ? entry->column + entry->row * stride : entry->row + entry->column * stride);
}

#endif
