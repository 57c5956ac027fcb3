/* Writes files so that each is either complete or absent. */
#include "cqr/io/output.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

enum { NPY_HEADER_SIZE = 128, LINK_SIZE = 32, COPY_SIZE = 1 << 14 };

static void discard(void *resource)
{
    output_file *file = resource;
    if (file->stream)
        fclose(file->stream);
    if (file->descriptor >= 0)
        close(file->descriptor);
    if (file->temporary[0])
        unlink(file->temporary);
}

static error_code cannot_write(const output_file *file, error_record *error)
{
    return FAIL(error, ERROR_INPUT, "%s: cannot write: %s", file->path,
                strerror(errno ? errno : EIO));
}

static void copy_to_standard_output(const output_file *file)
{
    char bytes[COPY_SIZE];
    for (int64_t at = 0; at < file->size;) {
        const ssize_t count = pread(file->descriptor, bytes, sizeof bytes, at);
        if (count <= 0)
            return;
        at += (int64_t)fwrite(bytes, 1, (size_t)count, stdout);
        if (ferror(stdout))
            return;
    }
}

/* Records errno, and frees the file's space at once: other files may still fit on the disk. */
static void give_up(output_file *file)
{
    cannot_write(file, &file->failure);
    if (!file->target[0])
        return;
    if (file->is_report)
        copy_to_standard_output(file);
    if (ftruncate(file->descriptor, 0) == 0)
        file->size = 0;
}

/* The stream's own write function, because stdio would keep neither the cause of a failure nor the
 * bytes that were refused. Returns 0 if they are lost. */
static ssize_t write_bytes(void *cookie, const char *bytes, size_t size)
{
    output_file *file = cookie;
    size_t done = 0;
    while (done < size && file->failure.code == OK) {
        const ssize_t count = write(file->descriptor, bytes + done, size - done);
        if (count > 0) {
            done += (size_t)count;
            file->size += count;
        } else if (count == 0 || errno != EINTR) {
            give_up(file);
        }
    }
    if (done < size && file->is_report)
        done += fwrite(bytes + done, 1, size - done, stdout);
    return done == size ? (ssize_t)size : 0;
}

/* How much of the target's name is its folder, with the slash. */
static int folder_length(const output_file *file)
{
    const char *slash = strrchr(file->target, '/');
    return slash ? (int)(slash - file->target) + 1 : 0;
}

static const char *folder_of(const output_file *file, char folder[PATH_MAX])
{
    snprintf(folder, PATH_MAX, "%.*s.", folder_length(file), file->target);
    return folder;
}

/* Creates a file beside the target, under a new name. Returns its descriptor, or -1. */
static int create_named(output_file *file)
{
    snprintf(file->temporary, PATH_MAX, "%.*s.cqr-XXXXXX", folder_length(file), file->target);
    const int descriptor = mkstemp(file->temporary);
    if (descriptor < 0)
        file->temporary[0] = '\0';
    return descriptor;
}

/* The same without a name, so that a killed run leaves nothing. Not every file system can. */
static int create_unnamed(const output_file *file)
{
    char folder[PATH_MAX];
    return access("/proc/self/fd", X_OK) == 0
               ? open(folder_of(file, folder), O_TMPFILE | O_RDWR | O_CLOEXEC, 0600)
               : -1;
}

/* A link cannot replace a file, so it goes by way of a temporary name. */
static bool give_name(output_file *file)
{
    char link[LINK_SIZE];
    snprintf(link, sizeof link, "/proc/self/fd/%d", file->descriptor);
    const int placeholder = create_named(file);
    if (placeholder < 0)
        return false;
    close(placeholder);
    return unlink(file->temporary) == 0 &&
           linkat(AT_FDCWD, link, AT_FDCWD, file->temporary, AT_SYMLINK_FOLLOW) == 0;
}

/* Returns the descriptor, or -1. */
static int open_temporary(output_file *file, const struct stat *existing)
{
    /* Through a symbolic link, it is the file that is replaced and not the link. */
    if (!existing || !realpath(file->path, file->target))
        snprintf(file->target, PATH_MAX, "%s", file->path);
    if (existing && access(file->target, W_OK) != 0)
        return -1;
    int descriptor = create_unnamed(file);
    if (descriptor < 0)
        descriptor = create_named(file);
    if (descriptor < 0)
        return -1;
    const mode_t mask = umask(0);
    umask(mask);
    fchmod(descriptor, existing ? existing->st_mode & 0777 : 0666 & ~mask);
    return descriptor;
}

