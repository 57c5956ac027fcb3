/* The flags: one table drives both parsing and --help. */
#include <math.h>
#include <stddef.h>
#include <string.h>

#include "cqr/cli/cli.h"

enum {
    FOR_ONE_PROBLEM = FOR_SOLVE | FOR_VERIFY | FOR_EXPORT,
    FOR_PROBLEMS = FOR_ONE_PROBLEM | FOR_BATCH,
    FOR_MODELS = FOR_SOLVE | FOR_BATCH | FOR_MINIMIZE,
    FOR_SOLVERS = FOR_MODELS | FOR_SDP,
    FOR_ALL = FOR_SOLVERS | FOR_ONE_PROBLEM | FOR_DEVICES,
};

typedef struct {
    const char *name, *value; /* a switch has no value */
    int commands;
    ptrdiff_t field;    /* in the arguments, or -1 */
    const char *option; /* of the library, or NULL */
    const char *help;
} flag;

#define FIELD(member) offsetof(arguments, member), NULL
#define OPTION(name) -1, name

static const flag FLAGS[] = {
    {"hessian", "FILE", FOR_PROBLEMS, FIELD(hessian),
     "H: .mtx, .npy, .npz, .mat[:NAME] or text, gzipped or not"},
    {"gradient", "FILE", FOR_PROBLEMS, FIELD(gradient), "g, in the same formats"},
    {"weight", "FILE", FOR_ONE_PROBLEM, FIELD(weight), "W of the norm: a matrix, or its diagonal"},
    {"beta", "B", FOR_PROBLEMS, FIELD(beta), "the cubic weight, of either sign"},
    {"sigma", "S", FOR_PROBLEMS, FIELD(sigma), "the quartic weight, not negative"},
    {"radius", "R", FOR_PROBLEMS, FIELD(radius),
     "a trust region |s| <= R; beta and sigma then default to 0"},
    {"f0", "F", FOR_PROBLEMS, FIELD(f0), "the constant term (0)"},
    {"random", "N", FOR_ONE_PROBLEM, FIELD(random),
     "a random problem of order N: the paper's Example 6.6"},
    {"seed", "K", FOR_ONE_PROBLEM | FOR_MODELS, offsetof(arguments, seed), "seed",
     "of --random, and of the solver's start vectors (0)"},
    {"symmetrize", NULL, FOR_PROBLEMS, FIELD(symmetrize), "use (H + H')/2 of an asymmetric matrix"},
    {"triangle", "lower|upper", FOR_PROBLEMS, FIELD(triangle),
     "use that triangle of the matrix, mirrored"},
    {"delimiter", "NAME", FOR_PROBLEMS | FOR_MINIMIZE, FIELD(delimiter),
     "in text: comma, semicolon, tab, space or bar (detected)"},
    {"decimal", "point|comma", FOR_PROBLEMS | FOR_MINIMIZE, FIELD(decimal), "in text (detected)"},
    {"function", "NAME", FOR_MINIMIZE, FIELD(function), "rosenbrock or double-well"},
    {"n", "N", FOR_MINIMIZE, FIELD(n),
     "the number of variables (100, or that of the start's file)"},
    {"start", "NUMBER|FILE", FOR_MINIMIZE, FIELD(start),
     "every entry of the first point, or a file with it (0)"},
    {"scheme", "cqr|cubic|ar3", FOR_MINIMIZE, OPTION("scheme"),
     "the CQR scheme, cubic regularization, or third-order models"},
    {"gradient-tol", "E", FOR_MINIMIZE, OPTION("gradient_tol"),
     "on the gradient's largest entry (1e-8)"},
    {"history", "FILE", FOR_MINIMIZE, FIELD(history), "write every step as CSV"},
    {"method", "auto|admm|direct", FOR_MODELS, OPTION("method"),
     "auto: ADMM for one problem, direct for many"},
    {"method", "auto|admm|low-rank", FOR_SDP, OPTION("method"),
     "auto: low rank if the blocks are large and suit it"},
    {"rank", "R", FOR_SDP, OPTION("rank"), "the low-rank method's first rank (8)"},
    {"subspace", "auto|off", FOR_MODELS, OPTION("subspace"),
     "off: work on the whole (n+1) x (n+1) block"},
    {"projection", "auto|tracked|full", FOR_SOLVERS, OPTION("projection"),
     "of ADMM's large block: by subspace iteration, or directly"},
    {"no-polish", NULL, FOR_SOLVERS, OPTION("polish"),
     "run ADMM alone, with no second-order finish"},
    {"proof", "LEVEL", FOR_MODELS, OPTION("proof"),
     "auto, none, probabilistic, numerical or rigorous"},
    {"max-vectors", "K", FOR_SOLVE | FOR_MINIMIZE, OPTION("max_vectors"),
     "of length n that a sparse solve may keep (128)"},
    {"device", "auto|cpu|cuda[:K]", FOR_SOLVERS, OPTION("device"),
     "auto: the GPU, if a cost model says it wins"},
    {"gpu-threshold", "N", FOR_SOLVERS, OPTION("gpu_threshold"),
     "auto takes the GPU from this order instead"},
    {"block-size", "B", FOR_RANKS, FIELD(block_size), "of the block-cyclic layout (64)"},
    {"threads", "T", FOR_SOLVERS | FOR_ONE_PROBLEM, OPTION("threads"), "CPU threads (all)"},
    {"tol", "E", FOR_SOLVERS | FOR_VERIFY, OPTION("tol"),
     "the relative gap (1e-8); for an SDP, every error (1e-4)"},
    {"max-iterations", "K", FOR_SOLVERS, OPTION("max_iterations"),
     "of ADMM; for minimize, of trial steps"},
    {"time-limit", "SECONDS", FOR_SOLVERS, OPTION("time_limit"),
     "then stop with the best point so far"},
    {"certificate", "FILE", FOR_SOLVE | FOR_VERIFY, FIELD(certificate), "the proof, as JSON"},
    {"solution", "FILE", FOR_VERIFY, FIELD(solution), "of an SDP, in CSDP's layout"},
    {"output", "FILE", FOR_SOLVERS | FOR_EXPORT, FIELD(output),
     "write the solution; a vector as .npy, .mtx or text"},
    {"test", NULL, FOR_DEVICES, FIELD(test), "check each GPU against the CPU"},
    {"json", NULL, FOR_ALL, FIELD(json), "print the result as JSON"},
    {"quiet", NULL, FOR_ALL, FIELD(quiet), "no progress and no warnings"},
    {"verbose", NULL, FOR_ALL, FIELD(verbose), "every iteration, and the reason for the device"},
    {"help", NULL, FOR_ALL, FIELD(help), "this text"},
};

