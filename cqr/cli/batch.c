/* cqr batch on stacked arrays. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cqr/batch/strided.h"
#include "cqr/cli/save.h"
#include "cqr/cli/stack.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum { MESSAGES_SHOWN = 10 };

/* An array with one item is shared. The others must agree on the number of problems. */
static error_code count_items(stacked_input *input, const char *source, int64_t items,
                              int shared_flag, error_record *error)
{
    if (items == 1)
        input->flags |= shared_flag;
    else if (items < 1 || (input->count > 0 && items != input->count))
        return FAIL(error, ERROR_INPUT, "%s: it holds %lld problems, but %lld are expected", source,
                    (long long)items, (long long)max_index(input->count, 1));
    else
        input->count = items;
    return OK;
}

static error_code read_dense(session *run, const char *location, array_request request, array *data,
                             error_record *error)
{
    TRY(read_argument_array(run, &run->memory, location, request, data, error));
    if (array_make_dense(&run->memory, data, error) != OK)
        error_prefix(error, "%s", location);
    return error->code;
}

static error_code read_weights(session *run, stacked_input *input, const char *name,
                               const char *text, int shared_flag, array *data, error_record *error)
{
    *data = (array){.values = NEW(&run->memory, double, 1)};
    TRY(arena_check(&run->memory, error));
    if (parse_real(text, text + strlen(text), data->values)) {
        TRY(real_argument(name, text, data->values, error));
        TRY(shared_flag == CQR_SHARED_RADIUS
                ? check_trust_radius(data->values[0], error)
                : check_regularizer(
                      (regularization){0, shared_flag == CQR_SHARED_SIGMA ? data->values[0] : 0},
                      error));
    } else {
        TRY(read_dense(run, text, (array_request){WANT_VECTOR, input->count, .variable = name},
                       data, error));
    }
    if (array_vector_length(data) < 0)
        return FAIL(error, ERROR_INPUT, "%s: it is %s, and must be a vector", text,
                    array_describe(data).text);
    return count_items(input, text, array_vector_length(data), shared_flag, error);
}

error_code read_stack(session *run, const array *shape, stacked_input *input, error_record *error)
{
    const arguments *given = &run->given;
    const array *H = &input->H, *g = &input->g;
    if (given->file || !given->hessian || !given->gradient ||
        !(given->radius || (given->beta && given->sigma)))
        return FAIL(error, ERROR_INPUT,
                    "give a JSON Lines file, or --hessian, --gradient, --beta and --sigma (or "
                    "--radius); see --help");
    TRY(matrix_flags(given, &input->flags, error));
    TRY(real_argument("f0", given->f0, &input->f0, error));
    if (shape)
        input->H = *shape;
    else
        TRY(read_dense(run, given->hessian, (array_request){.shape = WANT_SQUARE, .variable = "H"},
                       &input->H, error));
    if (H->rank < 2 || H->shape[H->rank - 1] != H->shape[H->rank - 2] || array_size(H) == 0)
        return FAIL(error, ERROR_INPUT, "%s: it is %s, and must be n x n or count x n x n",
                    given->hessian, array_describe(H).text);
    const int64_t n = input->n = H->shape[H->rank - 1];
    TRY(count_items(input, given->hessian, H->rank == 3 ? H->shape[0] : 1, CQR_SHARED_H, error));
    TRY(read_dense(run, given->gradient, (array_request){WANT_ROWS, n, .variable = "g"}, &input->g,
                   error));
    const bool stacked = (g->rank == 2 && g->shape[1] == n) || (g->rank == 1 && n == 1);
    if (!stacked && array_vector_length(g) != n)
        return FAIL(error, ERROR_INPUT,
                    "%s: it is %s, and must have %lld entries, or be count x %lld", given->gradient,
                    array_describe(g).text, (long long)n, (long long)n);
    TRY(count_items(input, given->gradient, stacked ? g->shape[0] : 1, CQR_SHARED_G, error));
    TRY(read_weights(run, input, "beta", given->beta ? given->beta : "0", CQR_SHARED_BETA,
                     &input->beta, error));
    TRY(read_weights(run, input, "sigma", given->sigma ? given->sigma : "0", CQR_SHARED_SIGMA,
                     &input->sigma, error));
    if (given->radius)
        TRY(read_weights(run, input, "radius", given->radius, CQR_SHARED_RADIUS, &input->radius,
                         error));
    input->count = max_index(input->count, 1);
    return OK;
}

typedef struct {
    int64_t counts[CQR_FAILED + 1];
    int64_t unstarted; /* among those that count as failed */
    cqr_status worst;
    const char *method, *device; /* "mixed" if the problems differ */
} tally;

static const char *common_word(const char *so_far, const char *word)
{
    return !so_far || strcmp(so_far, word) == 0 ? word : "mixed";
}

