/* Delimited text, as spreadsheets and people write it. Nothing is guessed: the file is read in
 * every dialect that its characters allow, with and without a numbered header and an index column,
 * and is accepted only if all the readings that have the wanted shape agree. */
#include <ctype.h>
#include <string.h>

#include "cqr/io/array.h"
#include "cqr/io/delimited.h"
#include "kernels/base/vector.h"

typedef struct {
    arena *owner;
    array_request request;
    array *accepted;
    dialect accepted_style;
    error_record best_failure; /* of the reading that came furthest */
    int64_t best_progress;
} readings;

static bool has_wanted_shape(array_request request, int64_t rows, int64_t cols)
{
    const bool square = rows == cols && (request.length == 0 || rows == request.length);
    const bool vector =
        (rows == 1 || cols == 1) && (request.length == 0 || rows * cols == request.length);
    if (rows == 0 || cols == 0 || request.shape == WANT_ROWS)
        return rows > 0 && cols > 0 && (cols == request.length || vector);
    return (square && request.shape != WANT_VECTOR) || (vector && request.shape != WANT_SQUARE);
}

static bool same_reading(const array *accepted, const double *corner, int64_t rows, int64_t cols,
                         int64_t stride)
{
    if (array_size(accepted) != (double)(rows * cols))
        return false;
    for (int64_t k = 0; k < rows * cols; k++)
        if (accepted->values[k] != corner[k / cols * stride + k % cols])
            return false;
    return true;
}

static error_code offer(readings *all, dialect style, const table *found, int64_t skip_rows,
                        int64_t skip_cols, error_record *error)
{
    const int64_t rows = found->rows - skip_rows, cols = found->cols - skip_cols;
    const double *corner = found->values + skip_rows * found->cols + skip_cols;
    if (all->accepted->values && !same_reading(all->accepted, corner, rows, cols, found->cols))
        return FAIL(
            error, ERROR_INPUT, "line %lld: the numbers can be read in two ways; say which with %s",
            (long long)found->first_line,
            style.decimal != all->accepted_style.decimal ? "--decimal point or --decimal comma"
                                                         : "--delimiter");
    if (all->accepted->values)
        return OK;
    *all->accepted = (array){.rank = 2, .shape = {rows, cols}};
    all->accepted_style = style;
    TRY(array_make_dense(all->owner, all->accepted, error));
    for (int64_t i = 0; i < rows; i++)
        copy_doubles(cols, corner + i * found->cols, all->accepted->values + i * cols);
    return OK;
}

static void note_failure(readings *all, const error_record *failure, int64_t progress)
{
    if (all->best_failure.code == OK || progress > all->best_progress) {
        all->best_failure = *failure;
        all->best_progress = progress;
    }
}

static error_code try_dialect(readings *all, buffer text, dialect style, table *found,
                              error_record *error)
{
    static const char *const shapes[] = {"a square matrix", "a vector",
                                         "a square matrix or a vector", "rows"};
    error_record failure = {0};
    if (read_table(text, style, found, &failure) != OK) {
        note_failure(all, &failure, found->rows);
        return OK;
    }
    /* Numbering is dropped only where the shape calls for it. */
    const int64_t rows = found->rows, cols = found->cols;
    if (has_wanted_shape(all->request, rows, cols))
        return offer(all, style, found, 0, 0, error);
    for (int64_t header = 0; header < 2; header++) {
        for (int64_t index = !header; index < 2 - found->labelled; index++) {
            if (has_wanted_shape(all->request, rows - header, cols - index) &&
                (!header || is_numbering(found->values + index, cols - index, 1)) &&
                (!index || is_numbering(found->values + header * cols, rows - header, cols)))
                TRY(offer(all, style, found, header, index, error));
        }
    }
    error_set(&failure, ERROR_INPUT,
              "lines %lld to %lld hold %lld x %lld numbers, and not %s%s%.0lld%s",
              (long long)found->first_line, (long long)found->last_line, (long long)rows,
              (long long)cols, shapes[all->request.shape],
              all->request.length > 0 ? " of size " : "", (long long)all->request.length,
              found->first_line > 1 ? "; what comes before was taken for a heading" : "");
    note_failure(all, &failure, INT64_MAX);
    return OK;
}

static bool contains(buffer text, char c)
{
    return memchr(text.bytes, c, text.size) != NULL;
}

/* Whether a space might group thousands, so that each line might be a single number. */
static bool has_spaced_thousands(buffer text)
{
    for (const char *at = text.bytes; (at = strchr(at, ' ')); at++)
        if (at > text.bytes && isdigit((unsigned char)at[-1]) && strspn(at + 1, "0123456789") == 3)
            return true;
    return false;
}

static error_code try_dialects(readings *all, buffer text, table *found, error_record *error)
{
    for (const char *delimiter = ";\t|, "; *delimiter; delimiter++) {
        const bool occurs = *delimiter == ' ' || contains(text, *delimiter) ||
                            (*delimiter == '|' && has_spaced_thousands(text));
        if (all->request.delimiter ? *delimiter != all->request.delimiter : !occurs)
            continue;
        /* Semicolons go with decimal commas, so there a comma groups thousands only beside a point.
         */
        const dialect point = {
            *delimiter, '.',
            *delimiter != ';' || contains(text, '.') || all->request.decimal ? ',' : 0};
        const dialect comma = {*delimiter, ',', '.'};
        if (all->request.decimal != ',')
            TRY(try_dialect(all, text, point, found, error));
        const bool comma_possible = *delimiter == ',' ? contains(text, '"') : contains(text, ',');
        if (all->request.decimal != '.' &&
            (comma_possible || (all->request.decimal && *delimiter != ',')))
            TRY(try_dialect(all, text, comma, found, error));
    }
    return OK;
}

error_code parse_delimited(arena *owner, buffer text, array_request request, array *data,
                           error_record *error)
{
    arena scratch = {0};
    readings all = {.owner = owner, .request = request, .accepted = data};
    table found = {.values = NEW(&scratch, double, (int64_t)text.size / 2 + 2)};
    *data = (array){0};
    error_code code = arena_check(&scratch, error);
    if (code == OK)
        code = try_dialects(&all, text, &found, error);
    arena_release(&scratch);
    TRY(code);
    return data->values ? OK : FAIL(error, ERROR_INPUT, "%s", all.best_failure.message);
}
