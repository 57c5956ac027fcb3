/* Sets options by name. One table holds each option's place and its allowed values. */
#include "cqr/context/options.h"

#include <float.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kernels/base/threads.h"

enum { MAX_WORDS = 6 };

_Static_assert(sizeof(method_option) == sizeof(int), "the index of a word is stored as an int");

/* An option takes one of its words, or else a number in its range. */
typedef struct {
    const char *name;
    size_t offset;
    const char *words[MAX_WORDS];
    bool real;
    double lowest, highest;
    const char *expected;
} option_rule;

#define FIELD(member) .name = #member, .offset = offsetof(cqr_options, member)

static const option_rule RULES[] = {
    {FIELD(method), .words = {"auto", "admm", "direct", "low-rank"},
     .expected = "auto, admm, direct or low-rank"},
    {FIELD(solution), .words = {"auto", "factor"}, .expected = "auto or factor"},
    {FIELD(rank), .lowest = 1, .highest = 1e6, .expected = "a whole number from 1 to 1e6"},
    {FIELD(device), .words = {"auto", "cpu", "cuda"}, .expected = "auto, cpu, cuda or cuda:K"},
    {FIELD(projection), .words = {"auto", "tracked", "full"}, .expected = "auto, tracked or full"},
    {FIELD(subspace), .words = {"auto", "off"}, .expected = "auto or off"},
    {FIELD(polish), .words = {"on", "off"}, .expected = "on or off"},
    {FIELD(proof), .words = {"auto", "none", "probabilistic", "numerical", "rigorous"},
     .expected = "auto, none, probabilistic, numerical or rigorous"},
    {FIELD(scheme), .words = {"cqr", "cubic", "ar3"}, .expected = "cqr, cubic or ar3"},
    {FIELD(curvature), .words = {"on", "off"}, .expected = "on or off"},
    {FIELD(curvature_products), .lowest = 10, .highest = 1e6,
     .expected = "a whole number from 10 to 1e6"},
    {FIELD(step_tol), .real = true, .highest = DBL_MAX,
     .expected = "a number that is not negative"},
    {FIELD(initial_radius), .real = true, .lowest = 1e-100, .highest = 1e100,
     .expected = "a number from 1e-100 to 1e100"},
    {FIELD(max_iterations), .lowest = 1, .highest = 1e15, .expected = "a positive whole number"},
    {FIELD(threads), .highest = 1024, .expected = "a whole number from 0 to 1024"},
    {FIELD(seed), .highest = 9e15, .expected = "a whole number from 0 to 9e15"},
    {FIELD(max_vectors), .lowest = 32, .highest = 1e6, .expected = "a whole number from 32 to 1e6"},
    {FIELD(gpu_threshold), .lowest = 1, .highest = 1e15, .expected = "a positive whole number"},
    {FIELD(tol), .real = true, .lowest = DBL_MIN, .highest = 1 - DBL_EPSILON,
     .expected = "a number between 0 and 1"},
    {FIELD(time_limit), .real = true, .lowest = DBL_MIN, .highest = INFINITY,
     .expected = "a positive number of seconds"},
    {FIELD(noise), .real = true, .highest = 0.1, .expected = "a number from 0 to 0.1"},
    {FIELD(gradient_tol), .real = true, .lowest = DBL_MIN, .highest = DBL_MAX,
     .expected = "a positive number"},
};

static error_code find_rule(const cqr_options *options, const char *name, const option_rule **rule,
                            error_record *error)
{
    REQUIRE(options, error);
    REQUIRE(name, error);
    for (*rule = RULES; *rule < RULES + sizeof RULES / sizeof *RULES; ++*rule)
        if (strcmp((*rule)->name, name) == 0)
            return OK;
    return FAIL(error, ERROR_INPUT, "there is no option named '%s'", name);
}

static bool store_number(cqr_options *options, const option_rule *rule, double value)
{
    void *field = (char *)options + rule->offset;
    if (!(value >= rule->lowest && value <= rule->highest) || rule->words[0] ||
        (!rule->real && value != floor(value)))
        return false;
    if (rule->real)
        *(double *)field = value;
    else
        *(int64_t *)field = (int64_t)value;
    return true;
}

