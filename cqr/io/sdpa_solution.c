/* Solutions in CSDP's layout, which sdpa.h describes. */
#include <math.h>
#include <stdlib.h>

#include "cqr/io/sdpa.h"
#include "cqr/io/sdpa_text.h"
#include "kernels/base/vector.h"

/* The matrices 1, 2 and 3, as read_entry() numbers them. */
enum { OF_Z, OF_X, OF_FACTOR, MATRIX_KINDS };

static void write_blocks(FILE *stream, int matrix, const sdp_problem *problem, const double *values)
{
    for (int64_t b = 0; b < problem->block_count; b++) {
        const sdp_block *block = &problem->blocks[b];
        for (int64_t i = 0; i < block->order; i++)
            for (int64_t j = i; j < (block_is_matrix(block) ? block->order : i + 1); j++)
                write_entry(stream, matrix, b, i, j,
                            values[block_is_matrix(block) ? i * block->order + j : i]);
        values += sdp_block_size(block);
    }
}

/* Z = C - sum y_i A_i */
static error_code write_slack(arena *scratch, FILE *stream, const sdp_problem *problem,
                              const double *y, error_record *error)
{
    sdp_entry *terms = NEW(scratch, sdp_entry, problem->entry_count);
    TRY(arena_check(scratch, error));
    for (int64_t k = 0; k < problem->entry_count; k++) {
        terms[k] = problem->entries[k];
        terms[k].value *= terms[k].constraint == SDP_COST ? 1 : -y[terms[k].constraint];
        terms[k].constraint = SDP_COST;
    }
    qsort(terms, (size_t)problem->entry_count, sizeof *terms, compare_entries);
    for (int64_t k = 0; k < problem->entry_count; k++) {
        if (k + 1 < problem->entry_count && compare_entries(&terms[k], &terms[k + 1]) == 0)
            terms[k + 1].value += terms[k].value;
        else
            write_entry(stream, 1, terms[k].block, terms[k].row, terms[k].column, terms[k].value);
    }
    return OK;
}

static void write_factor(FILE *stream, const sdp_problem *problem, int64_t rank, const double *R)
{
    for (int64_t b = 0; b < problem->block_count; b++)
        for (int64_t k = 0; k < problem->blocks[b].order * rank; k++)
            fprintf(stream, "3 %lld %lld %lld %.17g\n", (long long)b + 1, (long long)(k / rank) + 1,
                    (long long)(k % rank) + 1, *R++);
}

error_code write_sdpa_solution(arena *scratch, FILE *stream, const sdp_problem *problem,
                               const cqr_sdp_summary *solution, double y_sign, error_record *error)
{
    write_vector(stream, problem->constraint_count, y_sign, solution->y);
    if (solution->X) {
        write_blocks(stream, 1, problem, solution->Z);
        write_blocks(stream, 2, problem, solution->X);
    } else {
        TRY(write_slack(scratch, stream, problem, solution->y, error));
        write_factor(stream, problem, solution->rank, solution->factor);
    }
    return OK;
}

static error_code read_y(token_reader *reader, int64_t m, double sign, double *y,
                         error_record *error)
{
    int64_t count = 0;
    if (m > 0 && !advance_line(reader))
        return FAIL(error, ERROR_INPUT, "the file has no numbers");
    for (; m > 0 && (count == 0 || !skip_remark(reader)); count++) {
        double value = 0;
        TRY(read_number(reader, "the numbers of a solution in CSDP's layout", &value, error));
        y[min_index(count, m - 1)] = sign * value;
    }
    return count == m ? OK
                      : FAIL(error, ERROR_INPUT,
                             "a solution opens with a number for each of the problem's %lld "
                             "constraints, and this line has %lld",
                             (long long)m, (long long)count);
}

static error_code check_place(const sdp_problem *problem, sdp_entry entry, error_record *error)
{
    if (entry.constraint < 0 || entry.constraint >= MATRIX_KINDS)
        return FAIL(error, ERROR_INPUT, "the matrix must be 1 for Z, 2 for X or 3 for X's factor");
    if (entry.block < 0 || entry.block >= problem->block_count)
        return FAIL(error, ERROR_INPUT, "the block is out of range: the problem has %lld",
                    (long long)problem->block_count);
    const sdp_block *block = &problem->blocks[entry.block];
    const bool any_column = entry.constraint == OF_FACTOR;
    if (min_index(entry.row, entry.column) < 0 || entry.row >= block->order ||
        (!any_column && entry.column >= block->order))
        return FAIL(error, ERROR_INPUT, "the entry lies outside its block, which has order %lld",
                    (long long)block->order);
    if (!any_column && !block_is_matrix(block) && entry.row != entry.column)
        return FAIL(error, ERROR_INPUT,
                    "the entry lies off the diagonal of a block that is a vector");
    return OK;
}

