/* The pipeline of one solve:
 *
 *     compress -> relax -> ADMM -> polish -> extract -> certify.
 *
 * Compression restricts the problem to a subspace of a few vectors. ADMM solves the paper's
 * relaxation there, or on the whole space if the options say so. Its multiplier is polished by
 * Newton's method, the minimizers are extracted by the paper's Algorithm 5.1, and the last stage
 * proves a lower bound on the user's own data. If that leaves a gap, the shift-and-invert method
 * gets a second try, and an ill-conditioned weight is removed in quadruple precision. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "cqr/certificate/congruence.h"
#include "cqr/context/device_choice.h"
#include "cqr/quadratic.h"
#include "cqr/solve.h"
#include "kernels/base/threads.h"

enum {
    /* Up to these orders, all eigenvectors cost less than a subspace, and so does the full block.
     */
    FULL_SPECTRUM_ORDER = 64,
    FULL_BLOCK_ORDER = 32,
    SPARSE_FALLBACK_ORDER =
        4096, /* up to here, a sparse H that defeats the subspace is made dense */
};

typedef struct {
    cqr_problem *problem;
    const cqr_options *options;
    progress_monitor *monitor;
    const solve_head_start *head_start;
    cqr_result *result;
    bool on_gpu, uses_admm, full_block, full_spectrum;
    bool componentwise;    /* whether the shift-and-invert method has been called for */
    bool repeated_on_host; /* and has given the result */
    bool was_given_up;     /* an earlier attempt, inside a long operation */
    bool complete;         /* whether the model holds the whole answer */
    arena scratch;
    admm_outcome admm;
    spectral_model model;
    model_solution solution;
    double lap_started;
} solve_run;

static void end_phase(solve_run *run, double *seconds)
{
    const double now = clock_seconds();
    *seconds += now - run->lap_started;
    run->lap_started = now;
}

/* Whether the reduction is on the device that the run wants. */
static bool is_in_place(const reduction *reduced, const solve_run *run)
{
    const int wanted = options_gpu(run->options);
    return reduced->device->device_op
               ? run->on_gpu && (wanted == CURRENT_GPU || wanted == reduced->device->gpu)
               : !run->on_gpu;
}

/* Keeps the problem's reduction if it suits this solve, and otherwise opens another. */
static error_code open_reduction(solve_run *run, bool full_spectrum, error_record *error)
{
    if (full_spectrum || run->full_block || run->on_gpu)
        TRY(problem_standardize(run->problem, error));
    reduction *reduced = run->problem->reduced;
    const bool wants_small_block = run->uses_admm && !run->admm.ran && !run->full_block;
    const bool suits =
        reduced && is_in_place(reduced, run) &&
        (reduced->full_spectrum
             ? full_spectrum || !wants_small_block
             : !full_spectrum &&
                   reduced->vectors ==
                       compressor_vectors(&run->problem->pair, reduced->device, run->options));
    /* A kept factor would take device memory from the full block. */
    if (!suits || (run->full_block && !reduced->full_spectrum && reduced->H.has_factored)) {
        problem_drop_reduction(run->problem);
        TRY(reduction_open(&run->problem->pair, run->on_gpu, full_spectrum, run->options,
                           &run->problem->reduced, error));
        reduced = run->problem->reduced;
    }
    reduced->H.products = reduced->H.factorizations = 0;
    if (run->head_start && !reduced->eigenvalues) {
        reduced->eigenvalues = run->head_start->eigenvalues;
        reduced->eigenvectors = run->head_start->eigenvectors;
        if (run->head_start->proof.kind == BY_FACTORIZATION)
            reduced->H.proof = run->head_start->proof;
    }
    return OK;
}

