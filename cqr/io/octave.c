/* The text format of Octave's `save`. Each variable has "# name:" and "# type:" lines, then more
 * "# key: value" lines, then its numbers, whose meaning depends on the type. */
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "cqr/io/array.h"
#include "kernels/base/vector.h"

typedef struct {
    const archive *opened;
    line_reader starts[MAX_VARIABLES]; /* just after each name */
} octave_file;

typedef struct {
    span type;
    int64_t rows, columns, dimensions, entries; /* -1 where not given */
    line_reader lines;
    span line; /* what is left of the current one */
} variable_reader;

/* Whether the line is "# key: value". */
static bool is_keyed(span line, const char *key, span *value)
{
    if (line.begin == line.end || !strchr("#%", *line.begin))
        return false;
    const span rest = trim((span){line.begin + 1, line.end});
    const size_t length = strlen(key);
    if ((size_t)(rest.end - rest.begin) <= length || memcmp(rest.begin, key, length) != 0 ||
        rest.begin[length] != ':')
        return false;
    *value = trim((span){rest.begin + length + 1, rest.end});
    return true;
}

static bool has_word(span text, const char *wanted)
{
    for (span word = next_word(&text); word.begin < word.end; word = next_word(&text))
        if (span_is(word, wanted))
            return true;
    return false;
}

bool is_octave_text(buffer text)
{
    line_reader lines = lines_of(text);
    bool named = false;
    for (span line, value;
         next_line(&lines, &line) && (line.begin == line.end || strchr("#%", *line.begin));) {
        if (named && is_keyed(line, "type", &value))
            return true;
        named = is_keyed(line, "name", &value) || (named && line.begin == line.end);
    }
    return false;
}

static void read_keys(variable_reader *reader)
{
    const char *const keys[] = {"rows", "columns", "ndims", "nnz", "elements"};
    int64_t *const counts[] = {&reader->rows, &reader->columns, &reader->dimensions,
                               &reader->entries,
                               &reader->rows}; /* a string's rows are its elements */
    span value;
    while (next_line(&reader->lines, &reader->line) && !is_keyed(reader->line, "name", &value)) {
        if (reader->line.begin < reader->line.end && !strchr("#%", *reader->line.begin))
            return;
        is_keyed(reader->line, "type", &reader->type);
        for (size_t k = 0; k < sizeof keys / sizeof *keys; k++)
            if (is_keyed(reader->line, keys[k], &value))
                parse_integer(value, counts[k]);
    }
}

static error_code read_numbers(variable_reader *reader, int64_t count, double *values,
                               error_record *error)
{
    for (int64_t k = 0; k < count; k++) {
        span word = next_word(&reader->line);
        while (word.begin == word.end && next_line(&reader->lines, &reader->line))
            word = next_word(&reader->line);
        if (word.begin == word.end || strchr("#%", *word.begin))
            return FAIL(error, ERROR_INPUT, "its numbers end early: the file may be truncated");
        if (!parse_real(word.begin, word.end, &values[k]))
            return FAIL(error, ERROR_INPUT, "line %lld: '%.*s' is not a number",
                        (long long)reader->lines.number, QUOTE(word));
    }
    return OK;
}

static error_code check_count(const variable_reader *reader, double count, error_record *error)
{
    if (count >= 0 && count <= (double)(reader->lines.end - reader->line.begin))
        return OK;
    return FAIL(error, ERROR_INPUT, "its size is missing, or more than the file holds");
}

/* base:increment:limit, where a last element that rounding takes past the limit still counts. */
static error_code read_range(arena *owner, variable_reader *reader, array *data,
                             error_record *error)
{
    double range[3];
    TRY(read_numbers(reader, 3, range, error));
    const double base = range[0], limit = range[1], increment = range[2];
    const double slack = 3 * DBL_EPSILON * fmax(fabs(base), fabs(limit)) / fabs(increment);
    /* With an increment of 0, Octave stores the count in place of the limit. */
    const double count =
        increment == 0 ? limit : floor((limit - base) / increment + fmin(slack, 0.5)) + 1;
    if (!(count >= 1 && count <= INT32_MAX && memory_fits(16 * 8 * count)))
        return FAIL(error, ERROR_INPUT, "the range is empty, or too long");
    *data = (array){.rank = 2, .shape = {1, (int64_t)count}};
    TRY(array_make_dense(owner, data, error));
    for (int64_t k = 0; k < data->shape[1]; k++) {
        const double value = base + (double)k * increment;
        data->values[k] = increment > 0   ? fmin(value, limit)
                          : increment < 0 ? fmax(value, limit)
                                          : base;
    }
    return OK;
}