typedef struct {
    sdp_entry *entries; /* NULL while only counting */
    int64_t count;
} entry_list;

static error_code read_entries(token_reader *reader, const sdp_problem *problem, entry_list *lists,
                               error_record *error)
{
    while (advance_line(reader)) {
        sdp_entry entry;
        TRY(read_entry(reader, &entry, error));
        TRY(check_place(problem, entry, error));
        entry_list *list = &lists[entry.constraint];
        if (list->entries)
            list->entries[list->count] = entry;
        list->count++;
    }
    return OK;
}

static error_code take_matrix(arena *owner, entry_list list, int64_t *count,
                              const cqr_sdp_entry **taken, error_record *error)
{
    TRY(drop_mirror_images(list.entries, &list.count, error));
    cqr_sdp_entry *entries = NEW(owner, cqr_sdp_entry, list.count);
    TRY(arena_check(owner, error));
    for (int64_t k = 0; k < list.count; k++) {
        const sdp_entry at = list.entries[k];
        entries[k] = (cqr_sdp_entry){at.block, at.row, at.column, at.value};
    }
    *count = list.count;
    *taken = entries;
    return OK;
}

/* A factor is written with its zeros, so its size follows from the file's. */
static error_code take_factor(arena *owner, const sdp_problem *problem, entry_list list,
                              cqr_sdp_claim *claim, error_record *error)
{
    int64_t *first_row = NEW(owner, int64_t, problem->block_count + 1);
    double *R = NEW(owner, double, list.count);
    TRY(arena_check(owner, error));
    for (int64_t b = 0; b < problem->block_count; b++)
        first_row[b + 1] = first_row[b] + problem->blocks[b].order;
    for (int64_t k = 0; k < list.count; k++) {
        claim->rank = max_index(claim->rank, list.entries[k].column + 1);
        R[k] = NAN;
    }
    const double size = (double)claim->rank * (double)first_row[problem->block_count];
    if (size != (double)list.count)
        return FAIL(error, ERROR_INPUT,
                    "a factor of rank %lld has %.0f entries, and the file has %lld: it may be "
                    "truncated",
                    (long long)claim->rank, size, (long long)list.count);
    for (const sdp_entry *at = list.entries; at < list.entries + list.count; at++) {
        double *entry = &R[(first_row[at->block] + at->row) * claim->rank + at->column];
        if (!isnan(*entry))
            return FAIL(
                error, ERROR_INPUT, "entry (%lld, %lld) of block %lld of the factor is given twice",
                (long long)at->row + 1, (long long)at->column + 1, (long long)at->block + 1);
        *entry = at->value;
    }
    claim->factor = R;
    return OK;
}

error_code parse_sdpa_solution(arena *owner, buffer text, const sdp_problem *problem, double y_sign,
                               cqr_sdp_claim *claim, error_record *error)
{
    SCRATCH(scratch);
    double *y = NEW(owner, double, problem->constraint_count);
    TRY(arena_check(owner, error));
    TRY(prepare_sdpa_text(scratch, &text, error));
    *claim = (cqr_sdp_claim){sizeof *claim, .y = y};
    token_reader reader = {lines_of(text), {text.bytes, text.bytes}};
    entry_list lists[MATRIX_KINDS] = {{0}};
    const error_code code = read_y(&reader, problem->constraint_count, y_sign, y, error);
    token_reader again = reader;
    if (code != OK || read_entries(&reader, problem, lists, error) != OK) {
        error_prefix(error, "line %lld", (long long)max_index(reader.lines.number, 1));
        return error->code;
    }
    for (int k = 0; k < MATRIX_KINDS; k++)
        lists[k] = (entry_list){NEW(scratch, sdp_entry, lists[k].count)};
    TRY(arena_check(scratch, error));
    TRY(read_entries(&again, problem, lists, error));
    if (lists[OF_X].count > 0 && lists[OF_FACTOR].count > 0)
        return FAIL(error, ERROR_INPUT, "X is given both by its entries and by a factor");
    TRY(take_matrix(owner, lists[OF_Z], &claim->Z_count, &claim->Z_entries, error));
    TRY(take_matrix(owner, lists[OF_X], &claim->X_count, &claim->X_entries, error));
    return lists[OF_FACTOR].count > 0 ? take_factor(owner, problem, lists[OF_FACTOR], claim, error)
                                      : OK;
}
