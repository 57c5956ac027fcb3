/* The problem as the iteration sees it: minimize c'x subject to A x = b, with x in the cone.
 *
 * The vector x holds all of each host block, then each carried trace, then those entries of the
 * back end's blocks that the data mention, with their diagonals unless they carry a trace.
 * Off-diagonal entries are multiplied by sqrt(2), so that inner products are kept. A host block is
 * its lower triangle, packed by columns. */
#ifndef HOST_PROBLEM_STANDARD_FORM_H
#define HOST_PROBLEM_STANDARD_FORM_H

#include "host/problem/sdp.h"

typedef struct {
    sdp_block shape;
    bool on_backend;
    int64_t first, count; /* its part of x */
    int64_t *positions;   /* of that part, as row + column * order; for a vector, the index */
    int64_t first_index;  /* the sum of the orders of the blocks before it */
    int64_t trace;        /* where x holds its trace, or -1 */
    int64_t point_offset; /* where it starts in an sdp_primal_dual */
    double *scale;        /* the user's block is D X D, with this diagonal D */
} cone_block;

typedef struct {
    int64_t block_count, constraints;
    int64_t host_size, size;   /* of the part of x that lives on the host, and of all of it */
    int64_t point_size, order; /* the sums of the blocks' sizes, and of their orders */
    cone_block *blocks;
    csr_matrix A, A_transposed;
    double *b, *c;
    double *row_scale;     /* the user's y is this times ours */
    double *column_scale;  /* the user's x is this times ours */
    double b_size, c_size; /* 1 + the largest of the user's entries */
    double b_norm, c_norm; /* of b and c */
    bool has_outliers[2];  /* by side: whether any were scaled away, as in outliers.h */
} standard_form;

error_code standard_form_build(arena *owner, const sdp_problem *problem,
                               const sdp_settings *settings, standard_form *form,
                               error_record *error);

/* Scales rows to unit norm and, if asked, blocks by congruences, which keep their cones. */
error_code standard_form_equilibrate(standard_form *form, const sdp_settings *settings,
                                     error_record *error);

/* Fills in a progress report's gap and equilibrated errors, given its objectives, the effect y'(A x
 * - b) of the primal residual on them, and the norms of the two residuals in our scale.
 *
 * The DIMACS errors divide by 1 + |b| and 1 + |C|, and so overlook rows and blocks with small
 * entries. The equilibrated residual is relative to b and c, and the equilibrated gap to |b| |c|
 * and the objectives. */
void standard_form_error(const standard_form *form, double primal_effect, double primal_norm,
                         double dual_norm, sdp_progress *progress);

/* The equilibrated residual guards against a false verdict, and so need not be very small. */
static inline double equilibrated_tolerance(double tolerance)
{
    return fmax(tolerance, 1e-4);
}

/* An iteration's own estimate of its error, to be compared with the tolerance: the residuals and
 * both gaps, and the equilibrated residual in proportion. */
double estimated_error(const sdp_progress *progress, double tolerance);

/* An objective has run away at this multiple of |b| |c|. */
#define RUNAWAY 100.0

static inline bool objective_has_run_away(const standard_form *form, const sdp_progress *progress,
                                          sdp_side side)
{
    return (side == PRIMAL ? -progress->primal_objective : progress->dual_objective) >
           RUNAWAY * form->b_norm * form->c_norm;
}

/* An entry's row and column among the indices of all blocks. */
static inline int64_t row_index(const standard_form *form, const sdp_entry *entry)
{
    return form->blocks[entry->block].first_index + entry->row;
}

static inline int64_t column_index(const standard_form *form, const sdp_entry *entry)
{
    return form->blocks[entry->block].first_index + entry->column;
}

bool block_is_on_backend(const sdp_block *block);

static inline int64_t entry_row(const cone_block *block, int64_t k)
{
    return block->positions[k] % block->shape.order;
}

static inline int64_t entry_column(const cone_block *block, int64_t k)
{
    return block_is_matrix(&block->shape) ? block->positions[k] / block->shape.order : k;
}

/* Adds a block's part of x to the lower triangle of a full matrix, or to a vector. */
void block_add_to_matrix(const cone_block *block, double factor, const double *x, double *matrix);

/* matrix = factor D^exponent matrix D^exponent, completed from its lower triangle. The exponent 1
 * takes our X to the user's, and -1 our Z. */
void block_rescale(const cone_block *block, double factor, int exponent, double *matrix);

/* Reads a block's part of x from a full matrix, or from a vector. */
void block_from_matrix(const cone_block *block, const double *matrix, double *x);

#endif