/* A sparse matrix has a row, a column and a value on each line; a diagonal one has only values. */
static error_code read_entries(arena *owner, variable_reader *reader, bool diagonal, array *data,
                               error_record *error)
{
    const int64_t count = diagonal ? min_index(reader->rows, reader->columns) : reader->entries;
    entry_arrays entries;
    TRY(check_count(reader, (double)min_index(count, min_index(reader->rows, reader->columns)),
                    error));
    TRY(check_count(reader, (double)count, error));
    *data = (array){.rank = 2, .shape = {reader->rows, reader->columns}};
    TRY(array_allocate_entries(owner, count, &entries, data, error));
    for (int64_t k = 0; k < count; k++) {
        double entry[3] = {(double)k + 1, (double)k + 1, 0};
        TRY(diagonal ? read_numbers(reader, 1, entry + 2, error)
                     : read_numbers(reader, 3, entry, error));
        if (!(entry[0] >= 1 && entry[0] <= (double)reader->rows && entry[1] >= 1 &&
              entry[1] <= (double)reader->columns))
            return FAIL(error, ERROR_INPUT, "line %lld: the entry lies outside the matrix",
                        (long long)reader->lines.number);
        entries.row[k] = (int64_t)entry[0] - 1;
        entries.column[k] = (int64_t)entry[1] - 1;
        entries.value[k] = entry[2];
    }
    data->entries.count = count;
    return OK;
}

/* With "rows" and "columns" the numbers come row by row. With "ndims" they come column by column,
 * after the dimensions. */
static error_code read_full(arena *owner, variable_reader *reader, array *data, error_record *error)
{
    double shape[MAX_RANK] = {(double)reader->rows, (double)reader->columns, 1};
    const int64_t rank = reader->dimensions > 2 ? reader->dimensions : 2;
    if (rank > MAX_RANK)
        return FAIL(error, ERROR_INPUT, "it has more than %d dimensions", MAX_RANK);
    TRY(read_numbers(reader, reader->dimensions, shape, error));
    *data = (array){.rank = (int)rank};
    for (int k = 0; k < rank; k++) {
        TRY(check_count(reader, shape[k], error));
        data->shape[k] = (int64_t)shape[k];
    }
    TRY(check_count(reader, array_size(data), error));
    TRY(array_make_dense(owner, data, error));
    TRY(read_numbers(reader, (int64_t)array_size(data), data->values, error));
    const element_type by_columns = {'f', sizeof(double), false, true};
    return reader->dimensions < 0
               ? OK
               : array_from_elements(owner, by_columns, (const char *)data->values, data, error);
}

static bool is_range(span type)
{
    return has_word(type, "range") || has_word(type, "double_range");
}

static bool is_scalar(span type)
{
    return has_word(type, "scalar") || span_is(type, "bool");
}

static bool is_real_array(span type)
{
    const bool is_matrix = (has_word(type, "matrix") && !has_word(type, "permutation")) ||
                           span_is(type, "null_matrix");
    return !has_word(type, "complex") && !has_word(type, "struct") &&
           (is_matrix || is_range(type) || is_scalar(type));
}

static error_code read_value(arena *owner, variable_reader *reader, array *data,
                             error_record *error)
{
    read_keys(reader);
    const span type = reader->type;
    if (!is_real_array(type))
        return FAIL(error, ERROR_INPUT, "its type is '%.*s', and it must be a real array",
                    QUOTE(type));
    if (is_range(type))
        return read_range(owner, reader, data, error);
    if (has_word(type, "sparse") || has_word(type, "diagonal"))
        return read_entries(owner, reader, has_word(type, "diagonal"), data, error);
    if (is_scalar(type))
        reader->rows = reader->columns = 1;
    return read_full(owner, reader, data, error);
}

static variable_reader reader_at(line_reader lines)
{
    return (variable_reader){{lines.next, lines.next}, -1, -1, -1, -1, lines,
                             {lines.next, lines.next}};
}

