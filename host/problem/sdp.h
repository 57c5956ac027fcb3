/* A block semidefinite program as the user stated it, and what every method takes and returns:
 *
 *     minimize C . X  subject to  A_i . X = b_i,  X in a product of cones
 *     maximize b'y    subject to  Z = C - sum y_i A_i in the dual cone
 *
 * Large blocks live on a back end. Small blocks and the equalities stay on the host. */
#ifndef HOST_PROBLEM_SDP_H
#define HOST_PROBLEM_SDP_H

#include <math.h>

#include "kernels/backend.h"

typedef enum {
    PLACE_BY_SIZE,
    PLACE_ON_BACKEND,
} sdp_placement;

/* How a block on the back end is projected: by subspace iteration from the last projection where
 * that pays, or by a direct eigensolver every time. The automatic choice is the first, except for
 * the groups of block_groups.h. */
typedef enum { PROJECT_AUTO, PROJECT_TRACKED, PROJECT_FULL } sdp_projection;

/* A block of any but the first kind is a vector. The second-order cone is x_0 >= |(x_1, ...)|. The
 * dual of the free cone is {0}, and each other cone is its own dual. */
typedef enum { CONE_SEMIDEFINITE, CONE_NONNEGATIVE, CONE_FREE, CONE_SECOND_ORDER } cone_kind;

/* Whether it is a product of cones of one variable. */
static inline bool cone_is_separable(cone_kind cone)
{
    return cone == CONE_NONNEGATIVE || cone == CONE_FREE;
}

typedef struct {
    int64_t order;
    cone_kind cone;
    /* If positive, the cone is {(X, t): X psd, t = trace_weight tr X}. Constraints then reach the
     * trace through one scalar, which keeps the iterates' rank low. */
    double trace_weight;
    sdp_placement placement;
    /* If it has rows, dense_scale times this matrix is added to the trailing part of the block's
     * cost. The block must be placed on the back end that holds it. */
    view dense_cost;
    double dense_scale;
} sdp_block;

enum {
    SDP_COST = -1,  /* as a constraint: the entry belongs to C */
    SDP_TRACE = -1, /* as a row: the entry multiplies the trace of a block that carries it */
};

/* An entry off the diagonal stands for its mirror image too. Repeats are summed. */
typedef struct {
    int64_t constraint, block, row, column;
    double value;
} sdp_entry;

typedef struct {
    int64_t block_count, constraint_count, entry_count;
    const sdp_block *blocks;
    const sdp_entry *entries;
    const double *b;
} sdp_problem;

/* Residuals are on the unscaled data, relative as in the DIMACS errors. */
typedef struct {
    int64_t iteration;
    double primal_objective, dual_objective;
    double primal_residual, dual_residual;
    double gap; /* the largest effect of either residual, or both, on the objective */
    double equilibrated_residual, equilibrated_gap; /* see standard_form_error() */
    double step;
    int64_t rank; /* the largest in a block on the back end */
} sdp_progress;

/* Matrices hold block after block: a semidefinite one in full, any other as a vector. */
typedef struct {
    double *X, *y, *Z;
} sdp_primal_dual;

/* The primal side has X and the right sides b. The dual side has y, Z and the costs C. */
typedef enum { PRIMAL, DUAL } sdp_side;

typedef struct {
    double tolerance;
    int64_t max_iterations;
    double step; /* the first one, or 0 to choose it from the data */
    sdp_projection projection;
    bool equilibrate;
    int wrong_guesses[2];  /* by side, about which data are idle: see outliers.h */
    bool long_memory;      /* whether a small problem's acceleration may remember more steps */
    bool interior_finish;  /* whether an interior-point method may take over */
    sdp_primal_dual start; /* X and y, each optional */
    bool (*observe)(const sdp_progress *, void *context); /* returns true to stop; optional */
    void *context;
} sdp_settings;

typedef enum {
    SDP_SOLVED,
    SDP_STOPPED,           /* by the iteration limit or the observer */
    SDP_PRIMAL_INFEASIBLE, /* y is a certificate: b'y = 1, and Z = -sum y_i A_i is in the dual cone
                            */
    SDP_DUAL_INFEASIBLE,   /* X is a certificate: C . X = -1, A_i . X = 0, and X is in the cone */
} sdp_status;

