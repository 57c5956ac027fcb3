/* What SDPA's problem files and CSDP's solution files share: numbers among comments and
 * punctuation, and lines of the form `matrix block row column value`, which count from 1. */
#ifndef CQR_IO_SDPA_TEXT_H
#define CQR_IO_SDPA_TEXT_H

#include <stdio.h>

#include "cqr/io/input.h"
#include "host/problem/sdp.h"

typedef struct {
    line_reader lines;
    span line;            /* what is left of the current one */
    bool one_item_a_line; /* in the header, so that a remark may begin with a number */
} token_reader;

/* Decodes the text, and overwrites its punctuation and blocks of comment with blanks. */
error_code prepare_sdpa_text(arena *owner, buffer *text, error_record *error);

/* Moves to the next line that is neither blank nor a comment. */
bool advance_line(token_reader *reader);

/* The next number, on this line or a later one. `what` names it in a message. */
error_code read_number(token_reader *reader, const char *what, double *value, error_record *error);
error_code read_whole(token_reader *reader, const char *what, int64_t *value, error_record *error);

/* A line may end in a remark, such as "= mDIM". False if a further number is left to be read. */
bool skip_remark(token_reader *reader);

/* The current line, with 1 taken from each of its four indices. */
error_code read_entry(const token_reader *reader, sdp_entry *entry, error_record *error);

/* For qsort(). An entry equals its mirror image. */
int compare_entries(const void *left, const void *right);

/* Sorts the entries. Solvers disagree on a repeated one: some add, and some overwrite. A mirror
 * image with the same value is plainly the same entry; anything else is refused. */
error_code drop_mirror_images(sdp_entry *entries, int64_t *count, error_record *error);

/* The block, the row and the column count from 0 here. A zero is left out. */
void write_entry(FILE *stream, int64_t matrix, int64_t block, int64_t row, int64_t column,
                 double value);
void write_vector(FILE *stream, int64_t count, double sign, const double *values);

#endif
