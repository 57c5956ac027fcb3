/* Reads bytes, undoes gzip, decodes text, and splits it into lines and words. */
#include "cqr/io/input.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum { FIRST_CAPACITY = 1 << 16, LONGEST_QUOTE = 40, LARGEST_STEP = 1 << 30 };

/* A buffer of unknown final size. */
typedef struct {
    buffer filled;
    size_t capacity;
} growing_buffer;

static error_code make_room(growing_buffer *data, error_record *error)
{
    if (data->filled.size + 1 < data->capacity)
        return OK;
    const size_t capacity = data->capacity ? 2 * data->capacity : FIRST_CAPACITY;
    const bool fits = memory_fits(2 * (double)capacity);
    char *longer = fits ? realloc(data->filled.bytes, capacity) : NULL;
    if (!longer)
        return FAIL(error, ERROR_MEMORY, "the contents do not fit in memory: they exceed %s",
                    readable_size((double)data->capacity).text);
    data->filled.bytes = longer;
    data->capacity = capacity;
    return OK;
}

static size_t room(const growing_buffer *data)
{
    const size_t left = data->capacity - data->filled.size - 1;
    return left < LARGEST_STEP ? left : LARGEST_STEP;
}

static error_code hand_over(error_code code, arena *owner, growing_buffer *data, buffer *file,
                            error_record *error)
{
    if (code == OK)
        data->filled.bytes[data->filled.size] = '\0';
    *file = data->filled;
    arena_defer(owner, free, data->filled.bytes);
    TRY(code);
    return arena_check(owner, error);
}

static error_code read_to_end(int descriptor, growing_buffer *data, error_record *error)
{
    for (;;) {
        TRY(make_room(data, error));
        const ssize_t got = read(descriptor, data->filled.bytes + data->filled.size, room(data));
        if (got < 0)
            return FAIL(error, ERROR_INPUT, "%s", strerror(errno));
        if (got == 0)
            return OK;
        data->filled.size += (size_t)got;
    }
}

/* A large array is used where it lies, so its memory is the arena's, with its alignment. */
static error_code read_regular(arena *owner, int descriptor, size_t size, buffer *file,
                               error_record *error)
{
    *file = (buffer){NEW(owner, char, (int64_t)size + 1), 0};
    if (!file->bytes)
        return FAIL(error, ERROR_MEMORY, "its %s do not fit in memory",
                    readable_size((double)size).text);
    for (ssize_t got = 1; got > 0 && file->size < size; file->size += (size_t)got) {
        got = read(descriptor, file->bytes + file->size, size - file->size);
        if (got < 0)
            return FAIL(error, ERROR_INPUT, "%s", strerror(errno));
    }
    return OK;
}

error_code read_bytes(arena *owner, const char *path, buffer *file, error_record *error)
{
    const int descriptor =
        strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return FAIL(error, ERROR_INPUT, "%s", strerror(errno));
    struct stat status;
    growing_buffer data = {0};
    const error_code code =
        fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode) && status.st_size > 0
            ? read_regular(owner, descriptor, (size_t)status.st_size, file, error)
            : hand_over(read_to_end(descriptor, &data, error), owner, &data, file, error);
    close(descriptor);
    TRY(code);
    return undo_gzip(owner, file, error);
}

static error_code inflate_all(z_stream *stream, buffer packed, growing_buffer *data,
                              error_record *error)
{
    for (size_t used = 0;;) {
        TRY(make_room(data, error));
        const size_t offered =
                         packed.size - used < LARGEST_STEP ? packed.size - used : LARGEST_STEP,
                     space = room(data);
        stream->next_in = (Bytef *)packed.bytes + used;
        stream->avail_in = (uInt)offered;
        stream->next_out = (Bytef *)data->filled.bytes + data->filled.size;
        stream->avail_out = (uInt)space;
        const int status = inflate(stream, Z_NO_FLUSH);
        used += offered - stream->avail_in;
        data->filled.size += space - stream->avail_out;
        while (status == Z_STREAM_END && used < packed.size && packed.bytes[used] == 0)
            used++; /* tapes and block devices pad with zeros */
        if (status == Z_STREAM_END && used == packed.size)
            return OK;
        if (status == Z_STREAM_END)
            inflateReset(stream); /* another member follows */
        else if (status != Z_OK)
            return FAIL(error, ERROR_INPUT, "the gzip data is %s at byte %zu",
                        status == Z_BUF_ERROR ? "truncated" : "corrupt", used);
    }
}

error_code undo_gzip(arena *owner, buffer *file, error_record *error)
{
    return starts_with(*file, "\x1f\x8b") ? decompress(owner, file, error) : OK;
}

error_code decompress(arena *owner, buffer *file, error_record *error)
{
    z_stream stream = {0};
    growing_buffer data = {0};
    if (inflateInit2(&stream, MAX_WBITS + 32) != Z_OK)
        return FAIL(error, ERROR_MEMORY, "out of memory for gzip");
    const error_code code = inflate_all(&stream, *file, &data, error);
    inflateEnd(&stream);
    return hand_over(code, owner, &data, file, error);
}

