/* How a command ends: it saves its files, and then prints its report whatever became of them. */
#ifndef CQR_CLI_SAVE_H
#define CQR_CLI_SAVE_H

#include "cqr/cli/cli.h"

/* Opens --output's file and that of one other flag, before the solve, so that a bad path costs no
 * work. The two must differ. */
error_code open_files(session *run, const char *flag, const char *path, output_file *files[2],
                      error_record *error);

/* Commits each file that is not NULL, and sets the exit status to that of `status`. A file that
 * fails is named on standard error, and makes the exit status 2, or 4 if memory ran out. If it was
 * --output's, that flag is withdrawn, so that the report holds the vectors. */
void save_files(session *run, cqr_status status, int count, output_file *const *files);

/* After a report in text: if --output's file has failed, announces its contents and returns true.
 */
bool announce_unsaved(const session *run);

/* The same, and then prints the array in full, as write_array() would to a text file. */
void print_unsaved_array(const session *run, int64_t rows, int64_t cols, const double *values);

#endif