static tally count_statuses(const session *run, const cqr_summary *members, int64_t count)
{
    tally total = {.worst = CQR_OPTIMAL};
    int64_t remarks = 0;
    for (int64_t k = 0; k < count; k++) {
        const cqr_summary *summary = &members[k];
        const bool skipped = batch_skipped(summary->status, summary->message);
        const cqr_status status = skipped ? CQR_UNCERTIFIED : summary->status;
        total.worst = status > total.worst ? status : total.worst;
        total.unstarted += skipped;
        total.counts[summary->status]++;
        if (status == CQR_FAILED && total.counts[CQR_FAILED] - total.unstarted <= MESSAGES_SHOWN)
            fprintf(stderr, "cqr: %s: problem %lld: %s\n", run->given.hessian, (long long)k,
                    members[k].message);
        if (summary->status == CQR_OPTIMAL && summary->message && !run->given.json &&
            remarks++ < MESSAGES_SHOWN)
            options_say(run->options, true, "problem %lld: %s", (long long)k, summary->message);
        if (summary->minimizer) {
            total.method = common_word(total.method, summary->method);
            total.device = common_word(total.device, summary->device);
        }
    }
    total.method = total.method ? total.method : "none";
    total.device = total.device ? total.device : "none";
    return total;
}

static json_t *member_to_json(const cqr_summary *members, int64_t k, double f0, bool with_vector)
{
    cqr_summary summary = members[k];
    json_t *object = json_pack("{s:I}", "index", (json_int_t)k);
    if (summary.status == CQR_FAILED)
        return json_with_failure(object, summary.message);
    summary.value += f0;
    summary.sdp_value += f0;
    summary.lower_bound = round_down(f0, summary.lower_bound);
    object = json_with_fields(object, CQR_RECORD_SUMMARY, &summary);
    return with_vector && summary.minimizer
               ? json_with(object, "minimizer", json_vector(summary.n, summary.minimizer))
               : object;
}

/* Prints the value's text but for its last `left_out` characters, and releases it. */
static error_code print_part(json_t *value, size_t left_out, error_record *error)
{
    char *text = NULL;
    TRY(json_to_text(value, &text, error));
    fwrite(text, 1, strlen(text) - left_out, stdout);
    free(text);
    return OK;
}

/* One object, whose last member is the array of results. They are formed and printed one by one,
 * since Jansson's tree takes about 4 kB for each. */
static error_code print_stack_json(const session *run, const stacked_input *input,
                                   const cqr_summary *members, const tally *total, double seconds,
                                   error_record *error)
{
    static const char CLOSING[] = "]}";
    TRY(print_part(json_pack("{s:s, s:I, s:I, s:{s:I, s:I, s:I, s:I}, s:s, s:s, s:{s:f}, s:[]}",
                             "status", cqr_status_name(total->worst), "count",
                             (json_int_t)input->count, "n", (json_int_t)input->n, "counts",
                             "optimal", (json_int_t)total->counts[CQR_OPTIMAL], "uncertified",
                             (json_int_t)total->counts[CQR_UNCERTIFIED], "unbounded",
                             (json_int_t)total->counts[CQR_UNBOUNDED], "error",
                             (json_int_t)total->counts[CQR_FAILED], "method", total->method,
                             "device", total->device, "seconds", "solve", seconds, "results"),
                   strlen(CLOSING), error));
    for (int64_t k = 0; k < input->count && !ferror(stdout); k++) {
        fputs(k > 0 ? ", " : "", stdout);
        TRY(print_part(member_to_json(members, k, input->f0, !run->given.output), 0, error));
    }
    puts(CLOSING);
    return OK;
}

error_code report_stack(session *run, const stacked_input *input, stack_answers answers,
                        double seconds, output_file *file, error_record *error)
{
    clear_bar(run);
    if (file)
        write_array(file, input->count, input->n, answers.minimizers);
    tally total = count_statuses(run, answers.members, input->count);
    end_batch_progress(run, total.unstarted, 0);
    save_files(run, total.worst, 1, &file);
    if (run->given.json)
        return print_stack_json(run, input, answers.members, &total, seconds, error);
    printf("%lld problems of order %lld:", (long long)input->count, (long long)input->n);
    total.counts[CQR_FAILED] -= total.unstarted;
    for (int status = 0; status <= CQR_FAILED; status++)
        if (total.counts[status] > 0)
            printf(" %lld %s;", (long long)total.counts[status],
                   cqr_status_name((cqr_status)status));
    if (total.unstarted > 0)
        printf(" %lld not started;", (long long)total.unstarted);
    printf(" %s on %s, %.3g s\n", total.method, total.device, seconds);
    print_unsaved_array(run, input->count, input->n, answers.minimizers);
    return OK;
}

error_code solve_stack(session *run, const stacked_input *input, stack_answers *answers,
                       error_record *error)
{
    cqr_batch *batch = NULL;
    cqr_error cause;
    run->batch_total = input->count;
    if (adopt(cqr_solve_batch_with_radius(input->count, input->n, input->H.values, input->g.values,
                                          input->beta.values, input->sigma.values,
                                          input->radius.values, input->flags, run->options, &batch,
                                          &cause),
              &cause, error) == ERROR_INPUT)
        error_prefix(error, "%s", run->given.hessian);
    TRY(error->code);
    arena_defer(&run->memory, handle_free, batch);
    *answers = (stack_answers){batch->summaries, batch->minimizers};
    return OK;
}

error_code command_batch(session *run, error_record *error)
{
    if (run->given.file && !run->given.hessian && !run->given.gradient)
        return command_batch_lines(run, error);
    stacked_input input = {0};
    stack_answers answers;
    output_file *file = NULL;
    TRY(read_stack(run, NULL, &input, error));
    run->loaded = true;
    TRY(output_open(&run->memory, run->given.output, &file, error));
    start_progress(run);
    const double started = clock_seconds();
    TRY(solve_stack(run, &input, &answers, error));
    return report_stack(run, &input, answers, clock_seconds() - started, file, error);
}
