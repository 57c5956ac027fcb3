/* MATLAB's .mat, versions 4 to 7, through libmatio.
 *
 * libmatio stops listing variables at the first that it does not know, and says nothing. So this
 * file lists them itself, and gives libmatio a copy that holds only the numeric arrays. */
#include <errno.h>
#include <math.h>
#include <matio.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <unistd.h>

#include "cqr/io/array.h"

enum {
    HEADER_SIZE = 128,
    TAG_SIZE = 8,
    VERSION_4_HEADER = 20,
    SUBSYSTEM_OFFSET = 116,
    OPAQUE_CLASS = 17,
    DEEPEST_ELEMENT = 16
};

typedef struct {
    mat_t *mat;
    int descriptor;
    size_t file_size;
    buffer bytes;
} mat_file;

static double word_at(buffer file, size_t offset, bool swapped)
{
    return element_value((element_type){'u', 4, swapped, false}, file.bytes + offset);
}

static bool is_swapped(buffer file)
{
    return (file.bytes[126] == 'M') == (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
}

typedef struct {
    double type;
    buffer inside;
    size_t end; /* where the next one starts */
} element;

/* The element of version 5 at an offset. One of up to four bytes is packed into its tag. */
static element element_at(buffer data, size_t at, bool swapped)
{
    if (at + TAG_SIZE > data.size)
        return (element){0, {data.bytes, 0}, data.size};
    const uint32_t type = (uint32_t)word_at(data, at, swapped);
    const size_t size = (size_t)word_at(data, at + 4, swapped);
    if (type > UINT16_MAX)
        return (element){type & UINT16_MAX,
                         {data.bytes + at + 4, type >> 16 < 4 ? type >> 16 : 4},
                         at + TAG_SIZE};
    return (element){type,
                     {data.bytes + at + TAG_SIZE, size},
                     at + TAG_SIZE + (type == MAT_T_COMPRESSED ? size : (size + 7) / 8 * 8)};
}

static bool has_text_header(buffer file)
{
    return file.size >= HEADER_SIZE &&
           (memcmp(file.bytes + 125, "\x01IM", 3) == 0 ||
            memcmp(file.bytes + 125, "\x02IM", 3) == 0 ||
            memcmp(file.bytes + 124, "\x01\0MI", 4) == 0) &&
           starts_with(file, "MATLAB");
}

/* Version 4 has no magic. A variable opens with a type code, whose thousands give the byte order,
 * its two sizes, a flag for complex, and its name's length. Returns its bytes, or 0 if it is none.
 */
static double version_4_size(buffer file, size_t at)
{
    static const int element_sizes[10] = {8, 4, 4, 2, 2, 1};
    for (int swapped = 0; swapped < 2 && file.size - at > VERSION_4_HEADER; swapped++) {
        const bool big_endian = swapped == (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
        const double type = word_at(file, at, swapped) - (big_endian ? 1000 : 0);
        const double parts = 1 + word_at(file, at + 12, swapped),
                     name = word_at(file, at + 16, swapped);
        if (type < 0 || type >= 60 || parts > 2 || name < 2 || name > MAX_NAME)
            continue;
        const int bytes = element_sizes[(int)type / 10];
        return VERSION_4_HEADER + name +
               parts * bytes * word_at(file, at + 4, swapped) * word_at(file, at + 8, swapped);
    }
    return 0;
}

bool is_mat(buffer file)
{
    return has_text_header(file) || version_4_size(file, 0) > 0;
}

/* libmatio allocates whatever an element claims, and reads what there is of it without complaint.
 * So the lengths are checked first: of the variables, of what is compressed in them, and of their
 * parts. */
static error_code check_elements(buffer data, bool swapped, int depth, error_record *error)
{
    for (size_t at = 0; at + TAG_SIZE <= data.size;) {
        const element next = element_at(data, at, swapped);
        const double type = next.type;
        buffer inside = next.inside;
        if (inside.size > (size_t)(data.bytes + data.size - inside.bytes))
            return FAIL(error, ERROR_INPUT,
                        "a variable claims %zu bytes, which is more than the file holds: it may be "
                        "truncated",
                        inside.size);
        at = next.end;
        if (depth == DEEPEST_ELEMENT || (type != MAT_T_COMPRESSED && type != MAT_T_MATRIX))
            continue;
        arena scratch = {0};
        if (type == MAT_T_MATRIX || decompress(&scratch, &inside, error) == OK)
            check_elements(inside, swapped, depth + 1, error);
        arena_release(&scratch);
        TRY(error->code);
    }
    return OK;
}

static error_code check_lengths(buffer file, error_record *error)
{
    for (size_t at = 0; at < file.size && !has_text_header(file);
         at += (size_t)version_4_size(file, at))
        if (version_4_size(file, at) == 0 || version_4_size(file, at) > (double)(file.size - at))
            return FAIL(error, ERROR_INPUT, "the variable at byte %zu is truncated or corrupt", at);
    if (!has_text_header(file))
        return OK;
    return check_elements((buffer){file.bytes + HEADER_SIZE, file.size - HEADER_SIZE},
                          is_swapped(file), 0, error);
}

static element_type type_of(enum matio_types type)
{
    const bool is_real = type == MAT_T_DOUBLE || type == MAT_T_SINGLE;
    const bool is_signed =
        type == MAT_T_INT8 || type == MAT_T_INT16 || type == MAT_T_INT32 || type == MAT_T_INT64;
    return (element_type){(char)(is_real     ? 'f'
                                 : is_signed ? 'i'
                                             : 'u'),
                          (int)Mat_SizeOf(type), false, true};
}

static error_code convert_sparse(arena *owner, const matvar_t *variable, array *data,
                                 error_record *error)
{
    const mat_sparse_t *sparse = variable->data;
    const element_type type = type_of(variable->data_type);
    entry_arrays entries;
    bool sound = data->rank == 2 && sparse->jc && (int64_t)sparse->njc == data->shape[1] + 1 &&
                 sparse->jc[0] == 0;
    TRY(array_allocate_entries(owner, sound ? sparse->ndata : 0, &entries, data, error));
    for (int64_t j = 0; sound && j < data->shape[1]; j++) {
        const int64_t end = sparse->jc[j + 1];
        sound = end >= sparse->jc[j] && end <= sparse->ndata && end <= sparse->nir &&
                (end == 0 || (sparse->ir && sparse->data));
        for (int64_t k = sparse->jc[j]; sound && k < end; k++) {
            entries.row[k] = sparse->ir[k];
            entries.column[k] = j;
            entries.value[k] = element_value(type, (const char *)sparse->data + k * type.size);
            sound = entries.row[k] < data->shape[0];
            data->entries.count++;
        }
    }
    return sound ? OK : FAIL(error, ERROR_INPUT, "the sparse matrix is corrupt");
}

static error_code convert(arena *owner, const mat_file *file, matvar_t *variable, array *data,
                          error_record *error)
{
    const bool sparse = variable->class_type == MAT_C_SPARSE;
    if (variable->isComplex || variable->class_type < MAT_C_SPARSE ||
        variable->class_type > MAT_C_UINT64)
        return FAIL(error, ERROR_INPUT, "it is %s, and must be a real array",
                    variable->isComplex ? "complex" : "not numeric");
    if (variable->rank > MAX_RANK || !variable->dims)
        return FAIL(error, ERROR_INPUT, "it has more than %d dimensions", MAX_RANK);
    *data = (array){.rank = variable->rank};
    for (int k = 0; k < variable->rank; k++)
        data->shape[k] = (int64_t)(variable->dims[k] <= INT32_MAX ? variable->dims[k] : INT32_MAX);
    if (!sparse && array_size(data) > LARGEST_COMPRESSION * (double)file->file_size)
        return FAIL(error, ERROR_INPUT, "it claims to be %s, which is more than the file can hold",
                    array_describe(data).text);
    if (Mat_VarReadDataAll(file->mat, variable) != 0 || !variable->data ||
        !element_type_is_known(type_of(variable->data_type)) ||
        (!sparse &&
         (double)variable->nbytes != array_size(data) * type_of(variable->data_type).size))
        return FAIL(error, ERROR_INPUT, "it is empty, truncated or corrupt");
    for (int k = 0; k < variable->rank && sparse; k++) /* version 4 tells them only with the data */
        data->shape[k] = (int64_t)(variable->dims[k] <= INT32_MAX ? variable->dims[k] : INT32_MAX);
    return sparse ? convert_sparse(owner, variable, data, error)
                  : array_from_elements(owner, type_of(variable->data_type), variable->data, data,
                                        error);
}

static error_code read_variable(arena *owner, void *handle, const char *name, array *data,
                                error_record *error)
{
    const mat_file *file = handle;
    matvar_t *variable = file->mat ? Mat_VarReadInfo(file->mat, name) : NULL;
    const error_code code =
        variable
            ? convert(owner, file, variable, data, error)
            : FAIL(error, ERROR_INPUT, "it is corrupt or not numeric, and must be a real array");
    Mat_VarFree(variable);
    if (code != OK)
        error_prefix(error, "variable %s", name);
    return code;
}

static void close_file(void *resource)
{
    mat_file *file = resource;
    if (file->mat)
        Mat_Close(file->mat);
    close(file->descriptor);
}

static void stay_silent(int level,
                        char *message) // NOLINT(readability-non-const-parameter): libmatio's type
{
    (void)level;
    (void)message;
}

static error_code append(const mat_file *file, const char *bytes, size_t size, error_record *error)
{
    ssize_t written = 1;
    for (size_t done = 0; done < size && written > 0; done += (size_t)written)
        written = write(file->descriptor, bytes + done, size - done);
    return written > 0 ? OK
                       : FAIL(error, ERROR_INPUT, "no room in %s for libmatio's copy: %s", P_tmpdir,
                              strerror(errno));
}

/* A variable holds its flags, its dimensions unless it is an opaque object, and its name. */
static error_code list_variable(arena *scratch, element variable, bool swapped, archive *opened,
                                bool *numeric, error_record *error)
{
    if (variable.type == MAT_T_COMPRESSED) {
        TRY(decompress(scratch, &variable.inside, error));
        variable = element_at(variable.inside, 0, swapped);
    }
    const element flags = element_at(variable.inside, 0, swapped);
    if (variable.type != MAT_T_MATRIX || flags.inside.size < 4)
        return OK;
    const uint32_t kind = (uint32_t)word_at(flags.inside, 0, swapped) & UINT8_MAX;
    const element second = element_at(variable.inside, flags.end, swapped);
    const buffer name =
        (kind == OPAQUE_CLASS ? second : element_at(variable.inside, second.end, swapped)).inside;
    *numeric = name.size > 0 && kind >= MAT_C_SPARSE && kind <= MAT_C_UINT64;
    return name.size > 0 ? archive_add_name(opened, name.bytes, name.size, error) : OK;
}

/* The first part of an array after its flags, its dimensions and its name. */
static element contents_of(element field, bool swapped, uint32_t *flags)
{
    element part = element_at(field.inside, 0, swapped);
    *flags = part.inside.size < 4 ? MAT_C_DOUBLE : (uint32_t)word_at(part.inside, 0, swapped);
    for (int skipped = 0; skipped < 3; skipped++)
        part = element_at(field.inside, part.end, swapped);
    return part;
}

static bool has_no_elements(element field, bool swapped)
{
    const buffer sizes =
        element_at(field.inside, element_at(field.inside, 0, swapped).end, swapped).inside;
    for (size_t at = 0; at + 4 <= sizes.size; at += 4)
        if (word_at(sizes, at, swapped) == 0)
            return true;
    return field.inside.size == 0;
}

/* A structure's fields follow the width of their names, and those names. */
static bool holds_nothing(element field, bool swapped)
{
    uint32_t flags = 0;
    const element width = contents_of(field, swapped, &flags);
    if (has_no_elements(field, swapped) || (flags & UINT8_MAX) != MAT_C_STRUCT)
        return has_no_elements(field, swapped);
    for (size_t at = element_at(field.inside, width.end, swapped).end;
         at + TAG_SIZE <= field.inside.size;) {
        const element inner = element_at(field.inside, at, swapped);
        if (inner.type != MAT_T_MATRIX || !has_no_elements(inner, swapped))
            return false;
        at = inner.end;
    }
    return true;
}

/* A field is a variable without a name, or nothing at all if it is empty. */
static error_code read_field(arena *owner, element field, bool swapped, int64_t *length,
                             const double **values, error_record *error)
{
    if (field.type != MAT_T_MATRIX)
        return FAIL(error, ERROR_INPUT, "it is truncated or corrupt");
    uint32_t flags = 0;
    const element part = contents_of(field, swapped, &flags);
    element_type type = type_of((enum matio_types)(int)part.type);
    type.swapped = swapped;
    if ((flags & MAT_F_COMPLEX) || (flags & UINT8_MAX) < MAT_C_DOUBLE ||
        (flags & UINT8_MAX) > MAT_C_UINT64 ||
        (part.inside.size > 0 && !element_type_is_known(type))) {
        *length = !holds_nothing(field, swapped);
        *values = NULL;
        return OK;
    }
    *length = part.inside.size > 0 ? (int64_t)part.inside.size / type.size : 0;
    double *list = NEW(owner, double, *length);
    TRY(arena_check(owner, error));
    for (int64_t k = 0; k < *length; k++)
        list[k] = element_value(type, part.inside.bytes + k * type.size);
    *values = list;
    return OK;
}

/* After its own name, a structure holds the width of its fields' names, those names, and the
 * fields. */
static error_code read_fields(arena *owner, buffer inside, size_t at, bool swapped,
                              structure *found, error_record *error)
{
    const element width_part = element_at(inside, at, swapped),
                  names = element_at(inside, width_part.end, swapped);
    const size_t width =
        width_part.inside.size == 4 ? (size_t)word_at(width_part.inside, 0, swapped) : 0;
    if (width == 0 || names.inside.size / width > MAX_FIELDS)
        return FAIL(error, ERROR_INPUT, "it is corrupt, or has more than %d fields", MAX_FIELDS);
    element field = names;
    for (found->count = 0; (size_t)found->count < names.inside.size / width; found->count++) {
        const int k = found->count;
        snprintf(found->fields[k].name, MAX_NAME, "%.*s",
                 (int)(width < MAX_NAME ? width : MAX_NAME - 1),
                 names.inside.bytes + (size_t)k * width);
        field = element_at(inside, field.end, swapped);
        if (read_field(owner, field, swapped, &found->fields[k].length, &found->fields[k].values,
                       error) != OK) {
            error_prefix(error, "field %s", found->fields[k].name);
            return error->code;
        }
    }
    return field.end + TAG_SIZE > inside.size
               ? OK
               : FAIL(error, ERROR_INPUT, "it is an array of structures");
}

static error_code read_structure(arena *owner, void *handle, const char *name, structure *found,
                                 error_record *error)
{
    const buffer bytes = ((const mat_file *)handle)->bytes;
    found->count = -1;
    for (size_t at = HEADER_SIZE; has_text_header(bytes) && at < bytes.size && found->count < 0;) {
        const bool swapped = is_swapped(bytes);
        element variable = element_at(bytes, at, swapped);
        arena scratch = {0};
        at = variable.end;
        if (variable.type == MAT_T_COMPRESSED &&
            decompress(&scratch, &variable.inside, error) == OK)
            variable = element_at(variable.inside, 0, swapped);
        const element flags = element_at(
            variable.type == MAT_T_MATRIX ? variable.inside : (buffer){bytes.bytes, 0}, 0, swapped);
        if (flags.inside.size >= 4 &&
            ((uint32_t)word_at(flags.inside, 0, swapped) & UINT8_MAX) == MAT_C_STRUCT) {
            const element own = element_at(
                variable.inside, element_at(variable.inside, flags.end, swapped).end, swapped);
            if (own.inside.size == strlen(name) &&
                memcmp(own.inside.bytes, name, own.inside.size) == 0)
                read_fields(owner, variable.inside, own.end, swapped, found, error);
        }
        arena_release(&scratch);
        TRY(error->code);
    }
    return found->count >= 0 ? OK : FAIL(error, ERROR_INPUT, "it is not a structure");
}

static error_code copy_version_5(buffer bytes, const mat_file *file, archive *opened,
                                 error_record *error)
{
    char header[HEADER_SIZE];
    memcpy(header, bytes.bytes, sizeof header);
    memset(header + SUBSYSTEM_OFFSET, 0, TAG_SIZE);
    TRY(append(file, header, sizeof header, error));
    for (size_t at = HEADER_SIZE; at < bytes.size;) {
        const element variable = element_at(bytes, at, is_swapped(bytes));
        const size_t end = variable.end < bytes.size ? variable.end : bytes.size;
        arena scratch = {0};
        bool numeric = false;
        const error_code code =
            list_variable(&scratch, variable, is_swapped(bytes), opened, &numeric, error);
        arena_release(&scratch);
        TRY(code);
        TRY(append(file, bytes.bytes + at, numeric ? end - at : 0, error));
        at = end;
    }
    return OK;
}

/* The last digit of the type code is 1 for text. The name follows the header. */
static error_code copy_version_4(buffer bytes, const mat_file *file, archive *opened,
                                 error_record *error)
{
    for (size_t at = 0; at < bytes.size; at += (size_t)version_4_size(bytes, at)) {
        const char *name = bytes.bytes + at + VERSION_4_HEADER;
        const double code = fmin(word_at(bytes, at, false), word_at(bytes, at, true));
        TRY(archive_add_name(opened, name, strnlen(name, MAX_NAME), error));
        TRY(append(file, bytes.bytes + at,
                   (int)code % 10 == 1 ? 0 : (size_t)version_4_size(bytes, at), error));
    }
    return OK;
}

/* libmatio wants a path, and the bytes may have come from gzip or a pipe. */
error_code open_mat(arena *owner, buffer bytes, archive *opened, error_record *error)
{
    if (has_text_header(bytes) && bytes.bytes[125] == 2)
        return open_mat_hdf5(owner, bytes, opened, error);
    mat_file *file = opened->handle = NEW(owner, mat_file, 1);
    opened->read = read_variable;
    opened->read_structure = read_structure;
    TRY(arena_check(owner, error));
    TRY(check_lengths(bytes, error));
    char path[] = P_tmpdir "/cqr-XXXXXX";
    *file = (mat_file){NULL, mkstemp(path), bytes.size, bytes};
    if (file->descriptor < 0)
        return FAIL(error, ERROR_INPUT, "no temporary file for libmatio: %s", strerror(errno));
    const error_code code = has_text_header(bytes) ? copy_version_5(bytes, file, opened, error)
                                                   : copy_version_4(bytes, file, opened, error);
    Mat_LogInitFunc("cqr", stay_silent);
    file->mat = code == OK ? Mat_Open(path, MAT_ACC_RDONLY) : NULL;
    unlink(path);
    arena_defer(owner, close_file, file);
    TRY(code);
    TRY(arena_check(owner, error));
    return file->mat && opened->count > 0
               ? OK
               : FAIL(error, ERROR_INPUT,
                      "the .mat file has no variable that can be read: it may be truncated");
}
