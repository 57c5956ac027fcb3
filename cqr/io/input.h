/* Files as bytes and as text. This is the one place that knows of gzip and of encodings. */
#ifndef CQR_IO_INPUT_H
#define CQR_IO_INPUT_H

#include "kernels/base/arena.h"

/* A zero byte follows the last. */
typedef struct {
    char *bytes;
    size_t size;
} buffer;

/* Reads a whole file, or standard input for "-", and undoes gzip. Messages leave out the path. */
error_code read_bytes(arena *owner, const char *path, buffer *file, error_record *error);
error_code undo_gzip(arena *owner, buffer *file, error_record *error);

/* Of data that is known to be in zlib's or gzip's format. */
error_code decompress(arena *owner, buffer *file, error_record *error);

/* Turns UTF-16 and UTF-32 into UTF-8, drops a byte-order mark, ends lines with LF or CRLF, and
 * replaces no-break and thin spaces and typographic minus signs. Fails on binary data. */
error_code decode_text(arena *owner, buffer *file, error_record *error);

bool starts_with(buffer file, const char *magic);

/* The text before `end`, line by line. */
typedef struct {
    const char *next, *end;
    int64_t number; /* of the line last returned, from 1 */
} line_reader;

typedef struct {
    const char *begin, *end;
} span;

static inline line_reader lines_of(buffer file)
{
    return (line_reader){file.bytes, file.bytes + file.size, 0};
}

static inline bool is_blank(char c)
{
    return c == ' ' || c == '\t' || c == '\r';
}

span trim(span text);

/* The next line, trimmed. */
bool next_line(line_reader *lines, span *line);

/* Takes the next blank-separated word off the front. It is empty if there is none. */
span next_word(span *text);

/* Case is ignored. */
bool span_is(span text, const char *word);

/* For "%.*s": at most a few dozen characters, up to the first that would disturb a terminal. */
int quoted_length(span text);
#define QUOTE(text) quoted_length(text), (text).begin

/* Whether all of the text is one such number. Reals may have Fortran's D exponent, and may be NaN
 * or infinite. The locale plays no part. */
bool parse_real(const char *begin, const char *end, double *value);
bool parse_integer(span text, int64_t *value);

#endif