enum { DIMACS_ERRORS = 6 };

/* The parts of the test in host/verdict/acceptance.h. */
typedef enum {
    SHORTFALL_CONSTRAINT,
    SHORTFALL_DUAL_EQUATION,
    SHORTFALL_PRIMAL_CONE,
    SHORTFALL_DUAL_CONE,
    SHORTFALL_GAP,
    SHORTFALL_RESIDUAL_NORM,
} shortfall_kind;

/* The part in which a point does worst. It passes if the error is at most the tolerance. */
typedef struct {
    double error;
    shortfall_kind kind;
    int64_t constraint; /* for the first kind */
} sdp_shortfall;

/* How the low-rank method has shown that Z is semidefinite. */
typedef enum { SLACK_UNPROVED, SLACK_FACTORED, SLACK_PROBABLE } slack_proof;

typedef struct {
    sdp_status status;
    bool inconsistent; /* the equalities alone have no solution */
    sdp_progress last;
    /* Of the iterations in `last`; the others are ADMM's. */
    int64_t interior_iterations, low_rank_iterations;
    sdp_primal_dual point;
    double errors[DIMACS_ERRORS];
    sdp_shortfall shortfall;
    double growth;     /* |X| / |b| or |y| / |C| after equilibration, whichever is larger */
    bool misjudged[2]; /* by side: data that were taken for idle seem to matter */

    /* The low-rank method gives X = R R' and Z = C - A'y, and its point may then have only y. R has
     * a row of `rank` numbers for each index of each block. */
    int64_t rank;
    double *factor;
    slack_proof proof;
    double bound; /* on the optimum, from below; or -infinity */
} sdp_solution;

static inline bool block_is_matrix(const sdp_block *block)
{
    return block->cone == CONE_SEMIDEFINITE;
}

/* The doubles that a block takes in an sdp_primal_dual. */
static inline int64_t sdp_block_size(const sdp_block *block)
{
    return block_is_matrix(block) ? block->order * block->order : block->order;
}

/* The order of the largest semidefinite block, or 0. */
static inline int64_t sdp_largest_matrix(const sdp_problem *problem)
{
    int64_t largest = 0;
    for (int64_t b = 0; b < problem->block_count; b++)
        if (block_is_matrix(&problem->blocks[b]) && problem->blocks[b].order > largest)
            largest = problem->blocks[b].order;
    return largest;
}

/* The distance between two diagonal entries of a block. Each entry of a vector counts as one. */
static inline int64_t diagonal_stride(const sdp_block *block)
{
    return block_is_matrix(block) ? block->order + 1 : 1;
}

/* For each block, and one more, the sum of the orders before it. NULL without memory. */
static inline int64_t *sdp_first_indices(arena *owner, const sdp_problem *problem)
{
    int64_t *first = NEW(owner, int64_t, problem->block_count + 1);
    for (int64_t b = 0; first && b < problem->block_count; b++)
        first[b + 1] = first[b] + problem->blocks[b].order;
    return first;
}

static inline void raise_to(double *largest, double value)
{
    *largest = fabs(value) > *largest ? fabs(value) : *largest;
}

/* The largest of the residuals and the gap. */
static inline double progress_error(const sdp_progress *progress)
{
    return fmax(progress->gap, fmax(progress->primal_residual, progress->dual_residual));
}

/* Shows an iteration to the observer. Returns whether the run is to stop. */
static inline bool sdp_report(const sdp_settings *settings, const sdp_progress *progress)
{
    return (settings->observe && settings->observe(progress, settings->context)) ||
           progress->iteration >= settings->max_iterations;
}

static inline bool guess_has_failed(const sdp_solution *solution)
{
    return solution->misjudged[PRIMAL] || solution->misjudged[DUAL];
}

#define EACH_ENTRY(entry, problem)                      \
    for (const sdp_entry *(entry) = (problem)->entries; \
         (entry) - (problem)->entries < (problem)->entry_count; (entry)++)

#endif