static error_code admm_on_full_block(solve_run *run, error_record *error)
{
    cqr_problem *problem = run->problem;
    backend *device = problem->reduced->device;
    relaxation_data data = {.n = problem->n,
                            .gradient = problem->standard_g,
                            .regularizer = problem->regularizer,
                            .on_backend = problem->reduced->H.dense,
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
    const spectral_model *model = &run->model;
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

static error_code reduce(solve_run *run, error_record *error)
{
    cqr_problem *problem = run->problem;
    const reduction_request request = {problem->g, problem->standard_g, problem->gradient_version,
                                       problem->regularizer, run->componentwise};
    return reduction_model(problem->reduced, request, run->monitor, &run->model, &run->complete,
                           error);
}

/* Where no small subspace holds the answer, polish and extraction get all the eigenvectors. */
static error_code expand_if_incomplete(solve_run *run, error_record *error)
{
    const cqr_problem *problem = run->problem;
    const bool can_expand =
        problem->pair.standard->kind == MATRIX_DENSE ||
        (problem->pair.H->kind == MATRIX_SPARSE && problem->n <= SPARSE_FALLBACK_ORDER);
    if (run->complete || run->monitor->stopped || !can_expand ||
        (problem->reduced->uses_inverted && !problem->reduced->inverted->null_space_is_too_large))
        return OK;
    options_say(run->options, false, "no small subspace holds the answer: taking all eigenvectors");
    TRY(open_reduction(run, true, error));
    return reduce(run, error);
}

static error_code polish_and_extract(solve_run *run, error_record *error)
{
    const bool polish = !run->admm.ran || run->options->polish == POLISH_ON;
    const model_request request = {run->admm.ran ? run->admm.multiplier : NAN, polish,
                                   options_gap(run->options)};
    run->result->summary.polished = polish;
    return model_solve(&run->scratch, &run->model, request, &run->solution, error);
}

static void declare_unbounded(cqr_result *result, const char *because)
{
    result->summary.status = CQR_UNBOUNDED;
    result->summary.value = result->summary.sdp_value = -INFINITY;
    result->summary.tight = true;
    result->summary.message = because;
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

static error_code conclude(solve_run *run, error_record *error)
{
    cqr_summary *summary = &run->result->summary;
    const bool negative = run->model.eigenvalues[0] < -run->model.resolution;
    /* A null vector proves nothing if the subspace is unfinished, or H is known to be definite. */
    const lambda_min_proof proof = reduction_proof(run->problem->reduced);
    const bool singular = !run->monitor->stopped && run->model.noise == 0 &&
                          !(proof.kind == BY_DOMINANCE && proof.lambda_min_bound > 0);
    if (run->solution.unbounded && (negative || singular)) {
        declare_unbounded(
            run->result,
            negative ? "beta = sigma = 0, and H has a negative eigenvalue"
                     : "beta = sigma = 0, and H is singular to rounding, with g outside its range");
        run->result->rests_on_null_space = !negative;
        return OK;
    }
    run->result->rests_on_null_space =
        regularizer_is_zero(run->problem->regularizer) && run->solution.sets[0].nullity > 0;
    TRY(certify(run->problem, &run->model, &run->solution, run->options, run->result, error));
    summary->tight = run->solution.tight;
    run->result->admm_value = run->problem->f0 + run->admm.value;
    summary->sdp_value = relaxation_value(run);
    return OK;
}

static error_code extract_and_certify(solve_run *run, error_record *error)
{
    end_phase(run, &run->result->work.reduce);
    TRY(polish_and_extract(run, error));
    end_phase(run, &run->result->work.extract);
    TRY(conclude(run, error));
    end_phase(run, &run->result->work.certify);
    return OK;
}

/* Whether normwise rounding errors, those of eigenvectors and of Lanczos, may be what has kept the
 * gap open. */
static bool needs_componentwise(const solve_run *run)
{
    const cqr_summary *summary = &run->result->summary;
    if (summary->status != CQR_UNCERTIFIED || run->problem->reduced->uses_inverted ||
        run->monitor->stopped || !summary->polished || run->model.noise > 0)
        return false;
    return run->options->proof != PROOF_NONE ||
           rounding_hides_decrease(&run->model, &run->solution);
}

/* A second try that overflows, runs out of memory or is stopped leaves the first answer standing.
 */
static error_code second_try_outcome(const error_record *cause, error_record *error)
{
    if (cause->code == OK || cause->code == ERROR_NUMERICAL || cause->code == ERROR_STOPPED ||
        cause->code == ERROR_MEMORY)
        return OK;
    return FAIL(error, cause->code, "%s", cause->message);
}

/* Solves again by the shift-and-invert method, and keeps the better of the two results. */
static error_code repeat_componentwise(solve_run *run, error_record *error)
{
    cqr_result *first = run->result, *second = result_create(run->problem, error);
    if (!second)
        return ERROR_MEMORY;
    error_record cause = {0};
    second->work = first->work;
    second->work.device_name = second->device_name;
    run->result = second;
    run->componentwise = true;
    const bool moves = run->on_gpu && !matrix_is_remote(run->problem->pair.H);
    options_say(run->options, moves,
                "using %s shift-and-invert method: the first answer did not certify",
                moves ? "the CPU for the" : "the");
    const bool better =
        reduce(run, &cause) == OK && extract_and_certify(run, &cause) == OK &&
        (second->summary.status != CQR_UNCERTIFIED ||
         second->summary.value - second->summary.lower_bound <
             first->summary.value - first->summary.lower_bound ||
         (isinf(first->summary.lower_bound) && second->summary.value <= first->summary.value));
    run->repeated_on_host = better && !matrix_is_remote(run->problem->pair.H);
    run->result = better ? second : first;
    cqr_result_free(better ? first : second);
    return second_try_outcome(&cause, error);
}

static error_code run_pipeline(solve_run *run, error_record *error)
{
    TRY(open_reduction(run, run->full_spectrum, error));
    end_phase(run, &run->result->work.reduce);
    if (run->full_block)
        TRY(admm_on_full_block(run, error));
    end_phase(run, &run->result->work.admm);
    TRY(reduce(run, error));
    end_phase(run, &run->result->work.reduce);
    if (run->uses_admm && !run->admm.ran)
        TRY(admm_on_subspace(run, error));
    end_phase(run, &run->result->work.admm);
    TRY(expand_if_incomplete(run, error));
    TRY(extract_and_certify(run, error));
    return needs_componentwise(run) ? repeat_componentwise(run, error) : OK;
}

static void record_what_ran(const solve_run *run)
{
    const reduction *reduced = run->problem->reduced;
    const backend *device = run->repeated_on_host ? &reduced->cpu
                            : run->head_start     ? run->head_start->device
                                                  : reduced->device;
    cqr_result *result = run->result;
    result->summary.method = run->admm.ran ? "admm" : "direct";
    result->summary.device = device->name;
    snprintf(result->device_name, sizeof result->device_name, "%s", device->description);
    result->summary.admm_iterations = run->admm.iterations;
    result->summary.admm_converged = run->admm.converged;
    result->work.subspace_dimension = run->full_block ? run->problem->n : run->model.size;
    result->work.products = reduced->H.products;
    result->work.factorizations = reduced->H.factorizations;
    result->summary.noise = reduced->H.noise > 0 ? reduced->H.noise : 0;
}

/* The one point that is known without any work. */
static error_code answer_with_origin(const cqr_problem *problem, cqr_result *result,
                                     error_record *error)
{
    result->summary.minimizer = NEW(&result->memory, double, problem->n);
    result->summary.value = problem->f0;
    result->summary.sdp_value = NAN;
    result->gap = INFINITY;
    return arena_check(&result->memory, error);
}

static error_code attempt(solve_run run, cqr_result **result, error_record *error)
{
    cqr_problem *problem = run.problem;
    cqr_result_free(*result);
    run.result = *result = result_create(problem, error);
    if (!run.result)
        return ERROR_MEMORY;
    if (regularizer_is_unbounded(problem->regularizer)) {
        declare_unbounded(run.result, "sigma = 0 and beta < 0");
        return OK;
    }
    problem_revive_link(problem);
    run.lap_started = clock_seconds();
    const error_code code = run_pipeline(&run, error);
    *result = run.result;
    arena_release(&run.scratch);
    if (code == OK)
        record_what_ran(&run);
    else
        problem_drop_reduction(problem);
    if (code != ERROR_STOPPED)
        return code;
    *error = (error_record){0};
    if (run.was_given_up)
        return answer_with_origin(problem, run.result, error);
    /* A long operation was given up. A few steps of Lanczos give a fair point. */
    run.was_given_up = true;
    run.full_block = run.full_spectrum = run.uses_admm = false;
    run.head_start = NULL;
    return attempt(run, result, error);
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

/* Data that is on a GPU stays there. Products by a host's callback gain nothing from one. */
static error_code choose_device(solve_run *run, error_record *error)
{
    const cqr_options *options = run->options;
    const cqr_matrix *H = run->problem->pair.standard;
    if (H->link) {
        const backend *holder = H->link->device;
        run->on_gpu = holder->device_op && options->device != DEVICE_CPU;
        if (run->on_gpu && options->gpu > 0 && options_gpu(options) != holder->gpu)
            return FAIL(error, ERROR_INPUT, "H is on cuda:%d, and the device is cuda:%d",
                        holder->gpu, options_gpu(options));
        return OK;
    }
    const job_estimate job = run->full_block           ? estimate_full_block(H->n)
                             : run->full_spectrum      ? estimate_full_spectrum(H->n)
                             : H->kind == MATRIX_DENSE ? estimate_dense(H->n)
                             : H->kind == MATRIX_SPARSE
                                 ? estimate_sparse(H->n, matrix_entry_count(H))
                                 : (job_estimate){H->n};
    run->on_gpu = !run->head_start && device_choice_wants_gpu(options, job);
    return OK;
}

static error_code solve_where_best(solve_run run, cqr_result **result, error_record *error)
{
    const cqr_options *options = run.options;
    TRY(choose_device(&run, error));
    const error_code code = attempt(run, result, error);
    if (!run.on_gpu || options->device != DEVICE_AUTO)
        return code;
    const bool should_certify =
        !run.monitor->stopped && options->polish == POLISH_ON && options->proof != PROOF_NONE;
    if (code == OK && (*result)->summary.status == CQR_UNCERTIFIED && should_certify)
        error_set(error, ERROR_DEVICE, "the GPU's answer did not certify");
    if (!device_choice_falls_back(options, error))
        return code;
    run.on_gpu = false;
    return attempt(run, result, error);
}

static solve_run plan(cqr_problem *problem, progress_monitor *monitor,
                      const solve_head_start *head_start)
{
    const cqr_options *options = monitor->options;
    solve_run run = {
        .problem = problem, .options = options, .monitor = monitor, .head_start = head_start};
    /* Without a regularizer there are no moments of the radius, and so no relaxation to solve. */
    run.uses_admm = options->method != METHOD_DIRECT && !regularizer_is_zero(problem->regularizer);
    const bool off = options->subspace == SUBSPACE_OFF;
    run.full_block = run.uses_admm && (off || problem->n <= FULL_BLOCK_ORDER);
    run.full_spectrum =
        problem->n <= (run.uses_admm && !run.full_block ? FULL_BLOCK_ORDER : FULL_SPECTRUM_ORDER) ||
        (off && !run.uses_admm) || head_start;
    run.full_block |= run.uses_admm && run.full_spectrum;
    return run;
}

/* See quadratic.h. */
static error_code repeat_equilibrated(arena *scratch, cqr_problem *problem,
                                      progress_monitor *monitor, cqr_result **result,
                                      error_record *error)
{
    cqr_problem *equilibrated = NULL;
    TRY(quadratic_equilibrate(scratch, problem, &equilibrated, error));
    if (!equilibrated)
        return OK;
    TRY(solve_where_best(plan(equilibrated, monitor, NULL), result, error));
    return quadratic_restore_norm(problem, *result, error);
}

static void add_work(cqr_work *total, const cqr_work *part)
{
    total->products += part->products;
    total->factorizations += part->factorizations;
    total->reduce += part->reduce;
    total->admm += part->admm;
    total->extract += part->extract;
    total->certify += part->certify;
}

/* See congruence.h. It keeps the better of the two results. */
static error_code repeat_in_euclidean_norm(cqr_problem *problem, progress_monitor *monitor,
                                           cqr_result **result, error_record *error)
{
    arena scratch = {0};
    error_record cause = {0};
    congruence map;
    cqr_result *first = *result, *second = NULL;
    options_say(monitor->options, false, "removing an ill-conditioned W in quadruple precision");
    const bool better =
        congruence_create(&scratch, problem, &map, &cause) == OK && map.euclidean &&
        solve_where_best(plan(map.euclidean, monitor, NULL), &second, &cause) == OK &&
        congruence_restore(&map, options_gap(monitor->options), second, &cause) == OK &&
        (second->summary.status == first->summary.status ? second->gap < first->gap
                                                         : second->summary.status == CQR_OPTIMAL);
    arena_release(&scratch);
    if (better)
        add_work(&second->work, &first->work);
    *result = better ? second : first;
    cqr_result_free(better ? first : second);
    return second_try_outcome(&cause, error);
}

static error_code solve_and_confirm(solve_run run, cqr_result **result, error_record *error)
{
    TRY(solve_where_best(run, result, error));
    const cqr_summary *summary = &(*result)->summary;
    const bool in_doubt = (*result)->rests_on_null_space ||
                          (summary->status == CQR_UNCERTIFIED && run.options->proof != PROOF_NONE &&
                           !run.monitor->stopped);
    if (regularizer_is_zero(run.problem->regularizer) && in_doubt && summary->noise == 0) {
        arena scratch = {0};
        const error_code code =
            repeat_equilibrated(&scratch, run.problem, run.monitor, result, error);
        arena_release(&scratch);
        TRY(code);
    }
    if (result_exceeds_tol(*result, run.options) && (*result)->summary.polished &&
        run.options->proof != PROOF_NONE && !run.monitor->stopped &&
        congruence_may_help(run.problem))
        TRY(repeat_in_euclidean_norm(run.problem, run.monitor, result, error));
    if (run.options->proof == PROOF_RIGOROUS && (*result)->summary.status == CQR_OPTIMAL)
        TRY(make_rigorous(run.problem, run.options, *result, error));
    result_explain(*result, run.monitor);
    return OK;
}

error_code solve(cqr_problem *problem, progress_monitor *monitor,
                 const solve_head_start *head_start, cqr_result **result, error_record *error)
{
    const cqr_options *options = monitor->options;
    const double started = clock_seconds();
    const solve_run run = plan(problem, monitor, head_start);
    *result = NULL;
    TRY(options_suit_cqr(options, error));
    if (problem->pair.H->kind == MATRIX_OPERATOR &&
        (options->proof == PROOF_RIGOROUS ||
         (options->proof == PROOF_NUMERICAL && !run.full_spectrum)))
        return FAIL(
            error, ERROR_INPUT,
            "products with H give only a probabilistic proof: a stronger one needs its entries");

    thread_scope scope;
    monitor_enter(monitor, &scope);
    const error_code code = solve_and_confirm(run, result, error);
    threads_leave(&scope);
    if (code == OK) {
        (*result)->work.validate = problem->setup_seconds;
        (*result)->summary.seconds = problem->setup_seconds + clock_seconds() - started;
        problem->setup_seconds = 0;
    } else {
        cqr_result_free(*result);
        *result = NULL;
    }
    return code;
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
