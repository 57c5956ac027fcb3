/* SDPA's sparse and dense formats. Their matrix F0 is minus the library's cost C. */
#include "cqr/io/sdpa.h"

#include <math.h>

#include "cqr/io/sdpa_text.h"
#include "kernels/base/vector.h"

static error_code read_count(token_reader *reader, const char *what, int64_t least, int64_t *count,
                             error_record *error)
{
    TRY(read_whole(reader, what, count, error));
    if (*count < least || *count > reader->lines.end - reader->line.begin)
        return FAIL(error, ERROR_INPUT, "%s is %lld, which is %s", what, (long long)*count,
                    *count < least ? (least > 0 ? "not positive" : "negative")
                                   : "more than the file holds");
    skip_remark(reader);
    return OK;
}

static error_code read_header(arena *owner, token_reader *reader, cqr_sdp **sdp,
                              error_record *error)
{
    int64_t m = 0, block_count = 0;
    TRY(read_count(reader, "the number of constraints", 0, &m, error));
    TRY(read_count(reader, "the number of blocks", 1, &block_count, error));
    int64_t *sizes = NEW(owner, int64_t, block_count);
    double *b = NEW(owner, double, m);
    TRY(arena_check(owner, error));
    for (int64_t k = 0; k < block_count; k++)
        TRY(read_whole(reader, "a block size", &sizes[k], error));
    if (!skip_remark(reader))
        return FAIL(error, ERROR_INPUT, "there are more block sizes than the %lld blocks",
                    (long long)block_count);
    for (int64_t i = 0; i < m; i++)
        TRY(read_number(reader, "an entry of the objective vector", &b[i], error));
    if (m > 0 && !skip_remark(reader))
        return FAIL(error, ERROR_INPUT, "the objective vector does not end with its %lld entries",
                    (long long)m);
    cqr_error cause;
    if (cqr_sdp_create(block_count, sizes, m, b, sdp, &cause) != CQR_OK)
        return FAIL(error, (error_code)cause.code, "%s", cause.message);
    return sdp_give_to(owner, *sdp, error);
}

static error_code add_entry(cqr_sdp *sdp, sdp_entry entry, error_record *error)
{
    cqr_error cause;
    if (cqr_sdp_add_entry(sdp, entry.constraint, entry.block, entry.row, entry.column,
                          entry.constraint == SDP_COST ? -entry.value : entry.value,
                          &cause) == CQR_OK)
        return OK;
    return FAIL(error, (error_code)cause.code, "%s", cause.message);
}

static error_code read_sparse(token_reader *reader, cqr_sdp *sdp, error_record *error)
{
    while (advance_line(reader)) {
        sdp_entry entry;
        TRY(read_entry(reader, &entry, error));
        TRY(add_entry(sdp, entry, error));
    }
    return OK;
}

/* `full` has room for the block. A diagonal block has only its diagonal. */
static error_code read_dense_block(token_reader *reader, cqr_sdp *sdp, sdp_entry entry,
                                   double *full, error_record *error)
{
    static const double ROUNDING = 1e-14; /* of the two mirror images */
    const sdp_block *block = &sdp->problem.blocks[entry.block];
    const int64_t n = block->order;
    for (int64_t k = 0; k < sdp_block_size(block); k++) {
        TRY(read_number(reader, "an entry of a dense matrix", &full[k], error));
        entry.column = k % n;
        entry.row = block_is_matrix(block) ? k / n : k;
        entry.value = full[k];
        if (entry.row <= entry.column)
            TRY(add_entry(sdp, entry, error));
        else if (fabs(full[k] - full[entry.column * n + entry.row]) > ROUNDING * fabs(full[k]))
            return FAIL(error, ERROR_INPUT,
                        "block %lld of dense matrix %lld is not symmetric at (%lld, %lld)",
                        (long long)entry.block + 1, (long long)entry.constraint + 1,
                        (long long)entry.row + 1, (long long)entry.column + 1);
    }
    return OK;
}

static error_code read_dense(arena *owner, token_reader *reader, cqr_sdp *sdp, error_record *error)
{
    double *full = NEW(owner, double, sdp->point_size);
    TRY(arena_check(owner, error));
    for (int64_t matrix = SDP_COST; matrix < sdp->problem.constraint_count; matrix++)
        for (int64_t block = 0; block < sdp->problem.block_count; block++)
            TRY(read_dense_block(reader, sdp, (sdp_entry){matrix, block}, full, error));
    return OK;
}

