/* cqr batch on JSON Lines, streamed: a bounded chunk of lines is parsed, solved and printed at a
 * time. */
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "cqr/batch/batch.h"
#include "cqr/cli/save.h"
#include "kernels/base/threads.h"

enum { CHUNK_LINES = 1024, CHUNK_BYTES = 1 << 24, FIRST_LINE_CAPACITY = 1 << 12 };
/* Parsed, the two characters "0," take about 32 bytes: a node of Jansson's and a pointer to it. */
static const double PARSED_BYTES_PER_CHARACTER = 16;

typedef struct {
    arena memory;
    int64_t line;
    buffer text;
    const char *name;
    char *report;
    bool skipped;
} member;

typedef struct {
    session *run;
    gzFile stream;
    line_reader decoded; /* instead of the stream, for a file that is not in UTF-8 */
    bool after_return, at_end;
    char *line;
    size_t capacity;
    int64_t line_number, count, total, unstarted;
    int64_t last_line; /* that was read, if a stop has left the input unfinished */
    int flags;
    FILE *out;
    cqr_status worst;
    member members[CHUNK_LINES];
    cqr_problem *problems[CHUNK_LINES];
    cqr_result *results[CHUNK_LINES];
    cqr_error errors[CHUNK_LINES];
} line_batch;

static void clear_chunk(line_batch *self)
{
    for (int64_t k = 0; k < self->count; k++) {
        cqr_result_free(self->results[k]);
        free(self->members[k].report);
        arena_release(&self->members[k].memory);
        self->members[k] = (member){0};
        self->problems[k] = NULL;
        self->results[k] = NULL;
    }
    self->count = 0;
}

static void close_batch(void *resource)
{
    line_batch *self = resource;
    clear_chunk(self);
    free(self->line);
    if (self->stream)
        gzclose(self->stream);
}

/* Gives each of LF, CR LF and CR as one LF. */
static int next_byte(line_batch *self)
{
    int c = gzgetc(self->stream);
    if (c == '\n' && self->after_return)
        c = gzgetc(self->stream);
    self->after_return = c == '\r';
    return self->after_return ? '\n' : c;
}

/* *found is false at the end of the input, or if a signal has ended the wait for it. */
static error_code read_line(line_batch *self, span *line, bool *found, error_record *error)
{
    if (self->decoded.next) {
        *found = next_line(&self->decoded, line);
        self->at_end = !*found;
        return OK;
    }
    size_t length = 0;
    int c = 0, status = Z_OK;
    while ((c = next_byte(self)) >= 0 && c != '\n') {
        if (length == self->capacity) {
            const size_t capacity = 2 * self->capacity + FIRST_LINE_CAPACITY;
            char *longer = memory_fits(PARSED_BYTES_PER_CHARACTER * (double)capacity)
                               ? realloc(self->line, capacity)
                               : NULL;
            if (!longer)
                return FAIL(error, ERROR_MEMORY, "the line does not fit in memory");
            self->line = longer;
            self->capacity = capacity;
        }
        self->line[length++] = (char)c;
    }
    gzerror(self->stream, &status);
    if (c < 0 && status != Z_OK && !was_interrupted())
        return FAIL(error, ERROR_INPUT, "%s",
                    status == Z_ERRNO ? strerror(errno) : "the gzip data is truncated or corrupt");
    self->at_end = c < 0 && status == Z_OK;
    *found = c >= 0 || (self->at_end && length > 0);
    *line = length > 0 ? trim((span){self->line, self->line + length}) : (span){NULL, NULL};
    return OK;
}

static error_code read_chunk(line_batch *self, error_record *error)
{
    span line;
    bool found = true;
    for (size_t bytes = 0;
         self->count < CHUNK_LINES && bytes < CHUNK_BYTES && found && !was_interrupted();) {
        self->line_number++;
        TRY(read_line(self, &line, &found, error));
        if (!found || line.begin == line.end)
            continue;
        member *next = &self->members[self->count++];
        next->line = self->line_number;
        next->text = (buffer){NEW(&next->memory, char, line.end - line.begin + 1),
                              (size_t)(line.end - line.begin)};
        TRY(arena_check(&next->memory, error));
        memcpy(next->text.bytes, line.begin, next->text.size);
        bytes += next->text.size;
    }
    return OK;
}

static error_code build_member(const line_batch *self, member *own, cqr_problem **problem,
                               error_record *error)
{
    problem_data data = {0};
    TRY(decode_text(&own->memory, &own->text, error));
    const error_code parsed =
        parse_problem_json(&own->memory, own->text.bytes, own->text.size, &data, error);
    own->name = data.name;
    TRY(parsed);
    TRY(complete_scalars(&self->run->given, &data, error));
    return build_problem(&own->memory, &data, self->flags, problem, error);
}

static void format_member(line_batch *self, int64_t k)
{
    member *own = &self->members[k];
    const cqr_result *result = self->results[k];
    error_record ignored = {0}; /* a missing report is noticed when it is printed */
    if (!result) {
        own->skipped = batch_skipped(CQR_FAILED, self->errors[k].message);
        error_record cause = {ERROR_INPUT, ""};
        memcpy(cause.message, self->errors[k].message, sizeof cause.message);
        error_prefix(&cause, "line %lld", (long long)own->line);
        publish(cause.code, &cause, &self->errors[k]);
    }
    const char *note = result ? result->summary.message : NULL;
    if (self->run->given.json) {
        json_t *object = json_pack("{s:I, s:s*}", "line", (json_int_t)own->line, "name", own->name);
        json_to_text(result ? json_with_result(object, result, true)
                            : json_with_failure(object, self->errors[k].message),
                     &own->report, &ignored);
    } else if (asprintf(&own->report, "%6lld  %-11s  %22.15g  %s%s%s%s", (long long)own->line,
                        cqr_status_name(result ? result->summary.status : CQR_FAILED),
                        result ? result->summary.value : NAN, own->name ? own->name : "",
                        note ? "  (" : "", note ? note : "", note ? ")" : "") < 0) {
        own->report = NULL;
    }
}

