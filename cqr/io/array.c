/* Arrays in memory, and the choice of a reader from a file's content. */
#include "cqr/io/array.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

double array_size(const array *data)
{
    double size = 1;
    for (int k = 0; k < data->rank; k++)
        size *= (double)data->shape[k];
    return size;
}

int64_t array_vector_length(const array *data)
{
    int64_t length = 1;
    for (int k = 0; k < data->rank; k++) {
        if (data->shape[k] != 1 && length != 1)
            return -1;
        length *= data->shape[k];
    }
    return length;
}

shape_text array_describe(const array *data)
{
    shape_text shape = {"a single number"};
    for (int k = 0, used = 0; k < data->rank; k++)
        used += snprintf(shape.text + used, sizeof shape.text - (size_t)used, "%s%lld",
                         k > 0             ? " x "
                         : data->rank == 1 ? "a vector of "
                                           : "",
                         (long long)data->shape[k]);
    return shape;
}

static error_code allocate_dense(arena *owner, array *data, error_record *error)
{
    const double size = array_size(data);
    data->values = size < 1e17 ? NEW(owner, double, (int64_t)size) : NULL;
    if (data->values)
        return OK;
    return FAIL(error, ERROR_MEMORY, "%s takes %s, which does not fit in memory",
                array_describe(data).text, readable_size(8 * size).text);
}

error_code array_make_dense(arena *owner, array *data, error_record *error)
{
    if (data->values)
        return OK;
    TRY(allocate_dense(owner, data, error));
    for (int64_t k = 0; k < data->entries.count; k++)
        data->values[data->entries.row[k] * data->shape[1] + data->entries.column[k]] +=
            data->entries.value[k];
    return OK;
}

error_code array_allocate_entries(arena *owner, int64_t count, entry_arrays *entries, array *data,
                                  error_record *error)
{
    *entries = (entry_arrays){NEW(owner, int64_t, count), NEW(owner, int64_t, count),
                              NEW(owner, double, count)};
    data->entries = (triplets){0, entries->row, entries->column, entries->value};
    return arena_check(owner, error);
}

bool element_type_is_known(element_type type)
{
    const bool power = type.size == 2 || type.size == 4 || type.size == 8;
    if (type.kind == 'f')
        return power || type.size == (int)sizeof(long double);
    return (type.kind == 'i' || type.kind == 'u' || type.kind == 'b') && (power || type.size == 1);
}

static double half_value(uint16_t bits)
{
    const int exponent = bits >> 10 & 31, fraction = bits & 1023;
    const double magnitude = exponent == 31  ? (fraction ? NAN : INFINITY)
                             : exponent == 0 ? ldexp(fraction, -24)
                                             : ldexp(fraction + 1024, exponent - 25);
    return bits >> 15 ? -magnitude : magnitude;
}

double element_value(element_type type, const char *bytes)
{
    union {
        char raw[sizeof(long double)];
        int8_t i1;
        int16_t i2;
        int32_t i4;
        int64_t i8;
        uint8_t u1;
        uint16_t u2;
        uint32_t u4;
        uint64_t u8;
        float f4;
        double f8;
        long double extended;
    } v = {{0}};
    for (int k = 0; k < type.size; k++)
        v.raw[k] = bytes[type.swapped ? type.size - 1 - k : k];
    if (type.kind == 'f')
        return type.size == 8   ? v.f8
               : type.size == 4 ? v.f4
               : type.size == 2 ? half_value(v.u2)
                                : (double)v.extended;
    if (type.kind == 'i')
        return type.size == 8 ? (double)v.i8 : type.size == 4 ? v.i4 : type.size == 2 ? v.i2 : v.i1;
    return type.size == 8 ? (double)v.u8 : type.size == 4 ? v.u4 : type.size == 2 ? v.u2 : v.u1;
}

error_code array_from_elements(arena *owner, element_type type, const char *bytes, array *data,
                               error_record *error)
{
    TRY(allocate_dense(owner, data, error));
    int64_t size[MAX_RANK] = {1, 1, 1};
    memcpy(size, data->shape, sizeof *size * (size_t)data->rank);
    for (int64_t at = 0, count = (int64_t)array_size(data); at < count; at++) {
        const int64_t k = at % size[2], j = at / size[2] % size[1], i = at / size[2] / size[1];
        const int64_t from = type.fortran_order ? i + size[0] * (j + size[1] * k) : at;
        data->values[at] = element_value(type, bytes + from * type.size);
    }
    return OK;
}

