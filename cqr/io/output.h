/* Output files, written whole or not at all. */
#ifndef CQR_IO_OUTPUT_H
#define CQR_IO_OUTPUT_H

#include <stdio.h>

#include "kernels/base/arena.h"

/* Writing goes to a temporary file beside the target, if possible one without a name. Unless it is
 * committed, releasing the arena removes it and leaves the target as it was. A device or a pipe is
 * written directly. */
typedef struct {
    FILE *stream;
    const char *path;
    char *target, *temporary;
} output_file;

/* With a NULL path there is no file, and the result is NULL. */
error_code output_open(arena *owner, const char *path, output_file **opened, error_record *error);

/* Puts the files in place once all are safely on disk. NULL entries are passed over. */
error_code output_commit(int count, output_file *const *files, error_record *error);

/* A vector (with rows = 0) or a matrix in C order: as .npy, as .mtx, or as text, by the extension.
 */
void write_array(const output_file *file, int64_t rows, int64_t cols, const double *values);

#endif
