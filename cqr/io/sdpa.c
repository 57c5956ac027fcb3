/* SDPA's sparse format. Its matrix F0 is minus the library's cost C. */
#include "cqr/io/sdpa.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "kernels/base/vector.h"

typedef struct {
    line_reader lines;
    span line;            /* what is left of the current one */
    bool one_item_a_line; /* in the header, so that a remark may begin with a number */
} token_reader;

static bool advance_line(token_reader *reader)
{
    while (next_line(&reader->lines, &reader->line))
        if (reader->line.begin < reader->line.end && !strchr("\"*#%", *reader->line.begin))
            return true;
    reader->line = (span){reader->lines.end, reader->lines.end};
    return false;
}

static error_code read_number(token_reader *reader, const char *what, double *value,
                              error_record *error)
{
    span word = next_word(&reader->line);
    if (word.begin == word.end && advance_line(reader))
        word = next_word(&reader->line);
    if (word.begin == word.end)
        return FAIL(error, ERROR_INPUT, "the file ends before %s: it may be truncated", what);
    if (parse_real(word.begin, word.end, value) && isfinite(*value))
        return OK;
    return FAIL(error, ERROR_INPUT, "expected %s, but found '%.*s'", what, QUOTE(word));
}

static error_code read_whole(token_reader *reader, const char *what, int64_t *value,
                             error_record *error)
{
    double number = 0;
    TRY(read_number(reader, what, &number, error));
    if (number != floor(number) || fabs(number) > INT32_MAX)
        return FAIL(error, ERROR_INPUT, "%s must be a whole number below %d, not %g", what,
                    INT32_MAX, number);
    *value = (int64_t)number;
    return OK;
}

static bool has_words(span text)
{
    double number = 0;
    for (span word = next_word(&text); word.begin < word.end; word = next_word(&text))
        if (!parse_real(word.begin, word.end, &number))
            return true;
    return false;
}

/* A header line may end in a remark, such as "= mDIM". A further number is left to be read. */
static bool skip_remark(token_reader *reader)
{
    span rest = reader->line;
    const span word = next_word(&rest);
    if (word.begin < word.end && !has_words(reader->one_item_a_line ? reader->line : word))
        return false;
    reader->line.begin = reader->line.end;
    return true;
}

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

static error_code read_entries(token_reader *reader, cqr_sdp *sdp, error_record *error)
{
    while (advance_line(reader)) {
        token_reader alone = {{reader->line.end, reader->line.end, 0}, reader->line, false};
        int64_t index[4];
        double value = 0;
        for (int k = 0; k < 4; k++)
            TRY(read_whole(&alone, "an index of an entry", &index[k], error));
        TRY(read_number(&alone, "the value of an entry", &value, error));
        if (!skip_remark(&alone))
            return FAIL(error, ERROR_INPUT, "an entry has five numbers, and this line has more");
        cqr_error cause;
        if (cqr_sdp_add_entry(sdp, index[0] - 1, index[1] - 1, index[2] - 1, index[3] - 1,
                              index[0] == 0 ? -value : value, &cause) != CQR_OK)
            return FAIL(error, (error_code)cause.code, "%s", cause.message);
    }
    return OK;
}

static int compare_entries(const void *left, const void *right)
{
    const sdp_entry *a = left, *b = right;
    const int64_t differences[] = {a->constraint - b->constraint, a->block - b->block,
                                   min_index(a->row, a->column) - min_index(b->row, b->column),
                                   max_index(a->row, a->column) - max_index(b->row, b->column)};
    for (int k = 0; k < 4; k++)
        if (differences[k] != 0)
            return differences[k] < 0 ? -1 : 1;
    return 0;
}

/* Solvers disagree on a repeated entry: some add, and some overwrite. A mirror image with the same
 * value is plainly the same entry; anything else is refused. */
static error_code drop_mirror_images(cqr_sdp *sdp, error_record *error)
{
    int64_t kept = 0;
    qsort(sdp->entries, (size_t)sdp->problem.entry_count, sizeof *sdp->entries, compare_entries);
    for (int64_t k = 0; k < sdp->problem.entry_count; k++) {
        const sdp_entry entry = sdp->entries[k], *last = kept > 0 ? &sdp->entries[kept - 1] : NULL;
        if (!last || compare_entries(last, &entry) != 0)
            sdp->entries[kept++] = entry;
        else if (last->row == entry.row || last->value != entry.value)
            return FAIL(error, ERROR_INPUT,
                        "entry (%lld, %lld) of block %lld of matrix %lld is given twice",
                        (long long)entry.row + 1, (long long)entry.column + 1,
                        (long long)entry.block + 1, (long long)entry.constraint + 1);
    }
    sdp->problem.entry_count = kept;
    return OK;
}

/* Blanks out the punctuation, and each remark in parentheses, such as "(2 dropped)". */
static void blank_punctuation(char *text)
{
    for (char *mark = text; (mark = strpbrk(mark, "{},="));)
        *mark = ' ';
    for (char *mark = text; (mark = strpbrk(mark, "()"));) {
        const span inside = {mark + 1, mark + 1 + strcspn(mark + 1, "()\n")};
        const bool remark = *mark == '(' && has_words(inside);
        memset(mark, ' ', remark ? (size_t)(inside.end - mark) : 1);
    }
}

static error_code read_problem(arena *owner, buffer text, bool one_item_a_line, cqr_sdp **sdp,
                               error_record *error)
{
    token_reader reader = {lines_of(text), {text.bytes, text.bytes}, one_item_a_line};
    if (read_header(owner, &reader, sdp, error) != OK || read_entries(&reader, *sdp, error) != OK) {
        error_prefix(error, "line %lld", (long long)max_index(reader.lines.number, 1));
        return error->code;
    }
    if ((*sdp)->problem.entry_count == 0)
        return FAIL(error, ERROR_INPUT,
                    "line %lld: the file ends with no matrix entry: it may be truncated",
                    (long long)reader.lines.number);
    return drop_mirror_images(*sdp, error);
}

error_code parse_sdpa(arena *owner, buffer text, cqr_sdp **sdp, error_record *error)
{
    error_record first = {0}, second = {0};
    TRY(decode_text(owner, &text, error));
    blank_punctuation(text.bytes);
    if (read_problem(owner, text, false, sdp, &first) == OK ||
        (first.code == ERROR_INPUT && read_problem(owner, text, true, sdp, &second) == OK))
        return OK;
    return FAIL(error, first.code, "%s", first.message);
}

static void write_entry(FILE *stream, int64_t matrix, int64_t block, int64_t row, int64_t column,
                        double value)
{
    if (value != 0)
        fprintf(stream, "%lld %lld %lld %lld %.17g\n", (long long)matrix, (long long)block + 1,
                (long long)min_index(row, column) + 1, (long long)max_index(row, column) + 1,
                value);
}

static void write_vector(FILE *stream, int64_t count, double sign, const double *values)
{
    for (int64_t i = 0; i < count; i++)
        fprintf(stream, "%.17g%c", sign * values[i] + 0.0, i + 1 < count ? ' ' : '\n');
    if (count == 0)
        fputc('\n', stream);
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