bool starts_with(buffer file, const char *magic)
{
    return file.size >= strlen(magic) && memcmp(file.bytes, magic, strlen(magic)) == 0;
}

/* By the byte-order mark or, without one, by where the zeros of ASCII fall. */
static const char *wide_encoding(buffer file)
{
    if (file.size < 4)
        return NULL;
    const char *b = file.bytes;
    if (starts_with(file, "\xff\xfe"))
        return b[2] == 0 && b[3] == 0 ? "UTF-32LE" : "UTF-16LE";
    if (memcmp(b, "\0\0\xfe\xff", 4) == 0)
        return "UTF-32BE";
    if (starts_with(file, "\xfe\xff") || (b[0] == 0 && b[1] != 0 && b[2] == 0 && b[3] != 0))
        return "UTF-16BE";
    return b[0] != 0 && b[1] == 0 && b[2] != 0 && b[3] == 0 ? "UTF-16LE" : NULL;
}

static error_code convert(arena *owner, const char *encoding, buffer *file, error_record *error)
{
    size_t left = file->size, space = 2 * file->size;
    char *converted = NEW(owner, char, (int64_t)space + 1), *from = file->bytes, *to = converted;
    TRY(arena_check(owner, error));
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return FAIL(error, ERROR_INPUT, "this system cannot read %s", encoding);
    iconv(converter, &from, &left, &to, &space);
    iconv_close(converter);
    if (left > 0)
        return FAIL(error, ERROR_INPUT, "byte %zu is not valid %s", file->size - left + 1,
                    encoding);
    *file = (buffer){converted, (size_t)(to - converted)};
    return OK;
}

static void replace_all(buffer *file, const char *from, char to)
{
    const size_t length = strlen(from);
    const char *end = file->bytes + file->size;
    char *out = memchr(file->bytes, from[0], file->size);
    if (!out)
        return;
    for (const char *in = out; in < end;) {
        const bool match = (size_t)(end - in) >= length && memcmp(in, from, length) == 0;
        *out++ = (char)(match ? to : *in);
        in += match ? length : 1;
    }
    *out = '\0';
    file->size = (size_t)(out - file->bytes);
}

error_code decode_text(arena *owner, buffer *file, error_record *error)
{
    if (wide_encoding(*file))
        TRY(convert(owner, wide_encoding(*file), file, error));
    while (starts_with(*file, "\xef\xbb\xbf"))
        *file = (buffer){file->bytes + 3, file->size - 3};
    if (file->size > 0 && file->bytes[file->size - 1] == '\x1a') /* the end mark of DOS */
        file->bytes[--file->size] = '\0';
    const char *zero = memchr(file->bytes, 0, file->size);
    if (zero)
        return FAIL(error, ERROR_INPUT, "not text, nor a known binary format: byte %zu is zero",
                    (size_t)(zero - file->bytes) + 1);
    const char *first_feed = memchr(file->bytes, '\n', file->size);
    if (!first_feed || first_feed == file->bytes + file->size - 1)
        replace_all(file, "\r", '\n');
    replace_all(file, "\xc2\xa0", ' ');
    replace_all(file, "\xe2\x80\xaf", ' ');
    replace_all(file, "\xe2\x80\x89", ' ');
    replace_all(file, "\xe2\x88\x92", '-');
    return OK;
}

span trim(span text)
{
    while (text.begin < text.end && is_blank(*text.begin))
        text.begin++;
    while (text.end > text.begin && is_blank(text.end[-1]))
        text.end--;
    return text;
}

bool next_line(line_reader *lines, span *line)
{
    if (lines->next >= lines->end)
        return false;
    const char *feed = memchr(lines->next, '\n', (size_t)(lines->end - lines->next));
    *line = trim((span){lines->next, feed ? feed : lines->end});
    lines->next = feed ? feed + 1 : lines->end;
    lines->number++;
    return true;
}

span next_word(span *text)
{
    const char *at = text->begin;
    while (at < text->end && is_blank(*at))
        at++;
    span word = {at, at};
    while (word.end < text->end && !is_blank(*word.end))
        word.end++;
    text->begin = word.end;
    return word;
}

bool span_is(span text, const char *word)
{
    return (size_t)(text.end - text.begin) == strlen(word) &&
           strncasecmp(text.begin, word, strlen(word)) == 0;
}

int quoted_length(span text)
{
    int length = 0;
    while (length < LONGEST_QUOTE && text.begin + length < text.end &&
           (unsigned char)text.begin[length] >= ' ')
        length++;
    return length;
}

bool parse_integer(span text, int64_t *value)
{
    const bool negative = text.begin < text.end && *text.begin == '-';
    text.begin += negative || (text.begin < text.end && *text.begin == '+');
    if (text.begin == text.end || text.end - text.begin > 18)
        return false;
    int64_t magnitude = 0;
    for (; text.begin < text.end; text.begin++) {
        if (*text.begin < '0' || *text.begin > '9')
            return false;
        magnitude = 10 * magnitude + (*text.begin - '0');
    }
    *value = negative ? -magnitude : magnitude;
    return true;
}
