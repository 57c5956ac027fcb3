/* Runs a program's command: the help, the errors and the exit status. */
#include <errno.h>
#include <signal.h>
#include <string.h>

#include "cqr/cli/cli.h"
#include "cqr/context/gpu_pool.h"
#include "kernels/base/threads.h"

static const char EXIT_HELP[] =
    "Exit status: 0 optimal; 1 uncertified or rejected; 2 bad usage or input;\n"
    "3 unbounded or infeasible; 4 a device or memory failure.\n";

static void print_overview(const program *self, FILE *stream)
{
    fprintf(stream,
            "Usage: %s COMMAND [FILE] [FLAGS]\n\n"
            "Finds and certifies every global minimizer of\n"
            "  f0 + g's + s'Hs/2 + (beta/6)|s|^3 + (sigma/4)|s|^4\n\nCommands:\n",
            self->name);
    for (const command *entry = self->commands; entry->name; entry++)
        fprintf(stream, "  %-9s %s\n", entry->name, entry->purpose);
    fprintf(stream, "\nExamples:\n%s\nSee %s COMMAND --help for its flags.\n%s",
            self->commands->examples, self->name, EXIT_HELP);
}

static error_code run_command(const program *self, session *run, const command *entry, int count,
                              char **words, error_record *error)
{
    cqr_error cause;
    TRY(adopt(cqr_options_create(&run->options, &cause), &cause, error));
    arena_defer(&run->memory, handle_free, run->options);
    TRY(arena_check(&run->memory, error));
    TRY(parse_arguments(run, entry->id, count, words, error));
    if (!run->given.help) {
        context_provide(&run->memory, run->options, error);
        TRY(self->begin ? self->begin(run, error) : error->code);
        thread_scope scope;
        threads_enter(&scope, run->options->threads);
        const error_code code = entry->run(run, error);
        threads_leave(&scope);
        return code;
    }
    if (self->silent)
        return OK;
    printf("Usage: %s %s%s [FLAGS]\n  %s\n\nExamples:\n%s\nFlags:\n", self->name, entry->name,
           entry->id & (FOR_MINIMIZE | FOR_DEVICES) ? "" : " [FILE]", entry->purpose,
           entry->examples);
    print_flags(entry->id);
    printf("\n%s", EXIT_HELP);
    return OK;
}

static error_code dispatch(const program *self, session *run, int count, char **words,
                           error_record *error)
{
    for (const command *entry = self->commands; entry->name; entry++)
        if (strcmp(words[0], entry->name) == 0)
            return run_command(self, run, entry, count - 1, words + 1, error);
    if (self->silent)
        return OK;
    if (strcmp(words[0], "--version") == 0)
        printf("cqr %s\n", cqr_version());
    else if (strcmp(words[0], "--help") == 0 || strcmp(words[0], "-h") == 0 ||
             strcmp(words[0], "help") == 0)
        print_overview(self, stdout);
    else
        return FAIL(error, ERROR_INPUT, "unknown command '%s'; see %s --help", words[0],
                    self->name);
    return OK;
}

int program_run(const program *self, session *run, int count, char **words, error_record *error)
{
    if (count < 1) {
        if (!self->silent)
            print_overview(self, stderr);
        return EXIT_USAGE;
    }
    signal(SIGXFSZ, SIG_IGN); /* a limit on file size is then an error like a full disk */
    if (dispatch(self, run, count, words, error) == OK && (fflush(stdout) != 0 || ferror(stdout)))
        error_set(error, ERROR_INPUT, "cannot write to standard output: %s", strerror(errno));
    arena_release(&run->memory);
    if (error->code == OK)
        return run->exit_status;
    if (!self->silent)
        fprintf(stderr, "cqr: %s\n", error->message);
    return error->code == ERROR_DEVICE || (error->code == ERROR_MEMORY && run->loaded)
               ? EXIT_RESOURCE
               : EXIT_USAGE;
}