typedef struct {
    double numbers;
    int64_t entries, other_lines; /* an entry starts with four whole numbers and a fifth */
} body_census;

static body_census take_census(token_reader reader)
{
    body_census census = {0};
    while (advance_line(&reader)) {
        int64_t count = 0;
        bool indices = true;
        double number = 0;
        for (span word = next_word(&reader.line);
             word.begin < word.end && parse_real(word.begin, word.end, &number);
             word = next_word(&reader.line), count++)
            indices &= count >= 4 || (number == floor(number) && number >= (count > 0));
        census.numbers += (double)count;
        ++*(count == 5 && indices ? &census.entries : &census.other_lines);
    }
    return census;
}

/* The matrices are dense if they have just that many numbers, and cannot be read as entries. */
static error_code read_matrices(arena *owner, token_reader *reader, cqr_sdp *sdp,
                                error_record *error)
{
    token_reader again = *reader;
    error_record as_sparse = {0};
    if (read_sparse(reader, sdp, &as_sparse) == OK)
        return OK;
    const body_census census = take_census(again);
    const double needed = (double)sdp->point_size * (double)(sdp->problem.constraint_count + 1);
    if (as_sparse.code != ERROR_INPUT || census.other_lines == 0 ||
        (census.numbers != needed && census.other_lines <= census.entries))
        return FAIL(error, as_sparse.code, "%s", as_sparse.message);
    if (census.numbers != needed)
        return FAIL(error, ERROR_INPUT,
                    "%s; nor is it dense SDPA, whose matrices would have %.0f numbers, not %.0f",
                    as_sparse.message, needed, census.numbers);
    *reader = again;
    sdp->problem.entry_count = 0;
    return read_dense(owner, reader, sdp, error);
}

static error_code read_problem(arena *owner, buffer text, bool one_item_a_line, cqr_sdp **sdp,
                               error_record *error)
{
    token_reader reader = {lines_of(text), {text.bytes, text.bytes}, one_item_a_line};
    if (read_header(owner, &reader, sdp, error) != OK ||
        read_matrices(owner, &reader, *sdp, error) != OK) {
        error_prefix(error, "line %lld", (long long)max_index(reader.lines.number, 1));
        return error->code;
    }
    if ((*sdp)->problem.entry_count == 0)
        return FAIL(error, ERROR_INPUT,
                    "line %lld: the file ends with no matrix entry: it may be truncated",
                    (long long)reader.lines.number);
    return drop_mirror_images((*sdp)->entries, &(*sdp)->problem.entry_count, error);
}

error_code parse_sdpa(arena *owner, buffer text, cqr_sdp **sdp, error_record *error)
{
    error_record first = {0}, second = {0};
    TRY(prepare_sdpa_text(owner, &text, error));
    if (read_problem(owner, text, false, sdp, &first) == OK ||
        (first.code == ERROR_INPUT && read_problem(owner, text, true, sdp, &second) == OK))
        return OK;
    return FAIL(error, first.code, "%s", first.message);
}

void write_sdpa(FILE *stream, const char *comment, const sdp_problem *problem)
{
    fprintf(stream, "\"%s\n%lld\n%lld\n", comment, (long long)problem->constraint_count,
            (long long)problem->block_count);
    for (int64_t b = 0; b < problem->block_count; b++)
        fprintf(stream, "%s%lld%c", block_is_matrix(&problem->blocks[b]) ? "" : "-",
                (long long)problem->blocks[b].order, b + 1 < problem->block_count ? ' ' : '\n');
    write_vector(stream, problem->constraint_count, 1, problem->b);
    /* DSDP wants each matrix's entries together. */
    for (int64_t matrix = SDP_COST; matrix < problem->constraint_count; matrix++) {
        for (int64_t k = 0; k < problem->entry_count; k++) {
            const sdp_entry *entry = &problem->entries[k];
            if (entry->constraint == matrix)
                write_entry(stream, matrix + 1, entry->block, entry->row, entry->column,
                            matrix == SDP_COST ? -entry->value : entry->value);
        }
    }
}
