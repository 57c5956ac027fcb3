/* One block's share of the Schur complement, M_ij = A_i . {X A_j Z^-1}, formed on the host.
 *
 * In a matrix block each A_j is a short sum of terms a e_p', with a sparse vector a and a pivot p,
 * so that X A_j Z^-1 is a product U V' of two thin matrices. The constraints are taken from the
 * densest to the sparsest, and U V' is evaluated only at the positions of those still to come, or
 * by one dense product if that is quicker (Fujisawa, Kojima and Nakata, Exploiting sparsity in
 * primal-dual interior-point methods for semidefinite programming, 1997). */
#ifndef HOST_INTERIOR_SCHUR_BLOCK_H
#define HOST_INTERIOR_SCHUR_BLOCK_H

#include "host/interior/cone.h"
#include "host/interior/schur_matrix.h"

typedef struct {
    int64_t count;         /* of the constraints that reach the block */
    int64_t *constraint;   /* their numbers, the densest first */
    csr_matrix data;       /* their entries, by renumbered positions; the rows are not sorted */
    int32_t *row, *column; /* of each renumbered position */
    int64_t *needed;       /* constraints j and later use only the positions below needed[j] */

    /* For a matrix block. */
    int64_t *first_term; /* for each constraint, and one more */
    bool *mirrored;      /* for each constraint: whether every term stands for its transpose too */
    csr_matrix terms;    /* a row for each vector a */
    int32_t *pivot;
    int64_t widest; /* the most columns in U */

    double flops; /* of schur_block_add(), weighted by their speed */
} schur_block;

/* `local` has an entry for each constraint, which is zero before and after. */
error_code schur_block_plan(arena *owner, const standard_form *form, const cone_block *block,
                            int64_t *local, schur_block *plan, error_record *error);

/* The doubles of work that schur_block_add() needs. */
int64_t schur_block_work(const cone_block *block, const schur_block *plan);

void schur_block_add(const standard_form *form, const interior_cone *cone, const schur_block *plan,
                     double *work, const schur_matrix *M);

/* The constraints of one panel are handled together, in the lanes of a vector. */
enum { SCHUR_PANEL = 8 };

/* Flops, as a dense product would do them in the same time, for U V' with this many columns: by a
 * dense product, or at the needed positions only. */
static inline double schur_dense_flops(int64_t order, int64_t columns)
{
    return (double)order * (double)order * (2 * (double)columns + 8);
}

static inline double schur_sampled_flops(int64_t needed, int64_t columns)
{
    return 40 * (double)needed * (double)columns;
}

#endif