/* `save -append` may repeat a name, and the last one counts. */
static variable_reader reader_of(const octave_file *file, const char *name)
{
    int found = 0;
    for (int k = 0; k < file->opened->count; k++)
        found = strcmp(file->opened->names[k], name) == 0 ? k : found;
    return reader_at(file->starts[found]);
}

static error_code read_variable(arena *owner, void *handle, const char *name, array *data,
                                error_record *error)
{
    variable_reader reader = reader_of(handle, name);
    if (read_value(owner, &reader, data, error) != OK)
        error_prefix(error, "variable %s", name);
    return error->code;
}

/* Moves to just after the next name at this level. The fields of a struct, and the variables that a
 * function has captured, are written like variables of the file. Their number is the "length" of
 * what holds them. */
static bool next_name(line_reader *lines, span *name)
{
    int64_t nested = 0, length = 0;
    bool is_string = false;
    for (span line, value; next_line(lines, &line);) {
        if (is_keyed(line, "type", &value))
            is_string = has_word(value, "string") || has_word(value, "sq_string");
        if (is_keyed(line, "length", &value) && !is_string && parse_integer(value, &length))
            nested += min_index(max_index(length, 0), INT32_MAX);
        if (is_keyed(line, "name", name) && !span_is(*name, "<cell-element>") && nested-- == 0)
            return true;
    }
    return false;
}

/* Moves past a single structure's header. Returns the number of its fields, or -1. */
static int64_t enter_structure(variable_reader *reader)
{
    int64_t count = -1;
    read_keys(reader);
    if (!has_word(reader->type, "scalar") || !has_word(reader->type, "struct"))
        return -1;
    span value;
    while (!is_keyed(reader->line, "length", &value))
        if (!next_line(&reader->lines, &reader->line))
            return -1;
    return parse_integer(value, &count) ? count : -1;
}

static bool has_no_elements(line_reader lines)
{
    variable_reader reader = reader_at(lines);
    read_keys(&reader);
    return reader.rows == 0 || reader.columns == 0;
}

static bool holds_nothing(line_reader lines)
{
    variable_reader reader = reader_at(lines);
    int64_t count = enter_structure(&reader);
    for (span name; count > 0 && next_name(&reader.lines, &name) && has_no_elements(reader.lines);)
        count--;
    return count == 0 || has_no_elements(lines);
}

static error_code read_structure(arena *owner, void *handle, const char *name, structure *found,
                                 error_record *error)
{
    variable_reader outer = reader_of(handle, name);
    const int64_t count = enter_structure(&outer);
    if (count < 0 || count > MAX_FIELDS)
        return FAIL(error, ERROR_INPUT, "it is not a single structure of at most %d fields",
                    MAX_FIELDS);
    for (found->count = 0; found->count < count; found->count++) {
        span field;
        if (!next_name(&outer.lines, &field))
            return FAIL(error, ERROR_INPUT, "its fields end early: the file may be truncated");
        const int k = found->count;
        snprintf(found->fields[k].name, MAX_NAME, "%.*s", QUOTE(field));
        variable_reader reader = reader_at(outer.lines), keys = reader;
        array data = {0};
        read_keys(&keys);
        const bool empty = holds_nothing(outer.lines);
        if (!empty && is_real_array(keys.type) && read_value(owner, &reader, &data, error) != OK) {
            error_prefix(error, "field %s", found->fields[k].name);
            return error->code;
        }
        found->fields[k].length = data.values ? (int64_t)array_size(&data) : !empty;
        found->fields[k].values = data.values;
    }
    return OK;
}

error_code open_octave_text(arena *owner, buffer text, archive *opened, error_record *error)
{
    octave_file *file = opened->handle = NEW(owner, octave_file, 1);
    TRY(arena_check(owner, error));
    file->opened = opened;
    opened->read = read_variable;
    opened->read_structure = read_structure;
    line_reader lines = lines_of(text);
    for (span name; next_name(&lines, &name);) {
        TRY(archive_add_name(opened, name.begin, (size_t)(name.end - name.begin), error));
        file->starts[opened->count - 1] = lines;
    }
    return opened->count > 0 ? OK : FAIL(error, ERROR_INPUT, "the file has no variable");
}
