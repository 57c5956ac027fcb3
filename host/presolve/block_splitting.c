/* The parts of block_splitting.h, by union and find. */
#include "host/presolve/block_splitting.h"

#include "kernels/base/vector.h"

static int64_t find_root(int64_t *parent, int64_t index)
{
    while (parent[index] != index)
        index = parent[index] = parent[parent[index]];
    return index;
}

/* Gives each index the least index of its set, and that one the set's size. */
static void connect(const sdp_split *split, int64_t *root, int64_t *size)
{
    const sdp_problem *whole = split->whole;
    const int64_t order = split->first[whole->block_count];
    for (int64_t i = 0; i < order; i++)
        root[i] = i;
    for (int64_t k = 0; k < whole->entry_count; k++) {
        const sdp_entry *entry = &whole->entries[k];
        const int64_t a = find_root(root, split->first[entry->block] + entry->row);
        const int64_t b = find_root(root, split->first[entry->block] + entry->column);
        root[max_index(a, b)] = min_index(a, b);
    }
    for (int64_t i = 0; i < order; i++)
        size[root[i] = root[root[i]]]++;
}

/* The largest set inherits the block's kind and placement. */
static void split_block(sdp_split *split, int64_t b, const int64_t *root, const int64_t *size,
                        sdp_block *parts)
{
    const sdp_block *block = &split->whole->blocks[b];
    int64_t largest = split->first[b], singles = -1;
    for (int64_t i = split->first[b]; i < split->first[b + 1]; i++)
        largest = size[i] > size[largest] ? i : largest;
    for (int64_t i = split->first[b]; i < split->first[b + 1]; i++) {
        const bool single = !block_is_matrix(block) || (size[root[i]] == 1 && i != largest);
        int64_t part = single ? singles : root[i] < i ? split->places[root[i]].part : -1;
        if (part < 0) {
            part = split->parts.block_count++;
            parts[part] = (sdp_block){.cone = single && block_is_matrix(block) ? CONE_NONNEGATIVE
                                                                               : block->cone,
                                      .placement = i == largest ? block->placement : PLACE_BY_SIZE};
            singles = single ? part : singles;
        }
        split->places[i] = (split_place){part, parts[part].order++};
    }
}

static error_code find_parts(arena *owner, const sdp_problem *whole, sdp_split *split,
                             error_record *error)
{
    *split = (sdp_split){.whole = whole, .parts = *whole, .first = sdp_first_indices(owner, whole)};
    TRY(arena_check(owner, error));
    int64_t most_parts = 0;
    for (int64_t b = 0; b < whole->block_count; b++) {
        split->changed |= whole->blocks[b].order == 0;
        split->whole_size += sdp_block_size(&whole->blocks[b]);
        most_parts += block_is_matrix(&whole->blocks[b]) ? whole->blocks[b].order : 1;
    }
    const int64_t order = split->first[whole->block_count];
    int64_t *root = NEW(owner, int64_t, order), *size = NEW(owner, int64_t, order);
    sdp_block *parts = NEW(owner, sdp_block, most_parts);
    split->places = NEW(owner, split_place, order);
    split->part_offset = NEW(owner, int64_t, most_parts + 1);
    TRY(arena_check(owner, error));
    connect(split, root, size);
    split->parts.blocks = parts;
    split->parts.block_count = 0;
    for (int64_t b = 0; b < whole->block_count; b++)
        split_block(split, b, root, size, parts);
    for (int64_t p = 0; p < split->parts.block_count; p++)
        split->part_offset[p + 1] = split->part_offset[p] + sdp_block_size(&parts[p]);
    return OK;
}

static error_code move_entries(arena *owner, sdp_split *split, error_record *error)
{
    sdp_entry *moved = NEW(owner, sdp_entry, split->whole->entry_count);
    TRY(arena_check(owner, error));
    for (int64_t k = 0; k < split->whole->entry_count; k++) {
        const sdp_entry *entry = &split->whole->entries[k];
        const split_place *places = split->places + split->first[entry->block];
        moved[k] = (sdp_entry){entry->constraint, places[entry->row].part, places[entry->row].index,
                               places[entry->column].index, entry->value};
    }
    split->parts.entries = moved;
    return OK;
}

/* Copies the entries that the two layouts share. */
static void transfer(const sdp_split *split, bool to_parts, double *whole, double *parts)
{
    for (int64_t b = 0; b < split->whole->block_count; b++) {
        const sdp_block *block = &split->whole->blocks[b];
        const split_place *places = split->places + split->first[b];
        for (int64_t j = 0; j < block->order; j++) {
            const sdp_block *part = &split->parts.blocks[places[j].part];
            double *column = whole + (block_is_matrix(block) ? j * block->order : 0);
            double *own = parts + split->part_offset[places[j].part] +
                          (block_is_matrix(part) ? places[j].index * part->order : 0);
            const int64_t end = block_is_matrix(part) ? block->order : j + 1;
            for (int64_t i = block_is_matrix(part) ? 0 : j; i < end; i++) {
                if (places[i].part == places[j].part && to_parts)
                    own[places[i].index] = column[i];
                else if (places[i].part == places[j].part)
                    column[i] = own[places[i].index];
            }
        }
        whole += sdp_block_size(block);
    }
}

error_code split_blocks(arena *owner, const sdp_problem *whole, sdp_primal_dual *start,
                        sdp_split *split, error_record *error)
{
    TRY(find_parts(owner, whole, split, error));
    split->changed |= split->parts.block_count != whole->block_count;
    if (!split->changed)
        return OK;
    TRY(move_entries(owner, split, error));
    if (start->X) {
        double *X = NEW(owner, double, split->part_offset[split->parts.block_count]);
        TRY(arena_check(owner, error));
        transfer(split, true, start->X, X);
        start->X = X;
    }
    return OK;
}

error_code split_undo(arena *owner, const sdp_split *split, sdp_primal_dual *point,
                      error_record *error)
{
    const int64_t m = split->whole->constraint_count;
    const sdp_primal_dual whole = {NEW(owner, double, split->whole_size), NEW(owner, double, m),
                                   NEW(owner, double, split->whole_size)};
    TRY(arena_check(owner, error));
    transfer(split, false, whole.X, point->X);
    transfer(split, false, whole.Z, point->Z);
    copy_doubles(m, point->y, whole.y);
    *point = whole;
    return OK;
}