/* In the C locale, whatever the program's is. NaN if the text is not one number. */
static double read_number(const char *text)
{
    char *end = NULL;
    const locale_t callers = c_locale_enter();
    const double value = strtod(text, &end);
    c_locale_leave(callers);
    return end != text && *end == '\0' ? value : NAN;
}

/* Takes cuda:K, and returns the word that is left. */
static const char *take_gpu_index(const char *value, int64_t *gpu)
{
    static const char prefix[] = "cuda:";
    const char *digits = strncmp(value, prefix, strlen(prefix)) == 0 ? value + strlen(prefix) : "";
    const size_t length = strspn(digits, "0123456789");
    *gpu = length > 0 && length < 6 && !digits[length] ? 1 + strtol(digits, NULL, 10) : 0;
    return *gpu > 0 ? "cuda" : value;
}

static error_code set_text(cqr_options *options, const char *name, const char *value,
                           error_record *error)
{
    const option_rule *rule = NULL;
    TRY(find_rule(options, name, &rule, error));
    REQUIRE(value, error);
    int64_t gpu = options->gpu;
    const char *word = strcmp(name, "device") == 0 ? take_gpu_index(value, &gpu) : value;
    for (int k = 0; rule->words[k]; k++) {
        if (strcmp(rule->words[k], word) == 0) {
            options->gpu = gpu;
            memcpy((char *)options + rule->offset, &k, sizeof k);
            return OK;
        }
    }
    if (store_number(options, rule, read_number(value)))
        return OK;
    return FAIL(error, ERROR_INPUT, "%s must be %s, not '%s'", name, rule->expected, value);
}

static error_code set_number(cqr_options *options, const char *name, double value,
                             error_record *error)
{
    const option_rule *rule = NULL;
    TRY(find_rule(options, name, &rule, error));
    if (store_number(options, rule, value))
        return OK;
    return FAIL(error, ERROR_INPUT, "%s must be %s, not %g", name, rule->expected, value);
}

static error_code create(cqr_options **options, error_record *error)
{
    REQUIRE(options, error);
    *options = handle_create(sizeof **options, error);
    return error->code;
}

cqr_code cqr_options_create(cqr_options **options, cqr_error *error)
{
    error_record cause = {0};
    return publish(create(options, &cause), &cause, error);
}

cqr_code cqr_options_set(cqr_options *options, const char *name, const char *value,
                         cqr_error *error)
{
    error_record cause = {0};
    return publish(set_text(options, name, value, &cause), &cause, error);
}

cqr_code cqr_options_set_number(cqr_options *options, const char *name, double value,
                                cqr_error *error)
{
    error_record cause = {0};
    return publish(set_number(options, name, value, &cause), &cause, error);
}

int cqr_options_has(const char *name)
{
    const option_rule *rule = NULL;
    error_record ignored = {0};
    return find_rule(options_or_defaults(NULL), name, &rule, &ignored) == OK;
}

void cqr_options_set_progress(cqr_options *options, cqr_progress_callback callback, void *context)
{
    if (options) {
        options->progress = callback;
        options->progress_context = context;
    }
}

void cqr_options_set_messages(cqr_options *options, cqr_message_callback callback, void *context)
{
    if (options) {
        options->messages = callback;
        options->messages_context = context;
    }
}

void cqr_options_set_context(cqr_options *options, cqr_context *context)
{
    if (options)
        options->context = context;
}

void cqr_options_set_stream(cqr_options *options, void *stream)
{
    if (options)
        options->stream = stream;
}

void cqr_options_free(cqr_options *options)
{
    handle_free(options);
}

const cqr_options *options_or_defaults(const cqr_options *options)
{
    static const cqr_options defaults;
    return options ? options : &defaults;
}

error_code options_suit_cqr(const cqr_options *options, error_record *error)
{
    return options->method != METHOD_LOW_RANK
               ? OK
               : FAIL(error, ERROR_INPUT,
                      "the low-rank method is for general SDPs: here it is auto, admm or direct");
}

void options_say(const cqr_options *options, bool is_warning, const char *format, ...)
{
    if (!options->messages)
        return;
    char message[2 * ERROR_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    thread_scope *scope = threads_suspend();
    options->messages(is_warning, message, options->messages_context);
    threads_resume(scope);
}
