/* cqr minimize. */
#include <string.h>

#include "cqr/cli/examples.h"
#include "cqr/cli/save.h"

enum { DEFAULT_VARIABLES = 100 };

static error_code read_start(session *run, int64_t *n, double **start, error_record *error)
{
    const char *text = run->given.start ? run->given.start : "0";
    double entry = 0;
    TRY(whole_argument("n", run->given.n, 1, n, error));
    if (parse_real(text, text + strlen(text), &entry)) {
        TRY(real_argument("start", text, &entry, error));
        *n = *n > 0 ? *n : DEFAULT_VARIABLES;
        *start = NEW(&run->memory, double, *n);
        TRY(arena_check(&run->memory, error));
        for (int64_t i = 0; i < *n; i++)
            (*start)[i] = entry;
        return OK;
    }
    array data;
    TRY(read_argument_array(run, &run->memory, text,
                            (array_request){WANT_VECTOR, *n, .variable = "x"}, &data, error));
    if (array_vector_length(&data) < 1 || (*n > 0 && array_vector_length(&data) != *n))
        return FAIL(error, ERROR_INPUT, "%s: it is %s, and must be a vector%s", text,
                    array_describe(&data).text, *n > 0 ? " of the length that --n gives" : "");
    TRY(array_make_dense(&run->memory, &data, error));
    *n = array_vector_length(&data);
    *start = data.values;
    return OK;
}

static void write_history(FILE *stream, const cqr_run *outcome)
{
    fputs("iteration,value,gradient_norm,beta,sigma,step_norm,ratio,accepted\n", stream);
    const cqr_step *step = NULL;
    for (int64_t k = 0; (step = cqr_run_get_step(outcome, k)); k++)
        fprintf(stream, "%lld,%.17g,%.17g,%.17g,%.17g,%.17g,%.17g,%d\n", (long long)k, step->value,
                step->gradient_norm, step->beta, step->sigma, step->step_norm, step->ratio,
                step->accepted);
}

static error_code report(const session *run, int64_t n, const cqr_run_summary *summary,
                         error_record *error)
{
    if (run->given.json) {
        json_t *object = json_with_fields(json_object(), CQR_RECORD_RUN, summary);
        return print_json(
            run->given.output ? object : json_with(object, "minimizer", json_vector(n, summary->x)),
            error);
    }
    printf("status       %s: %s\nvalue        %.15g\ngradient     %.3g\n",
           cqr_status_name(summary->status), summary->message, summary->value,
           summary->gradient_norm);
    print_vector("x", n, summary->x);
    printf("solved by    %lld iterations, %s on %s, %.3g s\n", (long long)summary->iterations,
           summary->method, summary->device, summary->seconds);
    print_unsaved_array(run, 0, n, summary->x);
    return OK;
}

error_code command_minimize(session *run, error_record *error)
{
    int64_t n = 0;
    double *start = NULL;
    cqr_function *function = NULL;
    cqr_run *outcome = NULL;
    cqr_error cause;
    output_file *files[2];
    if (!run->given.function)
        return FAIL(error, ERROR_INPUT,
                    "minimize needs --function rosenbrock or --function double-well");
    TRY(read_start(run, &n, &start, error));
    TRY(example_function(&run->memory, run->given.function, n, &function, error));
    run->loaded = true;
    TRY(open_files(run, "history", run->given.history, files, error));
    start_progress(run);
    TRY(adopt(cqr_minimize(function, start, run->options, &outcome, &cause), &cause, error));
    end_progress(run);
    arena_defer(&run->memory, handle_free, outcome);
    TRY(arena_check(&run->memory, error));
    const cqr_run_summary *summary = cqr_run_get_summary(outcome);
    if (files[0])
        write_array(files[0], 0, n, summary->x);
    if (files[1])
        write_history(files[1]->stream, outcome);
    save_files(run, summary->status, 2, files);
    return report(run, n, summary, error);
}
