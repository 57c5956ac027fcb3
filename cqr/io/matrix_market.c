/* Matrix Market. The data is cut into one piece a thread at line ends; lines are counted first, so
 * that a false header is refused before anything is allocated for it. */
#include <math.h>
#include <string.h>
#include <strings.h>

#include "cqr/io/array.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum { MAX_PIECES = 64, BYTES_PER_PIECE = 1 << 18 };

typedef struct {
    bool coordinate, pattern, vector;
    int mirror; /* 1 if symmetric, -1 if skew-symmetric, 0 if general */
    int64_t rows, cols, count;
} mm_header;

typedef struct {
    line_reader lines;
    int64_t first, count, line_count; /* its entries among all, and its lines */
    int64_t below, above;             /* a line with an entry on that side of the diagonal, or 0 */
    error_record error;
} piece;

/* The banner's first word, without its percent signs. */
static span banner_word(line_reader *lines, span *rest)
{
    *rest = (span){lines->next, lines->next};
    while (rest->begin == rest->end && next_line(lines, rest))
        continue;
    while (rest->begin < rest->end && *rest->begin == '%')
        rest->begin++;
    return next_word(rest);
}

/* A misspelt banner counts too: read as a comment, it would turn the size line into data. */
bool is_matrix_market(buffer text)
{
    line_reader lines = lines_of(text);
    span line, rest;
    while (next_line(&lines, &line) &&
           (line.begin == line.end || *line.begin == '%' || *line.begin == '#')) {
        line_reader alone = {line.begin, line.end, 0};
        const span word = banner_word(&alone, &rest);
        const bool named =
            word.end - word.begin >= 12 && strncasecmp(word.begin, "MatrixMarket", 12) == 0;
        if (named || (line.end - line.begin > 2 && line.begin[0] == '%' && line.begin[1] == '%' &&
                      line.begin[2] != '%' && line.begin[2] != ' '))
            return true;
    }
    return false;
}

static error_code read_banner(line_reader *lines, mm_header *header, error_record *error)
{
    span rest;
    const span banner = banner_word(lines, &rest), object = next_word(&rest),
               format = next_word(&rest);
    const span field = next_word(&rest), symmetry = next_word(&rest);
    if (!span_is(banner, "MatrixMarket"))
        return FAIL(error, ERROR_INPUT, "the banner must begin with %%%%MatrixMarket, not '%.*s'",
                    QUOTE(banner));
    header->vector = span_is(object, "vector");
    if (!header->vector && !span_is(object, "matrix"))
        return FAIL(error, ERROR_INPUT, "the object must be matrix or vector, not '%.*s'",
                    QUOTE(object));
    header->coordinate = span_is(format, "coordinate") || span_is(format, "coord");
    if (!header->coordinate && !span_is(format, "array"))
        return FAIL(error, ERROR_INPUT, "the format must be coordinate or array, not '%.*s'",
                    QUOTE(format));
    header->pattern = header->coordinate && span_is(field, "pattern");
    if (!header->pattern && !span_is(field, "real") && !span_is(field, "double") &&
        !span_is(field, "integer") && !span_is(field, "unsigned-integer"))
        return FAIL(error, ERROR_INPUT,
                    "the field must be real, integer or, with coordinates, pattern, not '%.*s'",
                    QUOTE(field));
    header->mirror = span_is(symmetry, "symmetric") || span_is(symmetry, "hermitian") ? 1
                     : span_is(symmetry, "skew-symmetric")                            ? -1
                                                                                      : 0;
    if (header->mirror == 0 && !span_is(symmetry, "general"))
        return FAIL(error, ERROR_INPUT,
                    "the symmetry must be general, symmetric or skew-symmetric, not '%.*s'",
                    QUOTE(symmetry));
    return OK;
}

static bool next_data_line(line_reader *lines, span *line)
{
    while (next_line(lines, line))
        if (line->begin < line->end && *line->begin != '%')
            return true;
    return false;
}

