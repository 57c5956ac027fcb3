/* The last step of save.h. */
#include "cqr/cli/save.h"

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
        if (files[k]->path == run->given.output)
            run->given.output = NULL;
    }
}
