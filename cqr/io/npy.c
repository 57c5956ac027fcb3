/* NumPy's .npy: a magic string, a Python dictionary that describes the array, and its elements. */
#include <stdio.h>
#include <string.h>

#include "cqr/io/array.h"

enum { MAGIC_SIZE = 6 };

bool is_npy(buffer file)
{
    return starts_with(file, "\x93NUMPY");
}

/* What follows "'key':" in the dictionary; empty if the key is missing. */
static span value_of(span header, const char *key)
{
    const char *found = memmem(header.begin, (size_t)(header.end - header.begin), key, strlen(key));
    const char *colon = found ? memchr(found, ':', (size_t)(header.end - found)) : NULL;
    return trim((span){colon ? colon + 1 : header.end, header.end});
}

/* Takes the text before the next stop character, and that character, off the front. */
static span take_until(span *text, const char *stops)
{
    span taken = {text->begin, text->begin};
    while (taken.end < text->end && !strchr(stops, *taken.end))
        taken.end++;
    text->begin = taken.end + (taken.end < text->end);
    return trim(taken);
}

static error_code read_type(span header, element_type *type, error_record *error)
{
    span rest = value_of(header, "descr"), order = value_of(header, "fortran_order");
    const span before = take_until(&rest, "'\""), name = take_until(&rest, "'\"");
    const span truth = take_until(&order, ",}");
    int64_t size = 0;
    if (before.begin != before.end || name.end - name.begin < 3 ||
        !parse_integer((span){name.begin + 2, name.end}, &size) || size < 1 || size > 64)
        return FAIL(error, ERROR_INPUT, "the .npy type '%.*s' is not a real number", QUOTE(name));
    if (!span_is(truth, "True") && !span_is(truth, "False"))
        return FAIL(error, ERROR_INPUT, "the .npy header has no fortran_order");
    const char foreign = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? '>' : '<';
    *type =
        (element_type){name.begin[1], (int)size, name.begin[0] == foreign, span_is(truth, "True")};
    return OK;
}

static error_code read_shape(span header, array *data, error_record *error)
{
    span rest = value_of(header, "shape");
    if (rest.begin == rest.end || *rest.begin++ != '(')
        return FAIL(error, ERROR_INPUT, "the .npy header has no shape");
    for (span sizes = take_until(&rest, ")"); sizes.begin < sizes.end; data->rank++) {
        span size = take_until(&sizes, ",");
        size.end -= size.begin < size.end && size.end[-1] == 'L'; /* as Python 2 wrote it */
        if (data->rank == MAX_RANK)
            return FAIL(error, ERROR_INPUT, "the array has more than %d dimensions", MAX_RANK);
        if (!parse_integer(size, &data->shape[data->rank]) || data->shape[data->rank] < 0)
            return FAIL(error, ERROR_INPUT, "the .npy shape has the size '%.*s'", QUOTE(size));
    }
    return OK;
}

static error_code read_header(buffer file, element_type *type, array *data, buffer *elements,
                              error_record *error)
{
    const unsigned char *bytes = (const unsigned char *)file.bytes;
    if (!is_npy(file) || file.size < MAGIC_SIZE + 6)
        return FAIL(error, ERROR_INPUT, "the .npy header is truncated");
    if (bytes[MAGIC_SIZE] < 1 || bytes[MAGIC_SIZE] > 3)
        return FAIL(error, ERROR_INPUT, ".npy version %d is unknown", bytes[MAGIC_SIZE]);
    const size_t start = MAGIC_SIZE + (bytes[MAGIC_SIZE] == 1 ? 4 : 6);
    size_t length = 0;
    for (size_t k = start; k-- > MAGIC_SIZE + 2;)
        length = length << 8 | bytes[k];
    if (length > LONGEST_NPY_HEADER || length > file.size - start)
        return FAIL(error, ERROR_INPUT,
                    "the .npy header claims %zu bytes: the file is truncated or corrupt", length);
    const span header = {file.bytes + start, file.bytes + start + length};
    *elements = (buffer){file.bytes + start + length, file.size - start - length};
    *data = (array){0};
    TRY(read_type(header, type, error));
    return read_shape(header, data, error);
}

static void transpose_square(int64_t n, double *values)
{
    enum { TILE = 32 };
    for (int64_t left = 0; left < n; left += TILE) {
        for (int64_t i = left; i < n; i++) {
            for (int64_t j = left; j < left + TILE && j < i; j++) {
                const double kept = values[i * n + j];
                values[i * n + j] = values[j * n + i];
                values[j * n + i] = kept;
            }
        }
    }
}

error_code parse_npy_layout(buffer head, size_t file_size, element_type *type, array *data,
                            int64_t *start, error_record *error)
{
    buffer elements;
    TRY(read_header(head, type, data, &elements, error));
    if (!element_type_is_known(*type))
        return FAIL(error, ERROR_INPUT, "the array is %s, and must be real",
                    type->kind == 'c' ? "complex" : "not numeric");
    *start = elements.bytes - head.bytes;
    const size_t size = file_size - (size_t)*start;
    const double expected = array_size(data) * type->size;
    if (expected != (double)size)
        return FAIL(error, ERROR_INPUT,
                    "the header promises %s, or %.0f bytes, but the file holds %zu%s",
                    array_describe(data).text, expected, size,
                    expected > (double)size ? ": it may be truncated" : "");
    return OK;
}

error_code parse_npy(arena *owner, buffer file, array *data, error_record *error)
{
    element_type type;
    int64_t start = 0;
    TRY(parse_npy_layout(file, file.size, &type, data, &start, error));
    char *elements = file.bytes + start;
    const bool square = data->rank == 2 && data->shape[0] == data->shape[1];
    if (type.kind != 'f' || type.size != sizeof(double) || type.swapped ||
        (type.fortran_order && !square) || (uintptr_t)elements % sizeof(double) != 0)
        return array_from_elements(owner, type, elements, data, error);
    data->values = (double *)(void *)elements;
    if (type.fortran_order)
        transpose_square(data->shape[0], data->values);
    return OK;
}

error_code parse_npy_string(buffer file, char *text, size_t size, error_record *error)
{
    element_type type;
    array shape;
    buffer elements;
    TRY(read_header(file, &type, &shape, &elements, error));
    size_t used = 0;
    for (size_t k = 0; k < elements.size && used + 1 < size; k++)
        if (elements.bytes[k] >= 'a' &&
            elements.bytes[k] <= 'z') /* in either of NumPy's encodings */
            text[used++] = elements.bytes[k];
    text[used] = '\0';
    return OK;
}
