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
    /* The first, which a writer may also record here. The file is then left out. */
    error_record failure;
    /* Set it for text that stands in place of standard output. If the file fails, the text goes
     * there after all: the whole of it, or what a device or a pipe has not yet taken. */
    bool is_report;
    /* Private */
    int descriptor;
    int64_t size;
    char *target, *temporary;
} output_file;

/* With a NULL path there is no file, and the result is NULL. */
error_code output_open(arena *owner, const char *path, output_file **opened, error_record *error);

/* Whether committing one would replace the other. Either may be NULL. */
bool output_same_target(const output_file *first, const output_file *second);

/* Puts each file in place once it is safely on disk, and returns the first failure. One that fails
 * does not keep the others from it. NULL entries are passed over. */
error_code output_commit(int count, output_file *const *files, error_record *error);

/* A vector (with rows = 0) or a matrix in C order: as .npy, as .mtx, or as text, by the extension.
 */
void write_array(const output_file *file, int64_t rows, int64_t cols, const double *values);

#endif
