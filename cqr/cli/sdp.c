/* cqr sdp. It speaks SDPA's language, in which primal and dual, and the objective's sign, are the
 * reverse of the library's. */
#include <math.h>

#include "cqr/cli/cli.h"
#include "cqr/context/handle.h"
#include "cqr/io/sdpa.h"

static cqr_status in_sdpa_terms(cqr_status status)
{
    return status == CQR_PRIMAL_INFEASIBLE ? CQR_DUAL_INFEASIBLE
           : status == CQR_DUAL_INFEASIBLE ? CQR_PRIMAL_INFEASIBLE
                                           : status;
}

static error_code report(const session *run, const cqr_sdp_summary *summary, error_record *error)
{
    const char *status = cqr_status_name(in_sdpa_terms(summary->status));
    const char *message =
        summary->inconsistent ? "the equality constraints are inconsistent" : NULL;
    const double value = -(summary->primal_objective + summary->dual_objective) / 2;
    if (run->given.json)
        return print_json(
            json_pack("{s:s, s:s*, s:o, s:o, s:o, s:o, s:I, s:s, s:s, s:I, s:b, s:{s:f}}", "status",
                      status, "message", message, "value", json_number_or_null(value),
                      "primal_objective", json_number_or_null(-summary->dual_objective),
                      "dual_objective", json_number_or_null(-summary->primal_objective),
                      "dimacs_errors", json_vector(DIMACS_ERRORS, summary->errors), "iterations",
                      (json_int_t)summary->iterations, "method", "admm", "device", summary->device,
                      "admm_iterations", (json_int_t)summary->iterations, "admm_converged",
                      summary->status == CQR_OPTIMAL, "seconds", "solve", summary->seconds),
            error);
    printf("status       %s%s%s\n", status, message ? ": " : "", message ? message : "");
    if (isfinite(value)) {
        printf("value        %.9g (primal %.9g, dual %.9g)\nDIMACS      ", value,
               -summary->dual_objective, -summary->primal_objective);
        for (int k = 0; k < DIMACS_ERRORS; k++)
            printf(" %.1e", summary->errors[k]);
        putchar('\n');
    }
    printf("solved by    admm on %s, %lld iterations, %.3g s\n", summary->device,
           (long long)summary->iterations, summary->seconds);
    return OK;
}

error_code command_sdp(session *run, error_record *error)
{
    buffer text;
    cqr_sdp *sdp = NULL;
    cqr_sdp_result *result = NULL;
    cqr_error cause;
    output_file *file = NULL;
    if (!run->given.file)
        return FAIL(error, ERROR_INPUT, "sdp needs a file in SDPA format; see --help");
    if (read_bytes(&run->memory, run->given.file, &text, error) != OK ||
        parse_sdpa(&run->memory, text, &sdp, error) != OK) {
        error_prefix(error, "%s", run->given.file);
        return error->code;
    }
    run->loaded = true;
    TRY(output_open(&run->memory, run->given.output, &file, error));
    run->objective_sign = -1;
    start_progress(run);
    TRY(adopt(cqr_sdp_solve(sdp, run->options, &result, &cause), &cause, error));
    end_progress(run);
    arena_defer(&run->memory, handle_free, result);
    TRY(arena_check(&run->memory, error));
    const cqr_sdp_summary *summary = cqr_sdp_result_summary(result);
    if (file)
        write_sdpa_solution(file->stream, &sdp->problem, summary);
    TRY(output_commit(1, &file, error));
    run->exit_status = exit_status_of(summary->status);
    return report(run, summary, error);
}
