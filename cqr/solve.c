/* One solve:
 *
 *     validate -> compress -> relax -> ADMM -> polish -> extract -> certify.
 *
 * Compression restricts the problem to a subspace of a few vectors. ADMM solves the paper's
 * relaxation there, or on the whole space if the plan says so. Its multiplier is polished by
 * Newton's method, the minimizers are extracted by the paper's Algorithm 5.1, and the last stage
 * proves a lower bound on the user's own data. retry.c has what follows if that leaves a gap. */
#include "cqr/solve.h"

#include "cqr/retry.h"

/* The data was checked when the problem was made, so this is about the options. */
static error_code validate(const solve_run *run, error_record *error)
{
    const cqr_options *options = run->options;
    TRY(options_suit_cqr(options, error));
    if (run->problem->pair.H->kind == MATRIX_OPERATOR &&
        (options->proof == PROOF_RIGOROUS ||
         (options->proof == PROOF_NUMERICAL && run->basis != FULL_BASIS)))
        return FAIL(
            error, ERROR_INPUT,
            "products with H give only a probabilistic proof: a stronger one needs its entries");
    return OK;
}

error_code compress_problem(solve_run *run, error_record *error)
{
    cqr_problem *problem = run->problem;
    const basis_request request = {problem->g, problem->standard_g, problem->gradient_version,
                                   problem->regularizer};
    return reduction_compress(problem->reduced, run->basis, request, run->monitor, error);
}

static error_code admm_on_full_block(solve_run *run, error_record *error)
{
    cqr_problem *problem = run->problem;
    backend *device = problem->reduced->device;
    relaxation_data data = {.n = problem->n,
                            .gradient = problem->standard_g,
                            .regularizer = problem->regularizer,
                            .on_backend = problem->reduced->H.stored.dense,
                            .placement = PLACE_ON_BACKEND};
    if (data.on_backend.rows == 0) {
        const double *entries = NULL;
        const sdp_block block = {.order = problem->n + 1, .trace_weight = 1};
        TRY(backend_reserve(device,
                            sizeof(double) * (double)problem->n * (double)problem->n +
                                sdp_block_bytes(device, &block),
                            error));
        TRY(matrix_entries(&run->scratch, problem->pair.standard, &entries, error));
        data.on_backend = backend_shared_matrix(device, &run->scratch, entries, problem->n);
    }
    relaxation_scales scales;
    TRY(scales_estimate(problem, &problem->reduced->H, &scales, error));
    TRY(relaxation_solve(&data, scales, device, run->monitor, &run->admm, error));
    arena_release(&run->scratch);
    return OK;
}

static error_code admm_on_subspace(solve_run *run, error_record *error)
{
    const spectral_model *model = &run->problem->reduced->current->model;
    const relaxation_data data = {.n = model->size,
                                  .gradient = model->gradient,
                                  .regularizer = model->regularizer,
                                  .diagonal = model->eigenvalues};
    relaxation_scales scales;
    TRY(scales_of_model(model, &scales, error));
    /* The device's plan has no room for a block, and one this small is quicker on the host. */
    return relaxation_solve(&data, scales, &run->problem->reduced->cpu, run->monitor, &run->admm,
                            error);
}

error_code compress_and_relax(solve_run *run, error_record *error)
{
    cqr_work *seconds = &run->result->work;
    TRY(timed(plan_open_reduction, run, &seconds->reduce, error));
    if (run->full_block) /* the polish still needs a model, so compression follows */
        TRY(timed(admm_on_full_block, run, &seconds->admm, error));
    TRY(timed(compress_problem, run, &seconds->reduce, error));
    if (run->uses_admm && !run->full_block)
        TRY(timed(admm_on_subspace, run, &seconds->admm, error));
    return OK;
}

static error_code polish_and_extract(solve_run *run, error_record *error)
{
    const bool polish = !run->admm.ran || run->options->polish == POLISH_ON;
    const model_request request = {run->admm.ran ? run->admm.multiplier : NAN, polish,
                                   options_gap(run->options)};
    run->result->summary.polished = polish;
    return model_solve(&run->scratch, &run->problem->reduced->current->model, request,
                       &run->solution, error);
}

/* ADMM's value has only an absolute accuracy. So it is used only without polish, where the
 * relaxation is tight, and then only between the dual bound at its multiplier and the value. */
