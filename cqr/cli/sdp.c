/* cqr sdp. It speaks the language of the file. SeDuMi's is the library's; in SDPA's, primal and
 * dual, and the objective's sign, are reversed. */
#include <math.h>
#include <stdlib.h>

#include "cqr/cli/save.h"
#include "cqr/context/handle.h"
#include "cqr/io/sdpa.h"

/* Adds the text of the solution's file to the report, unless there is no memory for it. */
static json_t *json_with_solution(session *run, json_t *object, const sdp_problem *problem,
                                  const cqr_sdp_summary *solution)
{
    char *text = NULL;
    size_t size = 0;
    error_record cause = {0};
    FILE *stream = open_memstream(&text, &size);
    const bool written = stream &&
                         write_sdpa_solution(&run->memory, stream, problem, solution,
                                             run->objective_sign, &cause) == OK &&
                         !ferror(stream);
    if (!stream || fclose(stream) != 0 || !written ||
        json_object_set_new(object, "solution", json_stringn_nocheck(text, size)) != 0)
        fprintf(stderr, "cqr: there is no memory to put the solution in the report\n");
    free(text);
    return object;
}

static error_code report(session *run, const sdp_problem *problem, const cqr_sdp_summary *solution,
                         bool from_sdpa, error_record *error)
{
    cqr_sdp_summary summary = *solution;
    if (from_sdpa)
        to_sdpa_terms(&summary.status, &summary.primal_objective, &summary.dual_objective,
                      &summary.lower_bound);
    const double value = (summary.primal_objective + summary.dual_objective) / 2;
    if (run->given.json) {
        json_t *object = sdp_to_json(CQR_RECORD_SDP, &summary, value, from_sdpa);
        return print_json(
            run->unsaved ? json_with_solution(run, object, problem, solution) : object, error);
    }
    printf("status       %s\n", cqr_status_name(summary.status));
    if (summary.message)
        printf("message      %s\n", summary.message);
    if (isfinite(value))
        print_objectives(value, summary.primal_objective, summary.dual_objective, summary.errors);
    if (summary.rank > 0)
        printf("factor       rank %lld; proof for the dual slack: %s\n", (long long)summary.rank,
               summary.certificate);
    if (isfinite(summary.lower_bound))
        printf("%s bound  %.9g\n", from_sdpa ? "upper" : "lower", summary.lower_bound);
    printf("solved by    %s on %s, %lld iterations, %.3g s\n", summary.method, summary.device,
           (long long)summary.iterations, summary.seconds);
    if (!announce_unsaved(run))
        return OK;
    return write_sdpa_solution(&run->memory, stdout, problem, solution, run->objective_sign, error);
}

error_code command_sdp(session *run, error_record *error)
{
    bool from_sdpa = true;
    cqr_sdp *sdp = NULL;
    cqr_sdp_result *result = NULL;
    cqr_error cause;
    output_file *file = NULL;
    if (!run->given.file)
        return FAIL(error, ERROR_INPUT, "sdp needs a file in SDPA or SeDuMi format; see --help");
    TRY(load_sdp(run, &sdp, &from_sdpa, error));
    TRY(output_open(&run->memory, run->given.output, &file, error));
    run->objective_sign = from_sdpa ? -1 : 1;
    if (!file)
        TRY(adopt(cqr_options_set(run->options, "solution", "factor", &cause), &cause, error));
    start_progress(run);
    TRY(adopt(cqr_sdp_solve(sdp, run->options, &result, &cause), &cause, error));
    end_progress(run);
    arena_defer(&run->memory, handle_free, result);
    TRY(arena_check(&run->memory, error));
    const cqr_sdp_summary *summary = cqr_sdp_result_summary(result);
    if (file && write_sdpa_solution(&run->memory, file->stream, &sdp->problem, summary,
                                    run->objective_sign, &file->failure) != OK)
        error_prefix(&file->failure, "%s", file->path);
    save_files(run, summary->status, 1, &file);
    return report(run, &sdp->problem, summary, from_sdpa, error);
}
