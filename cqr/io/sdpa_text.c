/* The numbers and entries of sdpa_text.h. */
#include "cqr/io/sdpa_text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "kernels/base/vector.h"

bool advance_line(token_reader *reader)
{
    while (next_line(&reader->lines, &reader->line))
        if (reader->line.begin < reader->line.end && !strchr("\"*#%", *reader->line.begin))
            return true;
    reader->line = (span){reader->lines.end, reader->lines.end};
    return false;
}

error_code read_number(token_reader *reader, const char *what, double *value, error_record *error)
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

error_code read_whole(token_reader *reader, const char *what, int64_t *value, error_record *error)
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

bool skip_remark(token_reader *reader)
{
    span rest = reader->line;
    const span word = next_word(&rest);
    if (word.begin < word.end && !has_words(reader->one_item_a_line ? reader->line : word))
        return false;
    reader->line.begin = reader->line.end;
    return true;
}

error_code read_entry(const token_reader *reader, sdp_entry *entry, error_record *error)
{
    token_reader alone = {{reader->line.end, reader->line.end, 0}, reader->line, false};
    int64_t index[4];
    for (int k = 0; k < 4; k++)
        TRY(read_whole(&alone, "an index of an entry", &index[k], error));
    *entry = (sdp_entry){index[0] - 1, index[1] - 1, index[2] - 1, index[3] - 1};
    TRY(read_number(&alone, "the value of an entry", &entry->value, error));
    return skip_remark(&alone)
               ? OK
               : FAIL(error, ERROR_INPUT, "an entry has five numbers, and this line has more");
}

int compare_entries(const void *left, const void *right)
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

error_code drop_mirror_images(sdp_entry *entries, int64_t *count, error_record *error)
{
    int64_t kept = 0;
    qsort(entries, (size_t)*count, sizeof *entries, compare_entries);
    for (int64_t k = 0; k < *count; k++) {
        const sdp_entry entry = entries[k], *last = kept > 0 ? &entries[kept - 1] : NULL;
        if (!last || compare_entries(last, &entry) != 0)
            entries[kept++] = entry;
        else if (last->row == entry.row || last->value != entry.value)
            return FAIL(error, ERROR_INPUT,
                        "entry (%lld, %lld) of block %lld of matrix %lld is given twice",
                        (long long)entry.row + 1, (long long)entry.column + 1,
                        (long long)entry.block + 1, (long long)entry.constraint + 1);
    }
    *count = kept;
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

/* Blanks out each block from BEGIN.COMMENT to END.COMMENT, or to the end of the file. */
static void blank_comment_blocks(buffer text)
{
    line_reader lines = lines_of(text);
    bool inside = false;
    for (span line; next_line(&lines, &line);) {
        span rest = line;
        const span word = next_word(&rest);
        const bool hidden = inside || span_is(word, "BEGIN.COMMENT");
        inside = hidden && !span_is(word, "END.COMMENT");
        if (hidden)
            memset(text.bytes + (line.begin - text.bytes), ' ', (size_t)(line.end - line.begin));
    }
}

error_code prepare_sdpa_text(arena *owner, buffer *text, error_record *error)
{
    TRY(decode_text(owner, text, error));
    blank_comment_blocks(*text);
    blank_punctuation(text->bytes);
    return OK;
}

void write_entry(FILE *stream, int64_t matrix, int64_t block, int64_t row, int64_t column,
                 double value)
{
    if (value != 0)
        fprintf(stream, "%lld %lld %lld %lld %.17g\n", (long long)matrix, (long long)block + 1,
                (long long)min_index(row, column) + 1, (long long)max_index(row, column) + 1,
                value);
}

void write_vector(FILE *stream, int64_t count, double sign, const double *values)
{
    for (int64_t i = 0; i < count; i++)
        fprintf(stream, "%.17g%c", sign * values[i] + 0.0, i + 1 < count ? ' ' : '\n');
    if (count == 0)
        fputc('\n', stream);
}
