/* cqr sdp. It speaks the language of the file. SeDuMi's is the library's; in SDPA's, primal and
 * dual, and the objective's sign, are reversed. */
#include <math.h>

#include "cqr/cli/save.h"
#include "cqr/context/handle.h"
#include "cqr/io/sdpa.h"

static cqr_sdp_summary in_sdpa_terms(cqr_sdp_summary s)
{
    to_sdpa_terms(&s.status, &s.primal_objective, &s.dual_objective, &s.lower_bound);
    return s;
}

/* In SDPA's terms the summary's bound is an upper one. */
static error_code report(const session *run, cqr_sdp_summary summary, error_record *error)
{
    const char *status = cqr_status_name(summary.status);
    const char *message = summary.message;
    const double value = (summary.primal_objective + summary.dual_objective) / 2;
    if (run->given.json)
        return print_json(
            json_pack(
                "{s:s, s:s*, s:o, s:o, s:o, s:o, s:o, s:I, s:s, s:s, s:I, s:b, s:I, s:s, s:o*, "
                "s:o*, "
                "s:{s:f}}",
                "status", status, "message", message, "value", json_number_or_null(value),
                "primal_objective", json_number_or_null(summary.primal_objective), "dual_objective",
                json_number_or_null(summary.dual_objective), "dimacs_errors",
                json_vector(DIMACS_ERRORS, summary.errors), "worst_error",
                json_number_or_null(summary.worst_error), "iterations",
                (json_int_t)summary.iterations, "method", summary.method, "device", summary.device,
                "admm_iterations", (json_int_t)summary.admm_iterations, "admm_converged",
                summary.status == CQR_OPTIMAL && summary.admm_iterations == summary.iterations,
                "interior_iterations", (json_int_t)summary.interior_iterations, "certificate",
                summary.certificate, "rank", summary.rank > 0 ? json_integer(summary.rank) : NULL,
                run->objective_sign < 0 ? "upper_bound" : "lower_bound",
                isfinite(summary.lower_bound) ? json_real(summary.lower_bound) : NULL, "seconds",
                "solve", summary.seconds),
            error);
    printf("status       %s\n", status);
    if (message)
        printf("message      %s\n", message);
    if (isfinite(value))
        print_objectives(value, summary.primal_objective, summary.dual_objective, summary.errors);
    if (summary.rank > 0)
        printf("factor       rank %lld; proof for the dual slack: %s\n", (long long)summary.rank,
               summary.certificate);
    if (isfinite(summary.lower_bound))
        printf("%s bound  %.9g\n", run->objective_sign < 0 ? "upper" : "lower",
               summary.lower_bound);
    printf("solved by    %s on %s, %lld iterations, %.3g s\n", summary.method, summary.device,
           (long long)summary.iterations, summary.seconds);
    return OK;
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
    return report(run, from_sdpa ? in_sdpa_terms(*summary) : *summary, error);
}
