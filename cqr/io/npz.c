/* NumPy's .npz, a zip file of .npy files; SciPy stores a sparse matrix as several of them. */
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <zip.h>

#include "cqr/io/array.h"

/* Deflate cannot shrink data further than this. */
enum { LARGEST_RATIO = 1100 };

typedef struct {
    zip_t *zip;
    size_t file_size;
} npz_file;

bool is_npz(buffer file)
{
    return starts_with(file, "PK\x03\x04");
}

static error_code read_member_bytes(arena *owner, const npz_file *npz, const char *name,
                                    buffer *member, error_record *error)
{
    char path[MAX_NAME + 8];
    zip_stat_t status;
    snprintf(path, sizeof path, "%s.npy", name);
    if (zip_stat(npz->zip, path, 0, &status) != 0)
        return FAIL(error, ERROR_INPUT, "the archive has no %s", path);
    if (status.size / LARGEST_RATIO > npz->file_size)
        return FAIL(error, ERROR_INPUT, "%s claims %s, which is more than the file can hold", path,
                    readable_size((double)status.size).text);
    *member = (buffer){NEW(owner, char, (int64_t)status.size + 1), status.size};
    TRY(arena_check(owner, error));
    zip_file_t *stream = zip_fopen(npz->zip, path, 0);
    /* The checksum is compared on the attempt to read past the end. */
    const bool whole = stream &&
                       zip_fread(stream, member->bytes, status.size) == (zip_int64_t)status.size &&
                       zip_fread(stream, member->bytes + status.size, 1) == 0;
    if (stream)
        zip_fclose(stream);
    return whole ? OK : FAIL(error, ERROR_INPUT, "%s is corrupt inside the archive", path);
}

static error_code read_member(arena *owner, const npz_file *npz, const char *name, array *data,
                              error_record *error)
{
    buffer member;
    TRY(read_member_bytes(owner, npz, name, &member, error));
    if (parse_npy(owner, member, data, error) != OK)
        error_prefix(error, "%s", name);
    return error->code;
}

static bool is_index(double value, double limit)
{
    return value >= 0 && value < limit && value == floor(value);
}

typedef struct {
    array *matrix;
    entry_arrays entries;
    array data, first, second; /* the values, and the two arrays that place them */
} sparse_parts;

static error_code add_entry(sparse_parts *parts, double row, double column, double value,
                            error_record *error)
{
    array *matrix = parts->matrix;
    if (!is_index(row, (double)matrix->shape[0]) || !is_index(column, (double)matrix->shape[1]))
        return FAIL(error, ERROR_INPUT, "the entry (%g, %g) lies outside %s", row, column,
                    array_describe(matrix).text);
    parts->entries.row[matrix->entries.count] = (int64_t)row;
    parts->entries.column[matrix->entries.count] = (int64_t)column;
    parts->entries.value[matrix->entries.count++] = value;
    return OK;
}

static error_code mismatch(error_record *error)
{
    return FAIL(error, ERROR_INPUT, "the index arrays of the sparse matrix do not match its data");
}

static error_code from_coordinates(sparse_parts *parts, error_record *error)
{
    const double count = array_size(&parts->data);
    if (array_size(&parts->first) != count || array_size(&parts->second) != count)
        return mismatch(error);
    for (int64_t k = 0; k < (int64_t)count; k++)
        TRY(add_entry(parts, parts->first.values[k], parts->second.values[k], parts->data.values[k],
                      error));
    return OK;
}

/* CSR and CSC are BSR with blocks of one entry. */
static error_code from_compressed(sparse_parts *parts, bool by_columns, error_record *error)
{
    const array *data = &parts->data;
    const int64_t height = data->rank == 3 ? data->shape[1] : 1,
                  width = data->rank == 3 ? data->shape[2] : 1;
    const int64_t lines = (int64_t)array_size(&parts->first) - 1,
                  blocks = (int64_t)array_size(&parts->second);
    const double *start = parts->first.values;
    if (lines < 0 || (double)lines * (double)height != (double)parts->matrix->shape[by_columns] ||
        start[0] != 0 || start[lines] != (double)blocks ||
        array_size(data) != (double)blocks * (double)height * (double)width)
        return mismatch(error);
    for (int64_t line = 0; line < lines; line++) {
        if (!is_index(start[line + 1], (double)blocks + 1) || start[line + 1] < start[line])
            return mismatch(error);
        for (int64_t at = (int64_t)start[line] * height * width;
             at < (int64_t)start[line + 1] * height * width; at++) {
            const int64_t block = at / (height * width),
                          outer = line * height + at / width % height;
            const double inner = parts->second.values[block] * (double)width + (double)(at % width);
            TRY(add_entry(parts, by_columns ? inner : (double)outer,
                          by_columns ? (double)outer : inner, data->values[at], error));
        }
    }
    return OK;
}

