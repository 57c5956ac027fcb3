/* The six DIMACS errors (Mittelmann, An independent benchmarking of SDP and SOCP solvers, 2003), on
 * the user's own data. With |b| and |C| the largest entries, and d = 1 + |C . X| + |b'y|, they are
 *
 *     |A(X) - b| / (1 + |b|),          max(0, -lambda_min(X)) / (1 + |b|),
 *     |A'y + Z - C| / (1 + |C|),       max(0, -lambda_min(Z)) / (1 + |C|),
 *     (C . X - b'y) / d,               X . Z / d.
 *
 * In a second-order cone, lambda_min(x) = x_0 - |(x_1, ...)|. For free variables it is 0 in X, and
 * minus the largest magnitude in Z. */
#ifndef HOST_DIMACS_H
#define HOST_DIMACS_H

#include "host/problem/standard_form.h"

typedef struct {
    const sdp_problem *problem;
    const standard_form *form;
    double *matrix; /* the size of a point's X */
    double *constraints, *values, *work;
} dimacs_checker;

error_code dimacs_checker_create(arena *owner, const sdp_problem *problem,
                                 const standard_form *form, dimacs_checker *checker,
                                 error_record *error);

/* Fills in the solution's DIMACS errors and objectives from its point. An eigenvalue of a large
 * block is NaN if the work was stopped first. */
void dimacs_errors(const dimacs_checker *checker, sdp_solution *solution);

/* Where an entry of the data, or its mirror image, stands in a point's X or Z. */
static inline int64_t point_position(const standard_form *form, const sdp_entry *entry, bool mirror)
{
    const cone_block *block = &form->blocks[entry->block];
    const int64_t stride = block_is_matrix(&block->shape) ? block->shape.order : 0;
    return block->point_offset +
           (mirror ? entry->column + entry->row * stride : entry->row + entry->column * stride);
}

/* The equilibrated error guards against a false verdict, and so need not be very small. */
static inline double equilibrated_tolerance(double tolerance)
{
    return tolerance > 1e-4 ? tolerance : 1e-4;
}

/* What an iteration's own estimates give for the test of a solution, which passes at the tolerance:
 * the residuals and the gap, and the equilibrated error in proportion. */
double estimated_error(const sdp_progress *progress, double tolerance);

/* Computes the errors of the solution's point, whose estimates are given, and marks it solved if
 * all pass. Returns the largest. */
double accept_solution(const dimacs_checker *checker, const sdp_progress *estimates,
                       double tolerance, sdp_solution *solution);

#endif