static double relaxation_value(const solve_run *run)
{
    const cqr_summary *summary = &run->result->summary;
    const double dual = (double)(run->problem->f0 + run->solution.sdp_value);
    if (!summary->tight)
        return fmin(dual, summary->value);
    return summary->polished ? summary->value
                             : fmin(fmax(run->result->admm_value, dual), summary->value);
}

/* Why a model that is unbounded makes M so, or NULL. A null vector proves nothing if the subspace
 * is unfinished, the products are inexact, or H is known to be definite. */
static const char *cause_of_unboundedness(solve_run *run)
{
    const reduced_basis *used = run->problem->reduced->current;
    if (used->model.eigenvalues[0] < -used->model.resolution)
        return "beta = sigma = 0, and H has a negative eigenvalue";
    if (run->monitor->stopped || used->model.noise > 0 ||
        (used->proof.kind == BY_DOMINANCE && used->proof.shift < 0))
        return NULL;
    run->result->rests_on_null_space = true;
    return "beta = sigma = 0, and H is singular to rounding, with g outside its range";
}

static error_code conclude(solve_run *run, error_record *error)
{
    cqr_result *result = run->result;
    const char *cause = run->solution.unbounded ? cause_of_unboundedness(run) : NULL;
    if (cause) {
        result_declare_unbounded(result, cause);
        return OK;
    }
    result->rests_on_null_space =
        regularizer_is_zero(run->problem->regularizer) && run->solution.sets[0].nullity > 0;
    TRY(certify(run->problem, &run->solution, run->options, result, error));
    result->summary.tight = run->solution.tight;
    result->admm_value = run->problem->f0 + run->admm.value;
    result->summary.sdp_value = relaxation_value(run);
    return OK;
}

error_code extract_and_certify(solve_run *run, error_record *error)
{
    TRY(timed(polish_and_extract, run, &run->result->work.extract, error));
    return timed(conclude, run, &run->result->work.certify, error);
}

/* Replaces the bound by the verifier's, which holds despite rounding. */
static error_code make_rigorous(const cqr_problem *problem, const cqr_options *options,
                                cqr_result *result, error_record *error)
{
    cqr_error cause;
    cqr_verdict verdict;
    char *text = NULL;
    const bool checked = cqr_result_certificate(result, &text, &cause) == CQR_OK &&
                         cqr_verify(problem, text, options, &verdict, &cause) == CQR_OK;
    cqr_text_free(text);
    if (!checked)
        return FAIL(error, (error_code)cause.code, "%s", cause.message);
    if (verdict.accepted) {
        /* Of the loss, one unit is the verifier's last rounding, which f0 can make large. */
        result->gap += result->summary.lower_bound - (wide)nextafter(verdict.lower_bound, INFINITY);
        result->summary.lower_bound = verdict.lower_bound;
        result->summary.certificate = "rigorous";
    } else {
        options_say(options, true, "no rigorous bound: %s", verdict.reason);
        result->summary.message = "the verifier has not confirmed the bound";
        result->summary.status = CQR_UNCERTIFIED;
    }
    return OK;
}

error_code solve(cqr_problem *problem, progress_monitor *monitor,
                 const solve_head_start *head_start, cqr_result **result, error_record *error)
{
    const double started = clock_seconds();
    const solve_run run = plan_solve(problem, monitor, head_start);
    *result = NULL;
    TRY(validate(&run, error));
    thread_scope scope;
    monitor_enter(monitor, &scope);
    error_code code = solve_with_retries(run, result, error);
    if (code == OK && run.options->proof == PROOF_RIGOROUS &&
        (*result)->summary.status == CQR_OPTIMAL)
        code = make_rigorous(problem, run.options, *result, error);
    threads_leave(&scope);
    if (code != OK) {
        cqr_result_free(*result);
        *result = NULL;
        return code;
    }
    result_explain(*result, monitor);
    (*result)->work.validate = problem->setup_seconds;
    (*result)->summary.seconds = problem->setup_seconds + clock_seconds() - started;
    problem->setup_seconds = 0;
    return OK;
}

static error_code solve_alone(cqr_problem *problem, const cqr_options *options, cqr_result **result,
                              error_record *error)
{
    REQUIRE(result, error);
    *result = NULL;
    REQUIRE(problem, error);
    progress_monitor monitor = monitor_start(options_or_defaults(options));
    return solve(problem, &monitor, NULL, result, error);
}

cqr_code cqr_solve(cqr_problem *problem, const cqr_options *options, cqr_result **result,
                   cqr_error *error)
{
    error_record cause = {0};
    return publish(solve_alone(problem, options, result, &cause), &cause, error);
}