static error_code read_sizes(line_reader *lines, mm_header *header, error_record *error)
{
    span line;
    if (!next_data_line(lines, &line))
        return FAIL(error, ERROR_INPUT, "the file ends before its size line");
    const span whole = line;
    header->cols = 1;
    if (!parse_integer(next_word(&line), &header->rows) ||
        (!header->vector && !parse_integer(next_word(&line), &header->cols)) ||
        (header->coordinate && !parse_integer(next_word(&line), &header->count)) ||
        line.begin != line.end || header->rows < 0 || header->cols < 0 || header->count < 0)
        return FAIL(error, ERROR_INPUT,
                    "the size line must have %d whole numbers, none negative, not '%.*s'",
                    1 + !header->vector + header->coordinate, QUOTE(whole));
    if (header->rows > INT32_MAX || header->cols > INT32_MAX)
        return FAIL(error, ERROR_INPUT,
                    "the size '%.*s' is too large: the limit is %d rows and columns", QUOTE(whole),
                    INT32_MAX);
    if (header->mirror != 0 && header->rows != header->cols)
        return FAIL(error, ERROR_INPUT, "a symmetric matrix must be square, not '%.*s'",
                    QUOTE(whole));
    if (!header->coordinate)
        header->count = header->mirror != 0 ? header->rows * (header->rows + header->mirror) / 2
                                            : header->rows * header->cols;
    return OK;
}

static error_code read_index(span *line, int64_t limit, const char *what, int64_t *index,
                             error_record *error)
{
    const span word = next_word(line);
    if (parse_integer(word, index) && *index >= 1 && (*index)-- <= limit)
        return OK;
    return FAIL(error, ERROR_INPUT, "the %s index must be from 1 to %lld, not '%.*s'", what,
                (long long)limit, QUOTE(word));
}

static error_code read_value(span line, bool pattern, double *value, error_record *error)
{
    line = trim(line);
    *value = 1;
    if (pattern)
        return line.begin == line.end
                   ? OK
                   : FAIL(error, ERROR_INPUT, "'%.*s' follows the indices of a pattern",
                          QUOTE(line));
    if (line.begin == line.end)
        return FAIL(error, ERROR_INPUT, "the value is missing");
    if (!parse_real(line.begin, line.end, value))
        return FAIL(error, ERROR_INPUT, "'%.*s' is not one number", QUOTE(line));
    return isfinite(*value) ? OK : FAIL(error, ERROR_INPUT, "'%.*s' is not finite", QUOTE(line));
}

static error_code read_coordinates(const mm_header *header, piece *part, entry_arrays entries)
{
    span line;
    for (int64_t k = part->first; next_data_line(&part->lines, &line); k++) {
        TRY(read_index(&line, header->rows, "row", &entries.row[k], &part->error));
        if (!header->vector)
            TRY(read_index(&line, header->cols, "column", &entries.column[k], &part->error));
        TRY(read_value(line, header->pattern, &entries.value[k], &part->error));
        if (entries.row[k] != entries.column[k])
            *(entries.row[k] > entries.column[k] ? &part->below : &part->above) =
                part->lines.number;
        else if (header->mirror < 0 && entries.value[k] != 0)
            return FAIL(&part->error, ERROR_INPUT, "a skew-symmetric matrix has a zero diagonal");
    }
    return OK;
}

/* Values come column by column; of a symmetric matrix, from the diagonal down. */
static error_code read_columns(const mm_header *header, piece *part, double *values)
{
    const int64_t skew = header->mirror < 0;
    int64_t i = part->first + skew, j = 0;
    span line;
    for (; next_data_line(&part->lines, &line); i++) {
        while (i >= header->rows)
            i += (header->mirror != 0 ? j + 1 + skew : 0) - header->rows, j++;
        TRY(read_value(line, false, &values[i * header->cols + j], &part->error));
        if (header->mirror != 0 && i != j)
            values[j * header->cols + i] = header->mirror * values[i * header->cols + j];
    }
    return OK;
}

typedef struct {
    const mm_header *header;
    piece *pieces;
    entry_arrays entries;
    double *values;
} reading;

static void read_pieces(void *context, int64_t begin, int64_t end)
{
    const reading *job = context;
    for (int64_t p = begin; p < end; p++)
        job->header->coordinate ? read_coordinates(job->header, &job->pieces[p], job->entries)
                                : read_columns(job->header, &job->pieces[p], job->values);
}

