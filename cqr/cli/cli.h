/* The cqr program. Results go to standard output; progress and messages to standard error. */
#ifndef CQR_CLI_CLI_H
#define CQR_CLI_CLI_H

#include "cqr/api/result_json.h"
#include "cqr/context/options.h"
#include "cqr/io/output.h"
#include "cqr/io/problem_file.h"
#include "cqr_sdp.h"
#include "kernels/base/random.h"

enum { EXIT_OPTIMAL, EXIT_UNCERTIFIED, EXIT_USAGE, EXIT_NO_MINIMUM, EXIT_RESOURCE };

enum {
    FOR_SOLVE = 1,
    FOR_VERIFY = 2,
    FOR_EXPORT = 4,
    FOR_BATCH = 8,
    FOR_MINIMIZE = 16,
    FOR_SDP = 32,
    FOR_DEVICES = 64,
    FOR_RANKS = 128, /* beside FOR_SOLVE, in cqr-mpi */
};

/* The command line, as given. A switch that is on has its own name as its value. */
typedef struct {
    const char *file, *hessian, *gradient, *weight, *beta, *sigma, *radius, *f0, *random, *seed;
    const char *symmetrize, *triangle, *delimiter, *decimal;
    const char *output, *certificate, *solution, *history, *json, *quiet, *verbose, *help, *test;
    const char *function, *n, *start, *block_size;
} arguments;

typedef struct session {
    arena memory;
    arguments given;
    cqr_options *options;
    bool loaded; /* once the input is in, running out of memory is no longer the input's error */
    int exit_status;
    const char *unsaved; /* the path of --output, if that file has failed */
    /* For one process of several: passes its interruption on, and says whether any has had one. */
    bool (*relay_stop)(struct session *run);
    /* The live log */
    double objective_sign, objective_offset, last_shown;
    int64_t batch_total;
    bool log_started, bar_shown;
} session;

typedef struct {
    const char *name;
    int id;
    error_code (*run)(session *, error_record *);
    const char *purpose, *examples;
} command;

typedef struct {
    const char *name;
    const command *commands; /* up to one without a name */
    error_code (*begin)(session *,
                        error_record *); /* before a command, with any error so far; or NULL */
    bool silent;
} program;

/* Returns the exit status. */
int program_run(const program *self, session *run, int count, char **words, error_record *error);

error_code parse_arguments(session *run, int command_id, int count, char **words,
                           error_record *error);
void print_flags(int command_id);

error_code real_argument(const char *name, const char *text, double *value, error_record *error);
error_code whole_argument(const char *name, const char *text, int64_t lowest, int64_t *value,
                          error_record *error);
error_code matrix_flags(const arguments *given, int *flags, error_record *error);
error_code read_argument_array(session *run, arena *owner, const char *location,
                               array_request request, array *data, error_record *error);

/* Applies --beta, --sigma, --radius and --f0, and checks them. With a radius, beta and sigma may be
 * left out, and are then 0. */
error_code complete_scalars(const arguments *given, problem_data *data, error_record *error);

/* H and its Cholesky factor. */
static const double DENSE_COPIES = 2.1;

/* Checks that one problem is named, reads it if it is a whole file, and completes its scalars. */
error_code load_scalars(session *run, problem_data *data, error_record *error);

/* --random takes g from this stream, and then a matrix by rows, whose symmetric part is H. */
error_code random_problem_stream(const arguments *given, random_stream *random,
                                 error_record *error);

/* The problem from a file, from --hessian and --gradient, or from --random. */
error_code load_problem(session *run, cqr_problem **problem, error_record *error);

/* The general SDP in the named file, which is in SDPA's format or else in SeDuMi's. */
error_code load_sdp(session *run, cqr_sdp **sdp, bool *from_sdpa, error_record *error);

/* SDPA's primal is the library's dual, with the other sign. So a lower bound becomes an upper one.
 */
void to_sdpa_terms(cqr_status *status, double *primal, double *dual, double *bound);

/* For a record in the file's terms. The program's value is the mean of the two objectives. */
json_t *sdp_to_json(cqr_record kind, const void *record, double value, bool from_sdpa);
void print_objectives(double value, double primal, double dual, const double *dimacs_errors);

/* Installs the log, and the handler that turns Ctrl-C, SIGTERM and SIGXCPU into a stop. */
void start_progress(session *run);
void end_progress(session *run);
bool was_interrupted(void);
/* Whether those signals end a blocked system call. They must not while results are written. */
void let_signals_interrupt(bool interrupt);
/* In place of end_progress(). One line tells of a stop: how many problems were not started, and
 * the last line that was read, unless that is 0. */
void end_batch_progress(session *run, int64_t unstarted, int64_t last_line);
/* Takes so much off any time limit. */
void spend_time(session *run, double seconds);
void show_batch_progress(session *run, int64_t done, double seconds);
void clear_bar(session *run);

int exit_status_of(cqr_status status);

/* Passes on the error of a public function. */
error_code adopt(cqr_code code, const cqr_error *cause, error_record *error);

/* Prints the value on one line, and releases it. */
error_code print_json(json_t *value, error_record *error);
json_t *json_with_failure(json_t *object, const char *message); /* for one problem of a batch */
void print_vector(const char *label, int64_t n, const double *values);
void print_summary(const cqr_result *result, bool verbose);

error_code solve_and_report(session *run, cqr_problem *problem, error_record *error);

error_code command_solve(session *run, error_record *error);
error_code command_verify(session *run, error_record *error);
error_code command_verify_sdp(session *run, error_record *error);
error_code command_export(session *run, error_record *error);
error_code command_batch(session *run, error_record *error);
error_code command_batch_lines(session *run, error_record *error);
error_code command_minimize(session *run, error_record *error);
error_code command_sdp(session *run, error_record *error);
error_code command_devices(session *run, error_record *error);

#endif