enum { FLAG_COUNT = sizeof FLAGS / sizeof *FLAGS };

void print_flags(int command_id)
{
    for (const flag *entry = FLAGS; entry < FLAGS + FLAG_COUNT; entry++) {
        char left[48];
        snprintf(left, sizeof left, "--%s %s", entry->name, entry->value ? entry->value : "");
        if (entry->commands & command_id)
            printf("  %-30s %s\n", left, entry->help);
    }
}

static error_code find_flag(span name, int command_id, const flag **found, error_record *error)
{
    const flag *similar = NULL, *elsewhere = NULL;
    for (*found = FLAGS; *found < FLAGS + FLAG_COUNT; ++*found) {
        const bool applies = ((*found)->commands & command_id) != 0;
        if (span_is(name, (*found)->name) && applies)
            return OK;
        elsewhere = span_is(name, (*found)->name) ? *found : elsewhere;
        if (applies && !similar && strncmp((*found)->name, name.begin, 3) == 0)
            similar = *found;
    }
    if (elsewhere)
        return FAIL(error, ERROR_INPUT, "--%s does not apply to this command", elsewhere->name);
    return FAIL(error, ERROR_INPUT, "unknown flag --%.*s; %s%s", QUOTE(name),
                similar ? "perhaps --" : "see --help", similar ? similar->name : "");
}

