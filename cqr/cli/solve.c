/* The commands on one problem: solve, verify and export. */
#include <math.h>
#include <stdlib.h>

#include "cqr/cli/save.h"
#include "cqr/io/sdpa.h"
#include "cqr/relaxation/relaxation.h"

static void write_certificate(output_file *file, const cqr_result *result)
{
    char *text = NULL;
    cqr_error cause;
    if (adopt(cqr_result_certificate(result, &text, &cause), &cause, &file->failure) == OK)
        fprintf(file->stream, "%s\n", text);
    else
        error_prefix(&file->failure, "%s", file->path);
    cqr_text_free(text);
}

static void write_files(session *run, const cqr_result *result, output_file *vector,
                        output_file *proof)
{
    const cqr_summary *summary = &result->summary;
    output_file *const files[] = {summary->minimizer ? vector : NULL,
                                  isfinite(summary->lower_bound) ? proof : NULL};
    if (files[0])
        write_array(vector, 0, summary->n, summary->minimizer);
    if (files[1])
        write_certificate(proof, result);
    if (vector && !files[0])
        options_say(run->options, true, "%s was not written: there is no minimizer", vector->path);
    if (proof && !files[1])
        options_say(run->options, true, "%s was not written: there is no lower bound", proof->path);
    save_files(run, summary->status, 2, files);
}

error_code solve_and_report(session *run, cqr_problem *problem, error_record *error)
{
    cqr_result *result = NULL;
    cqr_error cause;
    output_file *files[2];
    TRY(open_files(run, "certificate", run->given.certificate, files, error));
    run->objective_offset = problem->f0;
    start_progress(run);
    TRY(adopt(cqr_solve(problem, run->options, &result, &cause), &cause, error));
    end_progress(run);
    arena_defer(&run->memory, handle_free, result);
    TRY(arena_check(&run->memory, error));
    write_files(run, result, files[0], files[1]);
    if (run->given.json)
        return print_json(json_with_result(json_object(), result, !run->given.output), error);
    print_summary(result, run->given.verbose != NULL);
    print_unsaved_array(run, 0, result->summary.n, result->summary.minimizer);
    return OK;
}

error_code command_solve(session *run, error_record *error)
{
    cqr_problem *problem = NULL;
    TRY(load_problem(run, &problem, error));
    spend_time(run, problem->setup_seconds); /* in which W was factored */
    return solve_and_report(run, problem, error);
}

static error_code check_certificate(session *run, const cqr_problem *problem, cqr_verdict *verdict,
                                    error_record *error)
{
    buffer file;
    cqr_error cause;
    TRY(read_bytes(&run->memory, run->given.certificate, &file, error));
    TRY(decode_text(&run->memory, &file, error));
    return adopt(cqr_verify(problem, file.bytes, run->options, verdict, &cause), &cause, error);
}

error_code command_verify(session *run, error_record *error)
{
    cqr_problem *problem = NULL;
    cqr_verdict verdict;
    if (!run->given.certificate)
        return FAIL(error, ERROR_INPUT, "verify needs --certificate FILE");
    TRY(load_problem(run, &problem, error));
    if (check_certificate(run, problem, &verdict, error) != OK) {
        error_prefix(error, "%s", run->given.certificate);
        return error->code;
    }
    run->exit_status = verdict.accepted ? EXIT_OPTIMAL : EXIT_UNCERTIFIED;
    if (run->given.json)
        return print_json(json_pack("{s:s, s:b, s:s, s:o, s:o, s:s*, s:s}", "status",
                                    verdict.accepted ? "optimal" : "uncertified", "accepted",
                                    verdict.accepted, "certificate",
                                    verdict.accepted ? "rigorous" : "none", "value",
                                    json_number_or_null(verdict.value), "lower_bound",
                                    json_number_or_null(verdict.lower_bound), "message",
                                    verdict.accepted ? NULL : verdict.reason, "device", "cpu"),
                          error);
    if (verdict.accepted)
        printf("accepted\nvalue        %.17g\nlower bound  %.17g (rigorous)\n", verdict.value,
               verdict.lower_bound);
    else
        printf("rejected: %s\n", verdict.reason);
    return OK;
}

error_code command_export(session *run, error_record *error)
{
    cqr_problem *problem = NULL;
    output_file *file = NULL;
    if (!run->given.output)
        return FAIL(error, ERROR_INPUT,
                    "export needs --output FILE.dat-s, or - for standard output");
    TRY(load_problem(run, &problem, error));
    TRY(problem_standardize(problem, error));
    const cqr_matrix *H = problem->pair.standard;
    relaxation_data data = {.n = problem->n,
                            .gradient = problem->standard_g,
                            .regularizer = problem->regularizer,
                            .sparse = H->kind == MATRIX_SPARSE ? &H->sparse : NULL,
                            .portable = true,
                            .f0 = problem->f0};
    if (!data.sparse)
        TRY(matrix_entries(&run->memory, H, &data.entries, error));
    relaxation_scales scales;
    sdp_problem sdp;
    TRY(scales_estimate(problem, NULL, &scales, error));
    TRY(relaxation_build(&run->memory, &data, scales, &sdp, error));
    TRY(output_open(&run->memory, run->given.output, &file, error));
    char comment[160];
    snprintf(comment, sizeof comment,
             "CQR relaxation: sdp_value = -(optimal objective); block 1 is for s / %.17g",
             scales.radius);
    write_sdpa(file->stream, comment, &sdp);
    TRY(output_commit(1, &file, error));
    if (!run->given.json)
        return OK;
    return print_json(json_pack("{s:f, s:I}", "radius_scale", scales.radius, "constraints",
                                (json_int_t)sdp.constraint_count),
                      error);
}