error_code archive_add_name(archive *opened, const char *name, size_t length, error_record *error)
{
    if (opened->count == MAX_VARIABLES || length >= MAX_NAME)
        return FAIL(error, ERROR_INPUT, "an archive may hold %d arrays, with names of %d bytes",
                    MAX_VARIABLES, MAX_NAME - 1);
    snprintf(opened->names[opened->count++], MAX_NAME, "%.*s", (int)length, name);
    return OK;
}

bool archive_has(const archive *opened, const char *name)
{
    for (int k = 0; name && k < opened->count; k++)
        if (strcmp(opened->names[k], name) == 0)
            return true;
    return false;
}

bool is_archive(buffer file)
{
    return is_npz(file) || is_mat(file) || is_octave_text(file);
}

error_code open_archive(arena *owner, buffer file, archive *opened, error_record *error)
{
    opened->count = 0;
    if (is_npz(file))
        return open_npz(owner, file, opened, error);
    return is_mat(file) ? open_mat(owner, file, opened, error)
                        : open_octave_text(owner, file, opened, error);
}

static error_code parse_archive(arena *owner, arena *scratch, buffer file, array_request request,
                                array *data, error_record *error)
{
    archive opened;
    TRY(open_archive(scratch, file, &opened, error));
    if (archive_has(&opened, request.variable))
        return opened.read(owner, opened.handle, request.variable, data, error);
    if (opened.count <= 1 && !request.variable_required)
        return opened.read(owner, opened.handle, opened.count == 1 ? opened.names[0] : NULL, data,
                           error);
    char names[ERROR_MESSAGE_SIZE / 2] = "";
    for (int k = 0; k < opened.count; k++)
        snprintf(names + strlen(names), sizeof names - strlen(names), k > 0 ? ", %s" : "%s",
                 opened.names[k]);
    return FAIL(error, ERROR_INPUT, "no array is named %s: pick one as FILE:NAME, from: %s",
                request.variable ? request.variable : "in the request", names);
}

error_code parse_array(arena *owner, buffer file, array_request request, array *data,
                       error_record *error)
{
    *data = (array){0};
    if (!is_archive(file) && !is_npy(file))
        TRY(decode_text(owner, &file, error));
    if (is_archive(file)) {
        SCRATCH(scratch);
        return parse_archive(owner, scratch, file, request, data, error);
    }
    if (request.variable_required)
        return FAIL(
            error, ERROR_INPUT,
            "FILE:NAME picks an array from a .mat, .npz or Octave file, and this is neither");
    if (is_npy(file))
        return parse_npy(owner, file, data, error);
    return is_matrix_market(file) ? parse_matrix_market(owner, file, data, error)
                                  : parse_delimited(owner, file, request, data, error);
}

static error_code load(arena *owner, arena *bytes, const char *location, array_request request,
                       array *data, error_record *error)
{
    const char *colon = strrchr(location, ':'), *path = location;
    if (colon && !strchr(colon, '/') && access(location, F_OK) != 0) {
        char *cut = NEW(bytes, char, colon - location + 1);
        TRY(arena_check(bytes, error));
        path = memcpy(cut, location, (size_t)(colon - location));
        request.variable = colon + 1;
        request.variable_required = true;
    }
    buffer file;
    TRY(read_bytes(bytes, path, &file, error));
    TRY(parse_array(owner, file, request, data, error));
    if (is_npy(file) && (uintptr_t)data->values - (uintptr_t)file.bytes <= file.size)
        arena_merge(owner, bytes);
    return OK;
}

error_code read_array(arena *owner, const char *location, array_request request, array *data,
                      error_record *error)
{
    arena bytes = {0};
    const error_code code = load(owner, &bytes, location, request, data, error);
    arena_release(&bytes);
    if (code != OK)
        error_prefix(error, "%s", location);
    return code;
}
