/* Arrays of real numbers from files. The content decides the format. */
#ifndef CQR_IO_ARRAY_H
#define CQR_IO_ARRAY_H

#include "cqr/io/input.h"
#include "kernels/base/csr.h"

enum { MAX_RANK = 3 };

/* Dense values are in C order. Without them, the array is a sparse matrix. */
typedef struct {
    int rank;
    int64_t shape[MAX_RANK];
    double *values;
    triplets entries;
} array;

typedef enum { WANT_SQUARE, WANT_VECTOR, WANT_SQUARE_OR_VECTOR, WANT_ROWS } array_shape;

/* Only delimited text, which has no header to tell its shape, needs the first four. */
typedef struct {
    array_shape shape;
    int64_t length;          /* of a vector or a row; 0 if it is not known */
    char delimiter, decimal; /* 0 to detect; ' ' for blanks */
    const char *variable;    /* to take from an archive that holds several; may be NULL */
    bool variable_required;  /* otherwise an archive's only array will do */
} array_request;

/* Reads FILE or FILE:NAME. Messages begin with it. */
error_code read_array(arena *owner, const char *location, array_request request, array *data,
                      error_record *error);

/* The same from bytes, which the result may point into, and which may be overwritten. */
error_code parse_array(arena *owner, buffer file, array_request request, array *data,
                       error_record *error);

/* As doubles, so that no shape overflows. */
double array_size(const array *data);

/* Gives a sparse matrix its dense values. */
error_code array_make_dense(arena *owner, array *data, error_record *error);

/* The length, if at most one dimension differs from 1; otherwise -1. */
int64_t array_vector_length(const array *data);

/* Such as "3 x 4". */
typedef struct {
    char text[80];
} shape_text;
shape_text array_describe(const array *data);

/* Allocates the entries of a sparse matrix, and returns them as writable. */
typedef struct {
    int64_t *row, *column;
    double *value;
} entry_arrays;
error_code array_allocate_entries(arena *owner, int64_t count, entry_arrays *entries, array *data,
                                  error_record *error);

/* Converts C's numeric types, and Fortran order. kind is one of NumPy's f, i, u and b. */
typedef struct {
    char kind;
    int size;
    bool swapped, fortran_order;
} element_type;
bool element_type_is_known(element_type type);
double element_value(element_type type, const char *bytes);
error_code array_from_elements(arena *owner, element_type type, const char *bytes, array *data,
                               error_record *error);

/* ---- The formats ---- */

bool is_matrix_market(buffer text);
bool is_npy(buffer file);
bool is_npz(buffer file);
bool is_mat(buffer file);
bool is_octave_text(buffer text);

/* Whether it holds named arrays: .npz, .mat, or Octave's text. */
bool is_archive(buffer file);

error_code parse_matrix_market(arena *owner, buffer text, array *data, error_record *error);
error_code parse_delimited(arena *owner, buffer text, array_request request, array *data,
                           error_record *error);
error_code parse_npy(arena *owner, buffer file, array *data, error_record *error);

/* From the first bytes of an .npy file: the shape, and the byte at which the elements start. */
enum { LONGEST_NPY_HEADER = 1 << 16 };
error_code parse_npy_layout(buffer head, size_t file_size, element_type *type, array *data,
                            int64_t *start, error_record *error);

/* A compressed file expands by at most this factor. */
enum { LARGEST_COMPRESSION = 1100 };

/* The arrays of an archive. If there are none, a sparse matrix fills the whole of it. */
enum { MAX_VARIABLES = 256, MAX_NAME = 64, MAX_FIELDS = 32 };

/* A MATLAB structure. A field that is a full, real array is read as a list. Any other has no
 * values, and its length is 0 only if it is empty, or is a structure of empty arrays. */
typedef struct {
    int count;
    struct {
        char name[MAX_NAME];
        int64_t length;
        const double *values;
    } fields[MAX_FIELDS];
} structure;

typedef struct {
    int count;
    char names[MAX_VARIABLES][MAX_NAME];
    void *handle;
    error_code (*read)(arena *owner, void *handle, const char *name, array *data,
                       error_record *error);
    /* Set for .mat files and Octave's text only. */
    error_code (*read_structure)(arena *owner, void *handle, const char *name, structure *found,
                                 error_record *error);
} archive;

error_code open_npz(arena *owner, buffer file, archive *opened, error_record *error);
error_code open_mat(arena *owner, buffer bytes, archive *opened, error_record *error);
error_code open_mat_hdf5(arena *owner, buffer bytes, archive *opened, error_record *error);
error_code open_octave_text(arena *owner, buffer text, archive *opened, error_record *error);
error_code open_archive(arena *owner, buffer file, archive *opened, error_record *error);
bool archive_has(const archive *opened, const char *name);
error_code archive_add_name(archive *opened, const char *name, size_t length, error_record *error);

/* The bytes after an .npy header, if it is that of a string. */
error_code parse_npy_string(buffer file, char *text, size_t size, error_record *error);

#endif