static void build_members(void *context, int64_t begin, int64_t end)
{
    line_batch *self = context;
    for (int64_t k = begin; k < end; k++) {
        error_record own = {0};
        if (publish(build_member(self, &self->members[k], &self->problems[k], &own), &own,
                    &self->errors[k]) != CQR_OK)
            self->problems[k] = NULL;
    }
}

static void format_members(void *context, int64_t begin, int64_t end)
{
    for (int64_t k = begin; k < end; k++)
        format_member(context, k);
}

static error_code solve_chunk(line_batch *self, error_record *error)
{
    cqr_error cause;
    parallel_for(self->count, 1, build_members, self);
    TRY(adopt(cqr_solve_many(self->count, self->problems, self->run->options, self->results,
                             self->errors, &cause),
              &cause, error));
    parallel_for(self->count, 1, format_members, self);
    for (int64_t k = 0; k < self->count; k++) {
        const cqr_status status = self->results[k]           ? self->results[k]->summary.status
                                  : self->members[k].skipped ? CQR_UNCERTIFIED
                                                             : CQR_FAILED;
        self->unstarted += self->members[k].skipped;
        if (!self->members[k].report)
            return FAIL(error, ERROR_MEMORY, "out of memory while writing results");
        fprintf(self->out, "%s\n", self->members[k].report);
        if (status == CQR_FAILED)
            fprintf(stderr, "cqr: %s: %s\n", self->run->given.file, self->errors[k].message);
        self->worst = status > self->worst ? status : self->worst;
    }
    self->total += self->count;
    return fflush(self->out) == 0
               ? OK
               : FAIL(error, ERROR_INPUT, "cannot write the results: %s", strerror(errno));
}

static error_code open_input(line_batch *self, error_record *error)
{
    const char *path = self->run->given.file;
    struct stat status;
    self->stream = strcmp(path, "-") == 0 ? gzdopen(dup(STDIN_FILENO), "rb") : gzopen(path, "rbe");
    if (!self->stream)
        return FAIL(error, ERROR_INPUT, "%s", strerror(errno));
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return OK;
    self->run->batch_total = status.st_size;
    char start[4] = "text";
    gzread(self->stream, start, sizeof start);
    gzrewind(self->stream);
    if (!memchr(start, 0, sizeof start))
        return OK;
    buffer whole;
    TRY(read_bytes(&self->run->memory, path, &whole, error));
    TRY(decode_text(&self->run->memory, &whole, error));
    self->decoded = lines_of(whole);
    return OK;
}

static error_code stream_chunks(line_batch *self, error_record *error)
{
    const double started = clock_seconds(), limit = self->run->options->time_limit;
    error_record unreadable = {0};
    int64_t answered = 0; /* the last line */
    /* The lines before a damaged part are still answered. */
    for (bool more = true; more; clear_chunk(self)) {
        const double chunk_started = clock_seconds();
        let_signals_interrupt(true);
        read_chunk(self, &unreadable);
        let_signals_interrupt(false);
        more = !self->at_end && unreadable.code == OK;
        if (unreadable.code != ERROR_MEMORY && self->count > 0) {
            TRY(solve_chunk(self, error));
            answered = self->members[self->count - 1].line;
        }
        const double now = clock_seconds();
        show_batch_progress(self->run, gzoffset(self->stream), now - started);
        spend_time(self->run, now - chunk_started);
        if (more && (was_interrupted() || (limit > 0 && now - started >= limit))) {
            self->last_line = answered;
            self->worst = self->worst == CQR_OPTIMAL ? CQR_UNCERTIFIED : self->worst;
            more = false;
        }
    }
    if (unreadable.code != OK)
        return FAIL(error, ERROR_INPUT, "%s: line %lld: %s", self->run->given.file,
                    (long long)self->line_number, unreadable.message);
    return self->total > 0 || !self->at_end
               ? OK
               : FAIL(error, ERROR_INPUT, "%s: the file holds no problem", self->run->given.file);
}

error_code command_batch_lines(session *run, error_record *error)
{
    line_batch *self = NEW(&run->memory, line_batch, 1);
    output_file *file = NULL;
    TRY(arena_check(&run->memory, error));
    arena_defer(&run->memory, close_batch, self);
    self->run = run;
    TRY(matrix_flags(&run->given, &self->flags, error));
    if (open_input(self, error) != OK) {
        error_prefix(error, "%s", run->given.file);
        return error->code;
    }
    run->loaded = true;
    TRY(output_open(&run->memory, run->given.output, &file, error));
    if (file)
        file->is_report = true;
    self->out = file ? file->stream : stdout;
    start_progress(run);
    TRY(stream_chunks(self, error));
    end_batch_progress(run, self->unstarted, self->last_line);
    save_files(run, self->worst, 1, &file);
    return OK;
}
