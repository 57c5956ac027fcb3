/* The header is parsed as in npy.c, and the elements are read by pread(). */
#include "cqr/io/npy_part.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "kernels/base/vector.h"

enum { HEAD_BYTES = LONGEST_NPY_HEADER + 16, PIECE_BYTES = 1 << 15 };

static void close_file(void *file)
{
    close(((npy_file *)file)->descriptor);
}

static error_code read_exactly(const npy_file *file, int64_t at, int64_t size, char *bytes,
                               error_record *error)
{
    for (int64_t done = 0; done < size;) {
        const ssize_t got = pread(file->descriptor, bytes + done, (size_t)(size - done), at + done);
        if (got == 0 || (got < 0 && errno != EINTR))
            return FAIL(error, ERROR_INPUT, "%s",
                        got == 0 ? "the file has shrunk" : strerror(errno));
        done += max_index(got, 0);
    }
    return OK;
}

error_code npy_open(arena *owner, const char *path, npy_file **file, error_record *error)
{
    struct stat status;
    *file = NULL;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return OK;
    npy_file *opened = NEW(owner, npy_file, 1);
    const buffer head = {NEW(owner, char, HEAD_BYTES + 1),
                         (size_t)min_index(status.st_size, HEAD_BYTES)};
    TRY(arena_check(owner, error));
    opened->descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (opened->descriptor < 0)
        return FAIL(error, ERROR_INPUT, "%s", strerror(errno));
    arena_defer(owner, close_file, opened);
    TRY(arena_check(owner, error));
    TRY(read_exactly(opened, 0, (int64_t)head.size, head.bytes, error));
    if (!is_npy(head))
        return OK;
    TRY(parse_npy_layout(head, (size_t)status.st_size, &opened->type, &opened->shape,
                         &opened->start, error));
    *file = opened;
    return OK;
}

error_code npy_read(const npy_file *file, int64_t first, int64_t count, double *values,
                    error_record *error)
{
    const element_type type = file->type;
    if (type.kind == 'f' && type.size == sizeof(double) && !type.swapped)
        return read_exactly(file, file->start + first * type.size, count * type.size,
                            (char *)values, error);
    char bytes[PIECE_BYTES];
    for (int64_t done = 0; done < count;) {
        const int64_t piece = min_index(count - done, PIECE_BYTES / type.size);
        TRY(read_exactly(file, file->start + (first + done) * type.size, piece * type.size, bytes,
                         error));
        for (int64_t k = 0; k < piece; k++)
            values[done++] = element_value(type, bytes + k * type.size);
    }
    return OK;
}