error_code output_open(arena *owner, const char *path, output_file **opened, error_record *error)
{
    *opened = NULL;
    if (!path)
        return OK;
    output_file *file = NEW(owner, output_file, 1);
    char *names = NEW(owner, char, 2 * (int64_t)PATH_MAX);
    TRY(arena_check(owner, error));
    *file = (output_file){
        .path = path, .descriptor = -1, .target = names, .temporary = names + PATH_MAX};
    arena_defer(owner, discard, file);
    TRY(arena_check(owner, error));
    struct stat status;
    const bool exists = stat(path, &status) == 0;
    if (strcmp(path, "-") == 0 || strcmp(path, "/dev/stdout") == 0)
        file->descriptor = dup(STDOUT_FILENO);
    else if (exists && !S_ISREG(status.st_mode))
        file->descriptor = open(path, O_WRONLY | O_CLOEXEC);
    else
        file->descriptor = open_temporary(file, exists ? &status : NULL);
    if (file->descriptor >= 0)
        file->stream = fopencookie(file, "w", (cookie_io_functions_t){.write = write_bytes});
    *opened = file;
    return file->stream ? OK : cannot_write(file, error);
}

static bool stat_folder(const output_file *file, struct stat *status)
{
    char folder[PATH_MAX];
    return file && file->target[0] && stat(folder_of(file, folder), status) == 0;
}

bool output_same_target(const output_file *first, const output_file *second)
{
    struct stat one, other;
    return stat_folder(first, &one) && stat_folder(second, &other) && one.st_dev == other.st_dev &&
           one.st_ino == other.st_ino &&
           strcmp(first->target + folder_length(first), second->target + folder_length(second)) ==
               0;
}

static void commit(output_file *file)
{
    fflush(file->stream);
    if (file->failure.code != OK || !file->target[0])
        return;
    if (fsync(file->descriptor) == 0 && (file->temporary[0] || give_name(file)) &&
        rename(file->temporary, file->target) == 0)
        file->temporary[0] = '\0';
    else
        give_up(file);
}

error_code output_commit(int count, output_file *const *files, error_record *error)
{
    error_code first = OK;
    for (int k = 0; k < count; k++) {
        if (!files[k])
            continue;
        commit(files[k]);
        if (first == OK && files[k]->failure.code != OK)
            first = FAIL(error, files[k]->failure.code, "%s", files[k]->failure.message);
    }
    return first;
}

static bool has_extension(const char *path, const char *extension)
{
    const char *dot = strrchr(path, '.');
    return dot && strcasecmp(dot, extension) == 0;
}

static void write_npy(FILE *stream, int64_t rows, int64_t cols, const double *values)
{
    char shape[48], header[NPY_HEADER_SIZE];
    const int length = NPY_HEADER_SIZE - 10;
    if (rows == 0)
        snprintf(shape, sizeof shape, "%lld,", (long long)cols);
    else
        snprintf(shape, sizeof shape, "%lld, %lld", (long long)rows, (long long)cols);
    snprintf(header, sizeof header, "{'descr': '%cf8', 'fortran_order': False, 'shape': (%s), }",
             __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? '<' : '>', shape);
    fprintf(stream, "\x93NUMPY%c%c%c%c%-*s\n", 1, 0, length, 0, length - 1, header);
    fwrite(values, sizeof *values, (size_t)((rows == 0 ? 1 : rows) * cols), stream);
}

void write_array(const output_file *file, int64_t rows, int64_t cols, const double *values)
{
    const int64_t height = rows == 0 ? cols : rows, width = rows == 0 ? 1 : cols;
    if (has_extension(file->path, ".npy")) {
        write_npy(file->stream, rows, cols, values);
    } else if (has_extension(file->path, ".mtx")) {
        fprintf(file->stream, "%%%%MatrixMarket matrix array real general\n%lld %lld\n",
                (long long)height, (long long)width);
        for (int64_t k = 0; k < height * width; k++)
            fprintf(file->stream, "%.17g\n", values[k % height * width + k / height]);
    } else {
        const char delimiter = has_extension(file->path, ".csv") ? ',' : ' ';
        for (int64_t k = 0; k < height * width; k++)
            fprintf(file->stream, "%.17g%c", values[k], (k + 1) % width == 0 ? '\n' : delimiter);
    }
}
