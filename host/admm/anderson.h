/* Anderson acceleration of a fixed-point iteration w <- T(w).
 *
 * It sees only the residuals T(w) - w, or sketches of them. The caller keeps the history of the
 * values T(w) in numbered slots, in whatever form is cheapest, and is given the weights that
 * combine them. */
#ifndef HOST_ADMM_ANDERSON_H
#define HOST_ADMM_ANDERSON_H

#include "kernels/base/arena.h"

enum { ANDERSON_MEMORY = 10, ANDERSON_LONGEST_MEMORY = 50 };

/* An accelerated point is dropped if its residual exceeds the one before by this factor. */
static const double ANDERSON_SAFEGUARD = 2;
/* Tikhonov terms, relative to the squared norms of a difference and of the residual. The second
 * bounds the weights where the residual hardly changes, as it does on an infeasible problem. */
static const double DIFFERENCE_REGULARIZATION = 1e-10, RESIDUAL_REGULARIZATION = 1e-8;

typedef struct {
    int64_t size;
    int memory, slots; /* the most differences, and one more for the values T(w) */
    int slot;          /* where the caller is to keep the current T(w) */
    int kept;          /* earlier values that are still of use */
    int next;          /* the column of `differences` to overwrite */
    bool extrapolated; /* whether the current point came from more than one value */
    double previous_norm, first_norm;
    int64_t accepted; /* of the points that came from more than one value */
    double *previous, *differences;
    int *later_slot;       /* of the two values behind each difference */
    double *gram, *normal; /* of the differences, and room for its factor */
    double *weights;       /* the next point is this combination of the slots */
} anderson;

error_code anderson_create(arena *owner, int64_t size, int memory, anderson *accelerator,
                           error_record *error);

/* Sets the weights and moves on to the next slot. If acceleration has made the residual grow, the
 * weights lead back to the last plain step. */
void anderson_step(anderson *accelerator, const double *residual, double norm);

/* The same, but takes the current T(w) alone and forgets the past. */
void anderson_restart(anderson *accelerator);

#endif
