/* The commands, their help, and the exit status. */
#include <errno.h>
#include <signal.h>
#include <string.h>

#include "cqr/cli/cli.h"
#include "cqr/context/gpu_pool.h"
#include "kernels/base/threads.h"

typedef struct {
    const char *name;
    int id;
    error_code (*run)(session *, error_record *);
    const char *purpose, *examples;
} command;

static const command COMMANDS[] = {
    {"solve", FOR_SOLVE, command_solve, "find and certify every global minimizer",
     "  cqr solve problem.json\n"
     "  cqr solve --hessian H.mtx --gradient g.npy --beta -10 --sigma 4 --output s.npy\n"
     "  cqr solve --random 1000 --beta 1 --sigma 4 --json\n"},
    {"verify", FOR_VERIFY, command_verify, "check a certificate rigorously",
     "  cqr solve problem.json --certificate proof.json\n"
     "  cqr verify problem.json --certificate proof.json\n"},
    {"batch", FOR_BATCH, command_batch,
     "solve many problems; --beta, --sigma and --radius may be files",
     "  cqr batch problems.jsonl --json\n"
     "  cqr batch --hessian H.npy --gradient g.npy --beta 1 --sigma sigmas.txt --output s.npy\n"},
    {"minimize", FOR_MINIMIZE, command_minimize,
     "minimize one of the paper's functions by the CQR scheme",
     "  cqr minimize --function rosenbrock --n 100 --start -1 --history steps.csv\n"},
    {"sdp", FOR_SDP, command_sdp,
     "solve any SDP in SDPA or SeDuMi format; --output is in CSDP's layout",
     "  cqr sdp theta1.dat-s --tol 1e-6 --output theta1.sol\n"},
    {"export", FOR_EXPORT, command_export, "write a problem's relaxation in SDPA format",
     "  cqr export problem.json --output relaxation.dat-s\n"},
    {"devices", FOR_DEVICES, command_devices, "list the CPU and the GPUs, or test the GPUs",
     "  cqr devices\n  cqr devices --test\n"},
};

enum { COMMAND_COUNT = sizeof COMMANDS / sizeof *COMMANDS };

static const char EXIT_HELP[] =
    "Exit status: 0 optimal; 1 uncertified or rejected; 2 bad usage or input;\n"
    "3 unbounded or infeasible; 4 a device or memory failure.\n";

static void print_overview(FILE *stream)
{
    fputs("Usage: cqr COMMAND [FILE] [FLAGS]\n\n"
          "Finds and certifies every global minimizer of\n"
          "  f0 + g's + s'Hs/2 + (beta/6)|s|^3 + (sigma/4)|s|^4\n\nCommands:\n",
          stream);
    for (const command *entry = COMMANDS; entry < COMMANDS + COMMAND_COUNT; entry++)
        fprintf(stream, "  %-9s %s\n", entry->name, entry->purpose);
    fprintf(stream, "\nExamples:\n%s\nSee cqr COMMAND --help for its flags.\n%s",
            COMMANDS[0].examples, EXIT_HELP);
}

static error_code run_command(session *run, const command *entry, int count, char **words,
                              error_record *error)
{
    cqr_error cause;
    TRY(adopt(cqr_options_create(&run->options, &cause), &cause, error));
    arena_defer(&run->memory, handle_free, run->options);
    TRY(arena_check(&run->memory, error));
    TRY(parse_arguments(run, entry->id, count, words, error));
    if (!run->given.help) {
        TRY(context_provide(&run->memory, run->options, error));
        thread_scope scope;
        threads_enter(&scope, run->options->threads);
        const error_code code = entry->run(run, error);
        threads_leave(&scope);
        return code;
    }
    printf("Usage: cqr %s%s [FLAGS]\n  %s\n\nExamples:\n%s\nFlags:\n", entry->name,
           entry->id & (FOR_MINIMIZE | FOR_DEVICES) ? "" : " [FILE]", entry->purpose,
           entry->examples);
    print_flags(entry->id);
    printf("\n%s", EXIT_HELP);
    return OK;
}

static error_code dispatch(session *run, int count, char **words, error_record *error)
{
    for (const command *entry = COMMANDS; entry < COMMANDS + COMMAND_COUNT; entry++)
        if (strcmp(words[0], entry->name) == 0)
            return run_command(run, entry, count - 1, words + 1, error);
    if (strcmp(words[0], "--version") == 0)
        printf("cqr %s\n", cqr_version());
    else if (strcmp(words[0], "--help") == 0 || strcmp(words[0], "-h") == 0 ||
             strcmp(words[0], "help") == 0)
        print_overview(stdout);
    else
        return FAIL(error, ERROR_INPUT, "unknown command '%s'; see cqr --help", words[0]);
    return OK;
}

int main(int argc, char **argv)
{
    if (argc < 2) {
        print_overview(stderr);
        return EXIT_USAGE;
    }
    signal(SIGXFSZ, SIG_IGN); /* a limit on file size is then an error like a full disk */
    session run = {.objective_sign = 1};
    error_record error = {0};
    if (dispatch(&run, argc - 1, argv + 1, &error) == OK && (fflush(stdout) != 0 || ferror(stdout)))
        error_set(&error, ERROR_INPUT, "cannot write to standard output: %s", strerror(errno));
    arena_release(&run.memory);
    if (error.code == OK)
        return run.exit_status;
    fprintf(stderr, "cqr: %s\n", error.message);
    return error.code == ERROR_DEVICE || (error.code == ERROR_MEMORY && run.loaded) ? EXIT_RESOURCE
                                                                                    : EXIT_USAGE;
}
