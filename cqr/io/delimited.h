/* One way of reading delimited text: a delimiter and a decimal mark. */
#ifndef CQR_IO_DELIMITED_H
#define CQR_IO_DELIMITED_H

#include "cqr/io/input.h"

typedef struct {
    char delimiter; /* ' ' for any run of blanks */
    char decimal;
    char grouping; /* the thousands separator besides a space or an apostrophe, or 0 */
} dialect;

/* The numbers of a file, without its titles, its header of names and its column of labels. */
typedef struct {
    int64_t rows, cols;
    double *values;
    bool labelled;
    int64_t first_line, last_line; /* of the data; on failure, last_line is where that was */
} table;

/* Whether the values, a stride apart, count up from 0 or from 1. */
bool is_numbering(const double *values, int64_t count, int64_t stride);

/* data->values must have room for a number in every second byte of the text. */
error_code read_table(buffer text, dialect style, table *data, error_record *error);

#endif