static error_code from_diagonals(sparse_parts *parts, error_record *error)
{
    const array *data = &parts->data;
    if (data->rank != 2 || array_size(&parts->first) != (double)data->shape[0])
        return mismatch(error);
    for (int64_t k = 0; k < data->shape[0]; k++) {
        for (int64_t j = 0; j < data->shape[1] && j < parts->matrix->shape[1]; j++) {
            const double row = (double)j - parts->first.values[k];
            if (!(row < 0 || row >= (double)parts->matrix->shape[0])) /* the rest is padding */
                TRY(add_entry(parts, row, (double)j, data->values[k * data->shape[1] + j], error));
        }
    }
    return OK;
}

static error_code read_sparse(arena *owner, arena *scratch, const npz_file *npz, array *matrix,
                              error_record *error)
{
    char format[8];
    buffer member;
    array shape;
    sparse_parts parts = {.matrix = matrix};
    TRY(read_member_bytes(scratch, npz, "format", &member, error));
    TRY(parse_npy_string(member, format, sizeof format, error));
    TRY(read_member(scratch, npz, "shape", &shape, error));
    if (array_size(&shape) != 2 || !is_index(shape.values[0], INT32_MAX) ||
        !is_index(shape.values[1], INT32_MAX))
        return FAIL(error, ERROR_INPUT, "a sparse matrix must have two dimensions, each below %d",
                    INT32_MAX);
    *matrix = (array){.rank = 2, .shape = {(int64_t)shape.values[0], (int64_t)shape.values[1]}};
    TRY(read_member(scratch, npz, "data", &parts.data, error));
    TRY(array_allocate_entries(owner, (int64_t)array_size(&parts.data), &parts.entries, matrix,
                               error));

    const bool coordinates = strcmp(format, "coo") == 0, by_columns = strcmp(format, "csc") == 0;
    if (strcmp(format, "dia") == 0) {
        TRY(read_member(scratch, npz, "offsets", &parts.first, error));
        return from_diagonals(&parts, error);
    }
    if (!coordinates && !by_columns && strcmp(format, "csr") != 0 && strcmp(format, "bsr") != 0)
        return FAIL(error, ERROR_INPUT, "the sparse format '%s' is unknown", format);
    TRY(read_member(scratch, npz, coordinates ? "row" : "indptr", &parts.first, error));
    TRY(read_member(scratch, npz, coordinates ? "col" : "indices", &parts.second, error));
    return coordinates ? from_coordinates(&parts, error)
                       : from_compressed(&parts, by_columns, error);
}

static error_code read_variable(arena *owner, void *handle, const char *name, array *data,
                                error_record *error)
{
    if (name)
        return read_member(owner, handle, name, data, error);
    SCRATCH(scratch);
    return read_sparse(owner, scratch, handle, data, error);
}

static void close_zip(void *zip)
{
    zip_discard(zip);
}

static error_code open_zip(arena *owner, buffer file, npz_file *npz, error_record *error)
{
    zip_error_t cause;
    zip_error_init(&cause);
    zip_source_t *source = zip_source_buffer_create(file.bytes, file.size, 0, &cause);
    *npz = (npz_file){source ? zip_open_from_source(source, ZIP_RDONLY, &cause) : NULL, file.size};
    if (npz->zip) {
        arena_defer(owner, close_zip, npz->zip);
    } else {
        error_set(error, ERROR_INPUT, "the zip archive is truncated or corrupt: %s",
                  zip_error_strerror(&cause));
        zip_source_free(source);
    }
    zip_error_fini(&cause);
    return npz->zip ? arena_check(owner, error) : ERROR_INPUT;
}

error_code open_npz(arena *owner, buffer file, archive *opened, error_record *error)
{
    npz_file *npz = opened->handle = NEW(owner, npz_file, 1);
    opened->read = read_variable;
    TRY(arena_check(owner, error));
    TRY(open_zip(owner, file, npz, error));
    for (zip_int64_t k = 0; k < zip_get_num_entries(npz->zip, 0); k++) {
        const char *name = zip_get_name(npz->zip, (zip_uint64_t)k, 0);
        const size_t length = name ? strlen(name) : 0;
        if (length > 4 && strcmp(name + length - 4, ".npy") == 0)
            TRY(archive_add_name(opened, name, length - 4, error));
    }
    if (opened->count == 0)
        return FAIL(error, ERROR_INPUT,
                    "the zip archive holds no .npy arrays; save a spreadsheet as CSV");
    if (archive_has(opened, "format") && archive_has(opened, "shape") &&
        archive_has(opened, "data"))
        opened->count = 0;
    return OK;
}
