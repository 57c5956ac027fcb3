/* Checks a claimed solution of a general SDP: validate -> judge, as a solution or a ray -> bound.
 */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "cqr/api/sdp.h"
#include "cqr/context/options.h"
#include "cqr/verify/rays.h"
#include "cqr/verify/sdp_bound.h"
#include "cqr/verify/sdp_claim.h"
#include "cqr/verify/sdp_errors.h"
#include "kernels/base/threads.h"

static const double DEFAULT_TOLERANCE = 1e-4;

struct cqr_sdp_verdict {
    arena memory;
    cqr_sdp_findings findings;
    solution_errors errors;
    double *y, *X_diagonal; /* for the bound */
};

static bool is_zero(int64_t count, const double *values)
{
    while (count > 0 && values[count - 1] == 0)
        count--;
    return count == 0;
}

static void report_solution(cqr_sdp_verdict *verdict, double tolerance)
{
    const solution_errors *errors = &verdict->errors;
    cqr_sdp_findings *findings = &verdict->findings;
    const bool passed = errors->largest <= tolerance;
    findings->status = passed ? CQR_OPTIMAL : CQR_UNCERTIFIED;
    findings->message = passed ? NULL : errors->worst;
    findings->primal_objective = errors->primal_objective;
    findings->dual_objective = errors->dual_objective;
    findings->worst_error = errors->largest;
    memcpy(findings->errors, errors->dimacs, sizeof findings->errors);
}

static void report_ray(cqr_sdp_findings *findings, cqr_status status)
{
    *findings = (cqr_sdp_findings){.status = status,
                                   .primal_objective = NAN,
                                   .dual_objective = NAN,
                                   .errors = {NAN, NAN, NAN, NAN, NAN, NAN},
                                   .worst_error = NAN};
}

/* We write a ray with the other side zero. Other solvers leave their last iterate there, so a point
 * that is no solution is tried as a ray too. */
static error_code judge(arena *scratch, const sdp_data *data, const sdp_point *point,
                        double tolerance, cqr_sdp_verdict *verdict, error_record *error)
{
    cqr_sdp_findings *findings = &verdict->findings;
    cone_checker cones;
    slack_matrix slack;
    TRY(cone_checker_create(scratch, data, &cones, error));
    TRY(slack_allocate(scratch, data, &slack, error));
    TRY(measure_solution(scratch, &cones, &slack, point, tolerance, &verdict->errors, error));
    report_solution(verdict, tolerance);
    const bool only_y = is_zero(data->place_count, point->X), only_X = is_zero(data->m, point->y);
    const char *y_fault = "", *X_fault = "";
    if (findings->status != CQR_OPTIMAL) {
        TRY(check_ray_of_y(&cones, &slack, point->y, &y_fault, error));
        TRY(check_ray_of_X(&cones, &slack, point, &X_fault, error));
    }
    if (!y_fault || !X_fault) {
        report_ray(findings, y_fault ? CQR_DUAL_INFEASIBLE : CQR_PRIMAL_INFEASIBLE);
    } else if (findings->status != CQR_OPTIMAL && only_y != only_X) {
        char *text = verdict->errors.worst;
        snprintf(text + strlen(text), sizeof verdict->errors.worst - strlen(text),
                 "; taken as a ray, %s", only_y ? y_fault : X_fault);
    }
    findings->certificate = findings->status == CQR_UNCERTIFIED ? "none"
                            : cones.probabilistic               ? "probabilistic"
                                                                : "numerical";
    return OK;
}

static error_code judge_claim(arena *scratch, const sdp_problem *problem,
                              const cqr_sdp_claim *claim, double tolerance,
                              cqr_sdp_verdict *verdict, error_record *error)
{
    sdp_data data;
    sdp_point point;
    TRY(sdp_data_create(scratch, problem, claim, &data, &point, error));
    verdict->y = NEW(&verdict->memory, double, data.m);
    verdict->X_diagonal = NEW(&verdict->memory, double, data.n);
    TRY(arena_check(&verdict->memory, error));
    memcpy(verdict->y, point.y, sizeof(double) * (size_t)data.m);
    for (int64_t i = 0; i < data.n; i++)
        verdict->X_diagonal[i] = point.X[diagonal_place(&data, i)];
    return judge(scratch, &data, &point, tolerance, verdict, error);
}

/* The bound has places of its own, since a full X or Z would spoil the data's sparsity. */
static error_code add_bound(arena *scratch, const sdp_problem *problem, const cqr_options *options,
                            double tolerance, cqr_sdp_verdict *verdict, error_record *error)
{
    cqr_sdp_findings *findings = &verdict->findings;
    const bool is_ray = findings->status != CQR_OPTIMAL && findings->status != CQR_UNCERTIFIED;
    sdp_bound bound = {-INFINITY, is_ray ? "a ray gives none" : "none was asked for"};
    if (!is_ray && options->proof != PROOF_NONE) {
        sdp_data data;
        TRY(sdp_data_create(scratch, problem, NULL, &data, NULL, error));
        TRY(sdp_bound_prove(scratch, &data, verdict->y, verdict->X_diagonal,
                            tolerance * fabs(findings->dual_objective), &bound, error));
    }
    findings->lower_bound = bound.value;
    findings->bound_message = bound.reason;
    return OK;
}

static error_code verify(const cqr_sdp *sdp, const cqr_sdp_claim *given, const cqr_options *options,
                         cqr_sdp_verdict **result, error_record *error)
{
    REQUIRE(result, error);
    *result = NULL;
    REQUIRE(sdp, error);
    REQUIRE(given, error);
    cqr_sdp_claim claim;
    TRY(claim_validate(&sdp->problem, given, &claim, error));
    cqr_sdp_verdict *verdict = handle_create(sizeof *verdict, error);
    if (!verdict)
        return ERROR_MEMORY;
    const double tolerance = options->tol > 0 ? options->tol : DEFAULT_TOLERANCE;
    arena scratch = {0};
    error_code code = judge_claim(&scratch, &sdp->problem, &claim, tolerance, verdict, error);
    arena_release(&scratch);
    if (code == OK)
        code = add_bound(&scratch, &sdp->problem, options, tolerance, verdict, error);
    arena_release(&scratch);
    if (code == OK)
        *result = verdict;
    else
        handle_free(verdict);
    return code;
}

cqr_code cqr_sdp_verify(const cqr_sdp *sdp, const cqr_sdp_claim *claim, const cqr_options *options,
                        cqr_sdp_verdict **verdict, cqr_error *error)
{
    error_record cause = {0};
    thread_scope scope;
    options = options_or_defaults(options);
    threads_enter(&scope, options->threads);
    const error_code code = verify(sdp, claim, options, verdict, &cause);
    threads_leave(&scope);
    return publish(code, &cause, error);
}

const cqr_sdp_findings *cqr_sdp_verdict_findings(const cqr_sdp_verdict *verdict)
{
    return verdict ? &verdict->findings : NULL;
}

void cqr_sdp_verdict_free(cqr_sdp_verdict *verdict)
{
    handle_free(verdict);
}
