/* MATLAB's .mat, versions 4 to 7.3, through libmatio. */
#include <errno.h>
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
    LARGEST_RATIO = 1100,
    DEEPEST_ELEMENT = 16
};

typedef struct {
    mat_t *mat;
    int descriptor;
    size_t file_size;
} mat_file;

static double word_at(buffer file, size_t offset, bool swapped)
{
    return element_value((element_type){'u', 4, swapped, false}, file.bytes + offset);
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
        const int element = element_sizes[(int)type / 10];
        return VERSION_4_HEADER + name +
               parts * element * word_at(file, at + 4, swapped) * word_at(file, at + 8, swapped);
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
static fault_code check_elements(buffer data, bool swapped, int depth, fault *error)
{
    for (size_t at = 0; at + TAG_SIZE <= data.size;) {
        const double type = word_at(data, at, swapped);
        const bool packed_in_tag = type > UINT16_MAX;
        buffer inside = {data.bytes + at + TAG_SIZE,
                         packed_in_tag ? 0 : (size_t)word_at(data, at + 4, swapped)};
        if (inside.size > data.size - at - TAG_SIZE)
            return FAIL(error, FAULT_INPUT,
                        "a variable claims %zu bytes, which is more than the file holds: it may be "
                        "truncated",
                        inside.size);
        at += TAG_SIZE + (type == MAT_T_COMPRESSED ? inside.size : (inside.size + 7) / 8 * 8);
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

static fault_code check_lengths(buffer file, fault *error)
{
    for (size_t at = 0; at < file.size && !has_text_header(file);
         at += (size_t)version_4_size(file, at))
        if (version_4_size(file, at) == 0 || version_4_size(file, at) > (double)(file.size - at))
            return FAIL(error, FAULT_INPUT, "the variable at byte %zu is truncated or corrupt", at);
    if (!has_text_header(file) || file.bytes[125] == 2)
        return OK;
    const bool swapped = (file.bytes[126] == 'M') == (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
    return check_elements((buffer){file.bytes + HEADER_SIZE, file.size - HEADER_SIZE}, swapped, 0,
                          error);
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

static fault_code convert_sparse(arena *owner, const matvar_t *variable, array *data, fault *error)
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
    return sound ? OK : FAIL(error, FAULT_INPUT, "the sparse matrix is corrupt");
}

static fault_code convert(arena *owner, const mat_file *file, matvar_t *variable, array *data,
                          fault *error)
{
    const bool sparse = variable->class_type == MAT_C_SPARSE;
    if (variable->isComplex || variable->class_type < MAT_C_SPARSE ||
        variable->class_type > MAT_C_UINT64)
        return FAIL(error, FAULT_INPUT, "it is %s, and must be a real array",
                    variable->isComplex ? "complex" : "not numeric");
    if (variable->rank > MAX_RANK || !variable->dims)
        return FAIL(error, FAULT_INPUT, "it has more than %d dimensions", MAX_RANK);
    *data = (array){.rank = variable->rank};
    for (int k = 0; k < variable->rank; k++)
        data->shape[k] = (int64_t)(variable->dims[k] <= INT32_MAX ? variable->dims[k] : INT32_MAX);
    if (!sparse && array_size(data) > LARGEST_RATIO * (double)file->file_size)
        return FAIL(error, FAULT_INPUT, "it claims to be %s, which is more than the file can hold",
                    array_describe(data).text);
    if (Mat_VarReadDataAll(file->mat, variable) != 0 || !variable->data ||
        !element_type_is_known(type_of(variable->data_type)) ||
        (!sparse &&
         (double)variable->nbytes != array_size(data) * type_of(variable->data_type).size))
        return FAIL(error, FAULT_INPUT, "it is empty, truncated or corrupt");
    return sparse ? convert_sparse(owner, variable, data, error)
                  : array_from_elements(owner, type_of(variable->data_type), variable->data, data,
                                        error);
}

static fault_code read_variable(arena *owner, void *handle, const char *name, array *data,
                                fault *error)
{
    const mat_file *file = handle;
    matvar_t *variable = Mat_VarReadInfo(file->mat, name);
    const fault_code code = variable ? convert(owner, file, variable, data, error)
                                     : FAIL(error, FAULT_INPUT, "it cannot be read");
    Mat_VarFree(variable);
    if (code != OK)
        fault_prefix(error, "variable %s", name);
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

/* libmatio wants a path, and the bytes may have come from gzip or a pipe. */
static fault_code open_from_memory(arena *owner, buffer bytes, mat_file *file, fault *error)
{
    char path[] = P_tmpdir "/cqr-XXXXXX";
    *file = (mat_file){NULL, mkstemp(path), bytes.size};
    if (file->descriptor < 0)
        return FAIL(error, FAULT_INPUT, "no temporary file for libmatio: %s", strerror(errno));
    ssize_t written = 1;
    for (size_t done = 0; done < bytes.size && written > 0; done += (size_t)written)
        written = write(file->descriptor, bytes.bytes + done, bytes.size - done);
    if (written <= 0)
        fault_record(error, FAULT_INPUT, "no room in %s for libmatio's copy: %s", P_tmpdir,
                     strerror(errno));
    Mat_LogInitFunc("cqr", stay_silent);
    file->mat = written > 0 ? Mat_Open(path, MAT_ACC_RDONLY) : NULL;
    unlink(path);
    arena_defer(owner, close_file, file);
    TRY(arena_check(owner, error));
    return file->mat ? OK : FAIL(error, FAULT_INPUT, "the .mat file is truncated or corrupt");
}

fault_code open_mat(arena *owner, buffer bytes, archive *opened, fault *error)
{
    mat_file *file = opened->handle = NEW(owner, mat_file, 1);
    opened->read = read_variable;
    TRY(arena_check(owner, error));
    TRY(check_lengths(bytes, error));
    TRY(open_from_memory(owner, bytes, file, error));
    size_t count = 0;
    char *const *names = Mat_GetDir(file->mat, &count);
    for (size_t k = 0; names && k < count; k++)
        if (names[k])
            TRY(archive_add_name(opened, names[k], strlen(names[k]), error));
    return opened->count > 0
               ? OK
               : FAIL(error, FAULT_INPUT,
                      "the .mat file has no variable that can be read: it may be truncated");
}