static void count_entries(void *context, int64_t begin, int64_t end)
{
    piece *pieces = context;
    for (int64_t p = begin; p < end; p++) {
        line_reader lines = pieces[p].lines;
        int64_t entries = 0;
        for (span line; next_data_line(&lines, &line);)
            entries++;
        pieces[p].count = entries;
        pieces[p].line_count = lines.number;
    }
}

static int cut_into_pieces(line_reader body, piece *pieces)
{
    const int64_t size = body.end - body.next;
    const int count =
        (int)min_index(1 + size / BYTES_PER_PIECE, min_index(thread_count(), MAX_PIECES));
    const char *begin = body.next;
    for (int p = 0; p < count; p++) {
        const char *aim = body.next + size / count * (p + 1), *from = aim > begin ? aim : begin;
        const char *feed = p + 1 < count ? memchr(from, '\n', (size_t)(body.end - from)) : NULL;
        pieces[p] = (piece){.lines = {begin, feed ? feed + 1 : body.end, 0}};
        begin = pieces[p].lines.end;
    }
    parallel_for(count, 1, count_entries, pieces);
    pieces[0].lines.number = body.number;
    for (int p = 1; p < count; p++) {
        pieces[p].first = pieces[p - 1].first + pieces[p - 1].count;
        pieces[p].lines.number = pieces[p - 1].lines.number + pieces[p - 1].line_count;
    }
    return count;
}

static error_code mirror_entries(const mm_header *header, const piece *pieces, int piece_count,
                                 entry_arrays entries, array *data, error_record *error)
{
    int64_t below = 0, above = 0, count = header->count;
    for (int p = 0; p < piece_count; p++) {
        below = max_index(below, pieces[p].below);
        above = max_index(above, pieces[p].above);
    }
    if (header->mirror != 0 && below > 0 && above > 0)
        return FAIL(error, ERROR_INPUT,
                    "line %lld: an entry above the diagonal, and line %lld has one below: a "
                    "symmetric file holds one triangle, so call this one general",
                    (long long)above, (long long)below);
    for (int64_t k = 0; k < header->count && header->mirror != 0; k++) {
        if (entries.row[k] != entries.column[k]) {
            entries.row[count] = entries.column[k];
            entries.column[count] = entries.row[k];
            entries.value[count++] = header->mirror * entries.value[k];
        }
    }
    data->entries.count = count;
    return OK;
}

error_code parse_matrix_market(arena *owner, buffer text, array *data, error_record *error)
{
    line_reader lines = lines_of(text);
    mm_header header = {0};
    if (read_banner(&lines, &header, error) != OK || read_sizes(&lines, &header, error) != OK) {
        error_prefix(error, "line %lld", (long long)lines.number);
        return ERROR_INPUT;
    }
    piece pieces[MAX_PIECES];
    const int piece_count = cut_into_pieces(lines, pieces);
    const int64_t found = pieces[piece_count - 1].first + pieces[piece_count - 1].count;
    if (found != header.count)
        return FAIL(error, ERROR_INPUT,
                    "line %lld: the header promises %lld entries, but the file holds %lld%s",
                    (long long)lines.number, (long long)header.count, (long long)found,
                    found < header.count ? ": it may be truncated" : "");

    entry_arrays entries = {0};
    *data = (array){.rank = 2, .shape = {header.rows, header.cols}};
    TRY(header.coordinate ? array_allocate_entries(owner, header.mirror != 0 ? 2 * found : found,
                                                   &entries, data, error)
                          : array_make_dense(owner, data, error));
    reading job = {&header, pieces, entries, data->values};
    parallel_for(piece_count, 1, read_pieces, &job);
    for (int p = 0; p < piece_count; p++)
        if (pieces[p].error.code != OK)
            return FAIL(error, ERROR_INPUT, "line %lld: %s", (long long)pieces[p].lines.number,
                        pieces[p].error.message);
    return entries.row ? mirror_entries(&header, pieces, piece_count, entries, data, error) : OK;
}
