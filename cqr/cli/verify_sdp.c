/* cqr verify --solution. Like cqr sdp, it speaks the language of the problem's file. */
#include <math.h>

#include "cqr/cli/cli.h"
#include "cqr/io/sdpa.h"

static void print_findings(const cqr_sdp_findings *found, double value, const char *side)
{
    if (found->message)
        printf("rejected: %s\n", found->message);
    else
        printf("accepted: %s (%s)\n", cqr_status_name(found->status), found->certificate);
    if (found->status != CQR_OPTIMAL && found->status != CQR_UNCERTIFIED)
        return;
    print_objectives(value, found->primal_objective, found->dual_objective, found->errors);
    if (found->bound_message)
        printf("no %s bound: %s\n", side, found->bound_message);
    else
        printf("%s bound  %.17g (rigorous)\n", side, found->lower_bound);
}

static error_code report(const session *run, cqr_sdp_findings found, bool from_sdpa,
                         error_record *error)
{
    if (from_sdpa)
        to_sdpa_terms(&found.status, &found.primal_objective, &found.dual_objective,
                      &found.lower_bound);
    const double value = (found.primal_objective + found.dual_objective) / 2;
    if (!run->given.json) {
        print_findings(&found, value, from_sdpa ? "upper" : "lower");
        return OK;
    }
    json_t *object = sdp_to_json(CQR_RECORD_FINDINGS, &found, value, from_sdpa);
    return print_json(json_with(object, "device", json_string("cpu")), error);
}

static error_code load_claim(session *run, const cqr_sdp *sdp, double y_sign, cqr_sdp_claim *claim,
                             error_record *error)
{
    arena bytes = {0};
    buffer file;
    if (read_bytes(&bytes, run->given.solution, &file, error) != OK ||
        parse_sdpa_solution(&run->memory, file, &sdp->problem, y_sign, claim, error) != OK)
        error_prefix(error, "%s", run->given.solution);
    arena_release(&bytes);
    return error->code;
}

error_code command_verify_sdp(session *run, error_record *error)
{
    const arguments *given = &run->given;
    if (!given->file || given->hessian || given->gradient || given->weight || given->random ||
        given->beta || given->sigma || given->radius || given->f0)
        return FAIL(
            error, ERROR_INPUT,
            "--solution needs a file in SDPA or SeDuMi format, and no flag of a CQR problem");
    bool from_sdpa = true;
    cqr_sdp *sdp = NULL;
    cqr_sdp_claim claim;
    cqr_sdp_verdict *verdict = NULL;
    cqr_error cause;
    TRY(load_sdp(run, &sdp, &from_sdpa, error));
    TRY(load_claim(run, sdp, from_sdpa ? -1 : 1, &claim, error));
    TRY(adopt(cqr_sdp_verify(sdp, &claim, run->options, &verdict, &cause), &cause, error));
    arena_defer(&run->memory, handle_free, verdict);
    TRY(arena_check(&run->memory, error));
    const cqr_sdp_findings *found = cqr_sdp_verdict_findings(verdict);
    run->exit_status = exit_status_of(found->status);
    return report(run, *found, from_sdpa, error);
}
