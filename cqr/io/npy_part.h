/* Reads pieces of an .npy file that is too large to read whole. Messages leave out the path. */
#ifndef CQR_IO_NPY_PART_H
#define CQR_IO_NPY_PART_H

#include "cqr/io/array.h"

typedef struct {
    int descriptor;
    element_type type;
    array shape;
    int64_t start; /* the byte at which the elements begin */
} npy_file;

/* The result is NULL, with no error, unless the path names a plain .npy file. */
error_code npy_open(arena *owner, const char *path, npy_file **file, error_record *error);

/* Consecutive elements, in the file's own order. */
error_code npy_read(const npy_file *file, int64_t first, int64_t count, double *values,
                    error_record *error);

#endif
