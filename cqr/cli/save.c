/* Opens and saves a command's files, and prints what could not be saved. */
#include "cqr/cli/save.h"

error_code open_files(session *run, const char *flag, const char *path, output_file *files[2],
                      error_record *error)
{
    TRY(output_open(&run->memory, run->given.output, &files[0], error));
    TRY(output_open(&run->memory, path, &files[1], error));
    if (output_same_target(files[0], files[1]))
        return FAIL(error, ERROR_INPUT, "--output and --%s name the same file, %s", flag, path);
    return OK;
}

void save_files(session *run, cqr_status status, int count, output_file *const *files)
{
    error_record first = {0};
    run->exit_status = exit_status_of(status);
    if (output_commit(count, files, &first) == OK)
        return;
    run->exit_status = first.code == ERROR_MEMORY ? EXIT_RESOURCE : EXIT_USAGE;
    for (int k = 0; k < count; k++) {
        if (!files[k] || files[k]->failure.code == OK)
            continue;
        fprintf(stderr, "cqr: %s\n", files[k]->failure.message);
        if (files[k]->path == run->given.output) {
            run->unsaved = run->given.output;
            run->given.output = NULL;
        }
    }
}

bool announce_unsaved(const session *run)
{
    if (run->unsaved)
        printf("not saved    %s, whose contents follow\n", run->unsaved);
    return run->unsaved != NULL;
}

void print_unsaved_array(const session *run, int64_t rows, int64_t cols, const double *values)
{
    if (announce_unsaved(run))
        write_array(&(output_file){.stream = stdout, .path = "-"}, rows, cols, values);
}
