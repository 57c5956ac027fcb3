/* MATLAB's .mat, version 7.3, which is an HDF5 file behind a text header. A dense array is a
 * dataset with its dimensions reversed. A sparse one is a group with the datasets jc, ir and data
 * of its compressed columns. This goes to HDF5 itself, because libmatio stops listing variables at
 * the first that it does not know, such as a function handle. */
#include <hdf5.h>
#include <string.h>

#include "cqr/io/array.h"

typedef struct {
    hid_t root;
    size_t size;
} hdf5_file;

/* Only within the file: a link or a dataset may point to another. */
static hid_t open_member(hid_t group, const char *name)
{
    H5L_info_t link;
    if (H5Lget_info(group, name, &link, H5P_DEFAULT) < 0 || link.type != H5L_TYPE_HARD)
        return H5I_INVALID_HID;
    return H5Oopen(group, name, H5P_DEFAULT);
}

/* False unless the attribute exists and is one value. */
static bool read_attribute(hid_t object, const char *name, hid_t type, void *value)
{
    const hid_t attribute = H5Aopen(object, name, H5P_DEFAULT), space = H5Aget_space(attribute);
    const bool found =
        H5Sget_simple_extent_npoints(space) == 1 && H5Aread(attribute, type, value) >= 0;
    H5Sclose(space);
    H5Aclose(attribute);
    return found;
}

/* Characters and objects are stored as integers too, so the class has to be read. */
static bool has_numeric_class(hid_t object)
{
    char name[MAX_NAME] = "double";
    const hid_t text = H5Tcopy(H5T_C_S1);
    H5Tset_size(text, sizeof name);
    read_attribute(object, "MATLAB_class", text, name);
    H5Tclose(text);
    return strcmp(name, "double") == 0 || strcmp(name, "single") == 0 ||
           strcmp(name, "logical") == 0 || strncmp(name + (name[0] == 'u'), "int", 3) == 0;
}

/* The shape and the values are as HDF5 has them. */
static error_code read_dataset(arena *owner, const hdf5_file *file, hid_t dataset, array *data,
                               error_record *error)
{
    const hid_t space = H5Dget_space(dataset), type = H5Dget_type(dataset),
                layout = H5Dget_create_plist(dataset);
    const H5T_class_t kind = H5Tget_class(type);
    const bool inside = H5Pget_external_count(layout) == 0 && H5Pget_layout(layout) != H5D_VIRTUAL;
    hsize_t shape[H5S_MAX_RANK];
    *data = (array){.rank = H5Sget_simple_extent_dims(space, shape, NULL)};
    H5Pclose(layout);
    H5Tclose(type);
    H5Sclose(space);
    if (kind != H5T_FLOAT && kind != H5T_INTEGER)
        return FAIL(error, ERROR_INPUT, "it is %s, and must be a real array",
                    kind == H5T_COMPOUND ? "complex" : "not numeric");
    if (data->rank < 0 || data->rank > MAX_RANK)
        return FAIL(error, ERROR_INPUT, "it has more than %d dimensions", MAX_RANK);
    for (int k = 0; k < data->rank; k++)
        data->shape[k] = (int64_t)(shape[k] <= INT32_MAX ? shape[k] : INT64_MAX);
    if (!inside || array_size(data) > LARGEST_COMPRESSION * (double)file->size)
        return FAIL(error, ERROR_INPUT, "it claims to be %s, which is more than the file can hold",
                    array_describe(data).text);
    TRY(array_make_dense(owner, data, error));
    return H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, data->values) >= 0
               ? OK
               : FAIL(error, ERROR_INPUT, "it is truncated or corrupt");
}

static error_code read_dense(arena *owner, arena *scratch, const hdf5_file *file, hid_t dataset,
                             array *data, error_record *error)
{
    array reversed;
    if (H5Aexists(dataset, "MATLAB_empty") > 0)
        return FAIL(error, ERROR_INPUT, "it is empty");
    TRY(read_dataset(scratch, file, dataset, &reversed, error));
    *data = (array){.rank = reversed.rank};
    for (int k = 0; k < data->rank; k++)
        data->shape[k] = reversed.shape[data->rank - 1 - k];
    const element_type by_columns = {'f', sizeof(double), false, true};
    return array_from_elements(owner, by_columns, (const char *)reversed.values, data, error);
}

/* A matrix of zeros has no ir and no data. */
static error_code read_sparse(arena *owner, arena *scratch, const hdf5_file *file, hid_t group,
                              double rows, array *data, error_record *error)
{
    static const char *const names[] = {"jc", "ir", "data"};
    array parts[3] = {{.rank = 1}, {.rank = 1}, {.rank = 1}};
    for (int k = 0; k < 3; k++) {
        const hid_t dataset = open_member(group, names[k]);
        const error_code code =
            dataset < 0 ? OK : read_dataset(scratch, file, dataset, &parts[k], error);
        H5Oclose(dataset);
        TRY(code);
    }
    const double *start = parts[0].values, *row = parts[1].values;
    const double stored = array_size(&parts[1]) < array_size(&parts[2]) ? array_size(&parts[1])
                                                                        : array_size(&parts[2]);
    bool sound =
        start && array_size(&parts[0]) >= 1 && start[0] == 0 && rows >= 0 && rows <= INT32_MAX;
    entry_arrays entries;
    *data = (array){.rank = 2,
                    .shape = {sound ? (int64_t)rows : 0, (int64_t)array_size(&parts[0]) - 1}};
    TRY(array_allocate_entries(owner, (int64_t)stored, &entries, data, error));
    for (int64_t j = 0, k = 0; sound && j < data->shape[1]; j++) {
        sound = start[j + 1] >= start[j] && start[j + 1] <= stored;
        for (; sound && (double)k < start[j + 1]; data->entries.count = ++k) {
            sound = row[k] >= 0 && row[k] < rows;
            entries.row[k] = sound ? (int64_t)row[k] : 0;
            entries.column[k] = j;
            entries.value[k] = parts[2].values[k];
        }
    }
    return sound ? OK : FAIL(error, ERROR_INPUT, "the sparse matrix is corrupt");
}