static error_code store(session *run, const flag *entry, const char *value, error_record *error)
{
    cqr_error cause;
    if (entry->field >= 0)
        *(const char **)(void *)((char *)&run->given + entry->field) = value ? value : entry->name;
    if (!entry->option ||
        cqr_options_set(run->options, entry->option, value ? value : "off", &cause) == CQR_OK)
        return OK;
    return FAIL(error, ERROR_INPUT, "--%s%s", entry->name, cause.message + strlen(entry->option));
}

error_code parse_arguments(session *run, int command_id, int count, char **words,
                           error_record *error)
{
    for (int k = 0; k < count; k++) {
        const char *word = strcmp(words[k], "-h") == 0 ? "--help" : words[k],
                   *equals = strchr(word, '=');
        if (word[0] != '-' || word[1] == '\0') {
            if (run->given.file || command_id & (FOR_MINIMIZE | FOR_DEVICES))
                return FAIL(error, ERROR_INPUT, "unexpected argument '%s'; see --help", word);
            run->given.file = word;
            continue;
        }
        const flag *entry = NULL;
        TRY(find_flag((span){word + 1 + (word[1] == '-'), equals ? equals : word + strlen(word)},
                      command_id, &entry, error));
        const bool next_is_value = k + 1 < count && strncmp(words[k + 1], "--", 2) != 0;
        if (entry->value ? !equals && !next_is_value : equals != NULL)
            return FAIL(error, ERROR_INPUT, "--%s %s%s", entry->name,
                        entry->value ? "needs a value: " : "takes no value",
                        entry->value ? entry->value : "");
        TRY(store(run, entry, !entry->value ? NULL : equals ? equals + 1 : words[++k], error));
    }
    return OK;
}

error_code real_argument(const char *name, const char *text, double *value, error_record *error)
{
    if (!text || (parse_real(text, text + strlen(text), value) && isfinite(*value)))
        return OK;
    return FAIL(error, ERROR_INPUT, "--%s must be a finite number, not '%s'", name, text);
}

error_code whole_argument(const char *name, const char *text, int64_t lowest, int64_t *value,
                          error_record *error)
{
    double number = (double)*value;
    TRY(real_argument(name, text, &number, error));
    if (text && (number != floor(number) || number < (double)lowest || number > 9e15))
        return FAIL(error, ERROR_INPUT, "--%s must be a whole number from %lld up, not '%s'", name,
                    (long long)lowest, text);
    *value = (int64_t)number;
    return OK;
}

error_code matrix_flags(const arguments *given, int *flags, error_record *error)
{
    *flags = given->symmetrize ? CQR_SYMMETRIZE : 0;
    if (!given->triangle)
        return OK;
    if (given->symmetrize)
        return FAIL(error, ERROR_INPUT, "give --symmetrize or --triangle, not both");
    *flags = strcmp(given->triangle, "lower") == 0   ? CQR_LOWER
             : strcmp(given->triangle, "upper") == 0 ? CQR_UPPER
                                                     : 0;
    return *flags ? OK
                  : FAIL(error, ERROR_INPUT, "--triangle must be lower or upper, not '%s'",
                         given->triangle);
}

/* A character among those allowed, by its name or as itself. */
static error_code character_argument(const char *name, const char *text, const char *allowed,
                                     char *value, error_record *error)
{
    static const char characters[] = ",;\t |.";
    static const char *const names[] = {"comma", "semicolon", "tab", "space", "bar", "point"};
    for (int k = 0; text && characters[k]; k++)
        if (strchr(allowed, characters[k]) &&
            (strcmp(text, names[k]) == 0 || (text[0] == characters[k] && !text[1])))
            *value = characters[k];
    return !text || *value
               ? OK
               : FAIL(error, ERROR_INPUT, "--%s cannot be '%s'; see --help", name, text);
}

error_code read_argument_array(session *run, arena *owner, const char *location,
                               array_request request, array *data, error_record *error)
{
    TRY(character_argument("delimiter", run->given.delimiter, ",;\t |", &request.delimiter, error));
    TRY(character_argument("decimal", run->given.decimal, ".,", &request.decimal, error));
    return read_array(owner, location, request, data, error);
}
