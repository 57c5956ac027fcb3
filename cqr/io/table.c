/* Reads delimited text in one given dialect. */
#include <ctype.h>
#include <math.h>
#include <string.h>

#include "cqr/io/delimited.h"
#include "kernels/base/vector.h"

enum { LONGEST_NUMBER = 128 };

static const char FIELD_ENDS[] = ",;|\t \r\n\"";

static bool is_padding(char c)
{
    return is_blank(c) || c == '[' || c == ']';
}

/* Takes the next field off the line, without its quotes, brackets and blanks. */
static span next_field(span *line, char delimiter)
{
    const char *at = line->begin;
    while (at < line->end && is_padding(*at) && (delimiter == ' ' || *at != delimiter))
        at++;
    span field = {at, at};
    for (bool quoted = false;
         at < line->end && (quoted || (delimiter == ' ' ? !is_blank(*at) : *at != delimiter)); at++)
        quoted ^= *at == '"';
    line->begin = at + (at < line->end);
    for (field.end = at; field.end > field.begin && is_padding(field.end[-1]);)
        field.end--;
    if (field.end - field.begin >= 2 && strchr("\"'", *field.begin) &&
        field.end[-1] == *field.begin)
        return trim((span){field.begin + 1, field.end - 1});
    return field;
}

/* Whether a thousands separator here follows one to three digits, not all zero, and precedes three.
 */
static bool groups_thousands(const char *digits, const char *at, const char *end, bool first)
{
    const bool opens = !first || (at > digits && at - digits <= 3 && *digits != '0');
    return opens && isdigit((unsigned char)at[-1]) && end - at > 3 &&
           isdigit((unsigned char)at[1]) && isdigit((unsigned char)at[2]) &&
           isdigit((unsigned char)at[3]) && (end - at == 4 || !isdigit((unsigned char)at[4]));
}

static bool parse_number(span field, dialect style, double *value)
{
    if (style.decimal == '.' && parse_real(field.begin, field.end, value))
        return true;
    if (field.begin == field.end || field.end - field.begin > LONGEST_NUMBER)
        return false;
    char plain[LONGEST_NUMBER], *out = plain;
    const char *digits = field.begin + (*field.begin == '-' || *field.begin == '+');
    bool whole_part = true, grouped = false;
    for (const char *at = field.begin; at < field.end; at++) {
        if ((*at == style.grouping || *at == ' ' || *at == '\'') && whole_part &&
            groups_thousands(digits, at, field.end, !grouped)) {
            grouped = true;
            continue;
        }
        if (*at == '.' && style.decimal != '.')
            return false;
        whole_part &= at < digits || isdigit((unsigned char)*at);
        *out++ = (char)(*at == style.decimal ? '.' : *at);
    }
    return parse_real(plain, out, value);
}

typedef struct {
    int64_t count, indent; /* numbers, and empty fields before them */
    bool labelled;
    span bad; /* the field that is not a number, if bad.begin is set */
} row;

/* Whether it has a letter, or any byte beyond ASCII, that no number has. */
static bool has_words(span text)
{
    for (const char *at = text.begin; at < text.end; at++)
        if ((unsigned char)*at > 127 ||
            (isalpha((unsigned char)*at) && (at == text.begin || !strchr("0123456789.", at[-1]))))
            return true;
    return false;
}

/* What spreadsheets and R put in place of a number. It is never a label, a heading or a comment. */
static bool is_missing_value(span field)
{
    static const char *const words[] = {"NA",      "N/A",     "null",  "None",  "#N/A",
                                        "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?"};
    for (size_t k = 0; k < sizeof words / sizeof *words; k++)
        if (span_is(field, words[k]))
            return true;
    return false;
}

/* Under any delimiter, so that no dialect can pass the line off as a heading. */
static bool has_missing_value(span line)
{
    for (const char *at = line.begin; at < line.end; at += strcspn(at, FIELD_ENDS) + 1)
        if (is_missing_value((span){at, at + strcspn(at, FIELD_ENDS)}))
            return true;
    return false;
}