static error_code read_variable(arena *owner, void *handle, const char *name, array *data,
                                error_record *error)
{
    const hdf5_file *file = handle;
    const hid_t object = open_member(file->root, name);
    const bool numeric = object >= 0 && has_numeric_class(object);
    arena scratch = {0};
    double rows = 0;
    if (numeric && H5Iget_type(object) == H5I_DATASET)
        read_dense(owner, &scratch, file, object, data, error);
    else if (numeric && read_attribute(object, "MATLAB_sparse", H5T_NATIVE_DOUBLE, &rows))
        read_sparse(owner, &scratch, file, object, rows, data, error);
    else
        error_set(error, ERROR_INPUT, "it is not numeric, and must be a real array");
    arena_release(&scratch);
    H5Oclose(object);
    if (error->code != OK)
        error_prefix(error, "variable %s", name);
    return error->code;
}

static bool is_marked_empty(hid_t object)
{
    return H5Iget_type(object) == H5I_DATASET && H5Aexists(object, "MATLAB_empty") > 0;
}

static bool holds_nothing(hid_t field)
{
    H5G_info_t contents = {0};
    bool empty = H5Iget_type(field) == H5I_GROUP && H5Gget_info(field, &contents) >= 0;
    for (hsize_t k = 0; empty && k < contents.nlinks; k++) {
        char name[MAX_NAME] = "";
        H5Lget_name_by_idx(field, ".", H5_INDEX_NAME, H5_ITER_INC, k, name, MAX_NAME, H5P_DEFAULT);
        const hid_t inner = open_member(field, name);
        empty = is_marked_empty(inner);
        H5Oclose(inner);
    }
    return empty || is_marked_empty(field);
}

static error_code read_field(arena *owner, const hdf5_file *file, hid_t group, structure *found,
                             error_record *error)
{
    const int k = found->count++;
    array data = {.rank = 1};
    if (H5Lget_name_by_idx(group, ".", H5_INDEX_NAME, H5_ITER_INC, (hsize_t)k,
                           found->fields[k].name, MAX_NAME, H5P_DEFAULT) <= 0)
        return FAIL(error, ERROR_INPUT, "it is truncated or corrupt");
    const hid_t field = open_member(group, found->fields[k].name);
    if (H5Iget_type(field) != H5I_DATASET || !has_numeric_class(field))
        data.shape[0] = !holds_nothing(field);
    else if (!is_marked_empty(field))
        read_dataset(owner, file, field, &data, error);
    H5Oclose(field);
    found->fields[k].length = (int64_t)(error->code == OK ? array_size(&data) : 0);
    found->fields[k].values = data.values;
    if (error->code != OK)
        error_prefix(error, "field %s", found->fields[k].name);
    return error->code;
}

/* A structure is a group with a dataset for each field. */
static error_code read_structure(arena *owner, void *handle, const char *name, structure *found,
                                 error_record *error)
{
    const hdf5_file *file = handle;
    const hid_t group = open_member(file->root, name);
    H5G_info_t contents = {0};
    if (H5Iget_type(group) != H5I_GROUP || H5Gget_info(group, &contents) < 0 ||
        contents.nlinks > MAX_FIELDS)
        error_set(error, ERROR_INPUT, "it is not a structure of at most %d fields", MAX_FIELDS);
    for (found->count = 0; error->code == OK && (hsize_t)found->count < contents.nlinks;)
        read_field(owner, file, group, found, error);
    H5Oclose(group);
    return error->code;
}

static void close_file(void *resource)
{
    H5Fclose(((hdf5_file *)resource)->root);
}

error_code open_mat_hdf5(arena *owner, buffer bytes, archive *opened, error_record *error)
{
    hdf5_file *file = opened->handle = NEW(owner, hdf5_file, 1);
    TRY(arena_check(owner, error));
    opened->read = read_variable;
    opened->read_structure = read_structure;
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_fapl_core(access, bytes.size, false);
    H5Pset_file_image(access, bytes.bytes, bytes.size);
    /* HDF5 wants a name that no file has. */
    *file = (hdf5_file){H5Fopen("/dev/null/image", H5F_ACC_RDONLY, access), bytes.size};
    H5Pclose(access);
    arena_defer(owner, close_file, file);
    TRY(arena_check(owner, error));
    H5G_info_t contents;
    bool sound = H5Gget_info(file->root, &contents) >= 0;
    for (hsize_t k = 0; sound && k < contents.nlinks; k++) {
        char name[MAX_NAME];
        const ssize_t length = H5Lget_name_by_idx(file->root, ".", H5_INDEX_NAME, H5_ITER_INC, k,
                                                  name, sizeof name, H5P_DEFAULT);
        sound = length > 0;
        if (sound && name[0] != '#') /* MATLAB's own #refs# and #subsystem# */
            TRY(archive_add_name(opened, name, (size_t)length, error));
    }
    return sound && opened->count > 0
               ? OK
               : FAIL(error, ERROR_INPUT, "the .mat file is empty, truncated or corrupt");
}
