/* How a command ends: it saves its files, and then prints its report whatever became of them. */
#ifndef CQR_CLI_SAVE_H
#define CQR_CLI_SAVE_H

#include "cqr/cli/cli.h"

/* Commits each file that is not NULL, and sets the exit status to that of `status`. A file that
 * fails is named on standard error, and makes the exit status 2, or 4 if memory ran out. If it was
 * --output's, that flag is withdrawn, so that the report holds the vectors. */
void save_files(session *run, cqr_status status, int count, output_file *const *files);

#endif