static row read_row(span line, dialect style, double *values)
{
    row found = {0};
    for (span gap = {NULL, NULL}; line.begin < line.end && !found.bad.begin;) {
        const span field = next_field(&line, style.delimiter);
        const bool first = found.count == 0 && !found.labelled;
        if (field.begin == field.end) {
            found.indent += first && style.delimiter != ' ';
            gap = first || style.delimiter == ' ' ? gap : field;
        } else if (gap.begin) {
            found.bad = gap;
        } else if (parse_number(field, style, &values[found.count])) {
            found.count++;
        } else if (first && !is_missing_value(field) &&
                   has_words((span){field.begin, field.begin + 1})) {
            found.labelled = true;
        } else {
            found.bad = field;
        }
    }
    return found;
}

bool is_numbering(const double *values, int64_t count, int64_t stride)
{
    for (int64_t k = 0; k < count; k++)
        if (values[k * stride] != values[0] + (double)k)
            return false;
    return count > 0 && (values[0] == 0 || values[0] == 1);
}

/* Unlike next_line(), this keeps the tabs that mark empty fields. */
static bool next_row_text(line_reader *lines, span *line)
{
    for (const char *start = lines->next; next_line(lines, line); start = lines->next) {
        const span opening = {line->begin, line->begin + strcspn(line->begin, FIELD_ENDS)};
        if (line->begin < line->end && (!strchr("#%", *line->begin) || is_missing_value(opening))) {
            line->begin = start;
            return true;
        }
    }
    return false;
}

static error_code check_row(span line, row found, row first, const table *data,
                            const double *values, error_record *error)
{
    if (found.bad.begin && found.bad.begin == found.bad.end)
        return FAIL(error, ERROR_INPUT, "field %lld is empty",
                    (long long)(found.indent + found.labelled + found.count + 1));
    if (found.bad.begin || found.count == 0 ||
        (data->rows > 0 && found.labelled && !first.labelled))
        return FAIL(error, ERROR_INPUT, "'%.*s' is not %s",
                    QUOTE(found.bad.begin ? found.bad : trim(line)),
                    found.bad.begin ? "a number" : "a row of numbers");
    if (first_not_finite(found.count, values) >= 0)
        return FAIL(error, ERROR_INPUT, "number %lld is %s",
                    (long long)first_not_finite(found.count, values) + 1,
                    isnan(values[first_not_finite(found.count, values)]) ? "NaN" : "infinite");
    if (data->rows > 0 && (found.count != first.count || found.indent != first.indent ||
                           found.labelled != first.labelled))
        return FAIL(error, ERROR_INPUT, "it has %lld numbers%s, but line %lld has %lld",
                    (long long)found.count, found.count == first.count ? " in other columns" : "",
                    (long long)data->first_line, (long long)first.count);
    return OK;
}

error_code read_table(buffer text, dialect style, table *data, error_record *error)
{
    line_reader lines = lines_of(text);
    row first = {0};
    *data = (table){.values = data->values};
    for (span line; next_row_text(&lines, &line);) {
        double *values = data->values + data->rows * first.count;
        const row found = read_row(line, style, values);
        const bool empty = found.count == 0 && !found.labelled && !found.bad.begin;
        const bool in_preamble = data->rows == 0 || (data->rows == 1 && first.labelled);
        const bool heading = in_preamble && (found.bad.begin || found.count == 0) &&
                             has_words(line) && !has_missing_value(line) &&
                             (found.labelled || found.count < 2);
        data->rows = heading ? 0 : data->rows;
        if (empty || heading)
            continue;
        /* A lone first row was a header if it does not match: "Hessian 2024", or "0 1 2" over an
         * index. */
        const bool differs = found.count != first.count || found.labelled != first.labelled;
        const bool numbered = is_numbering(data->values, first.count, 1) &&
                              found.count + found.labelled == first.count + 1;
        if (data->rows == 1 && !found.bad.begin && differs &&
            (first.labelled || (numbered && (found.labelled || is_numbering(values, 1, 1))))) {
            copy_doubles(found.count, values, data->values);
            values = data->values;
            data->rows = 0;
        }
        data->last_line = lines.number;
        if (check_row(line, found, first, data, values, error) != OK) {
            error_prefix(error, "line %lld", (long long)lines.number);
            return ERROR_INPUT;
        }
        if (data->rows++ == 0) {
            first = found;
            data->first_line = lines.number;
        }
    }
    data->cols = first.count;
    data->labelled = first.labelled;
    return data->rows > 0
               ? OK
               : FAIL(error, ERROR_INPUT, "line %lld: the file ends with no row of numbers",
                      (long long)max_index(lines.number, 1));
}
