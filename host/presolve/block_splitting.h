/* Splits semidefinite blocks that are block diagonal in disguise, and drops empty blocks.
 *
 * If no entry of the data joins two sets of a block's indices, X and Z may be zero between them.
 * Each connected set then becomes a block, and the single indices one nonnegative block. The parts
 * have the same objectives and errors as the whole, at a lower order and rank. */
#ifndef HOST_PRESOLVE_BLOCK_SPLITTING_H
#define HOST_PRESOLVE_BLOCK_SPLITTING_H

#include "host/problem/sdp.h"

/* Where an index of the whole problem has gone. */
typedef struct {
    int64_t part, index;
} split_place;

typedef struct {
    const sdp_problem *whole;
    sdp_problem parts;
    bool changed;
    const int64_t *first; /* for each block of the whole, and one more: its start among `places` */
    int64_t *part_offset; /* for each part, and one more: its start in an sdp_primal_dual */
    split_place *places;
    int64_t whole_size; /* of a matrix in an sdp_primal_dual */
} sdp_split;

/* Takes the warm start to the parts too. */
error_code split_blocks(arena *owner, const sdp_problem *whole, sdp_primal_dual *start,
                        sdp_split *split, error_record *error);

/* Replaces a point of the parts by that of the whole. */
error_code split_undo(arena *owner, const sdp_split *split, sdp_primal_dual *point,
                      error_record *error);

#endif
