/* Every path on which a solve goes back over its work, from the innermost to the outermost.
 *
 *   When                                        Then                            Answer kept
 *   1 no small subspace holds the answer        take all eigenvectors           the second
 *   2 a gap is left, and both H and lambda      factor at the largest lambda    the higher bound
 *     are singular to rounding                  that tol allows (singular.h)
 *   3 a gap is left by normwise rounding        use the energy basis            the better
 *   4 a long operation was stopped              take a few Lanczos steps, or    the second
 *                                               else s = 0
 *   5 a GPU that device=auto chose has failed,  use the CPU                     the second
 *     or has left a gap
 *   6 a plain quadratic is in doubt             equilibrate it (quadratic.h)    the second
 *   7 an ill-conditioned W has left a gap       remove it in quadruple          the better
 *     above tol                                 precision (congruence.h)
 *
 * Each solves again with those above it. None calls an answer optimal: the certificate does. */
#include "cqr/retry.h"

#include "cqr/certificate/congruence.h"
#include "cqr/certificate/quadratic.h"
#include "cqr/certificate/singular.h"
#include "cqr/context/device_choice.h"

enum { SPARSE_FALLBACK_ORDER = 4096 }; /* up to here, path 1 may make a sparse H dense */

/* Whether a proof was wanted, and had all its time. */
static bool could_prove(const solve_run *run)
{
    return run->options->proof != PROOF_NONE && !run->monitor->stopped;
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

/* Path 1: all eigenvectors. */
static error_code take_all_eigenvectors(solve_run *run, error_record *error)
{
    const pencil *pair = &run->problem->pair;
    const bool fits = pair->standard->kind == MATRIX_DENSE ||
                      (pair->H->kind == MATRIX_SPARSE && pair->H->n <= SPARSE_FALLBACK_ORDER);
    if (!run->problem->reduced->falls_short || run->monitor->stopped || !fits)
        return OK;
    options_say(run->options, false, "no small subspace holds the answer: taking all eigenvectors");
    run->basis = FULL_BASIS;
    TRY(plan_open_reduction(run, error));
    return compress_problem(run, error);
}

/* Path 2: a singular H. Without memory for it, the first bound stands. */
static error_code prove_singular(solve_run *run, error_record *error)
{
    const cqr_summary *summary = &run->result->summary;
    error_record cause = {0};
    if (summary->status != CQR_UNCERTIFIED || !summary->polished ||
        !singular_proof_applies(run->problem, &run->solution, run->result))
        return OK;
    const error_code code = singular_prove(run->problem, run->options, run->result, &cause);
    return code == OK || code == ERROR_MEMORY ? OK : FAIL(error, code, "%s", cause.message);
}

static error_code finish(solve_run *run, error_record *error)
{
    TRY(extract_and_certify(run, error));
    TRY(timed(prove_singular, run, &run->result->work.certify, error));
    plan_record(run);
    return OK;
}

/* Path 3: the energy basis. Without a proof there is no gap to go by, so the size of the rounding
 * errors decides. */
static error_code repeat_in_energy_basis(solve_run *run, error_record *error)
{
    const reduced_basis *last = run->problem->reduced->current;
    const cqr_summary *first = &run->result->summary;
    if (first->status != CQR_UNCERTIFIED || !first->polished || run->monitor->stopped ||
        last->op->kind == ENERGY_BASIS || last->model.noise > 0 ||
        !(could_prove(run) || rounding_hides_decrease(&last->model, &run->solution)))
        return OK;
    cqr_result *kept = run->result, *other = result_create(run->problem, error);
    if (!other)
        return ERROR_MEMORY;
    const cqr_summary *second = &other->summary;
    const bool moves = run->on_gpu && !matrix_is_remote(run->problem->pair.H);
    error_record cause = {0};
    options_say(run->options, moves,
                "using %s shift-and-invert method: the first answer did not certify",
                moves ? "the CPU for the" : "the");
    run->basis = ENERGY_BASIS;
    run->result = other;
    other->work = kept->work;
    other->work.device_name = other->device_name;
    const bool better = timed(compress_problem, run, &other->work.reduce, &cause) == OK &&
                        finish(run, &cause) == OK &&
                        (second->status != CQR_UNCERTIFIED ||
                         second->value - second->lower_bound < first->value - first->lower_bound ||
                         (isinf(first->lower_bound) && second->value <= first->value));
    kept->work.products = last->H->cost.products;
    kept->work.factorizations = last->H->cost.factorizations;
    run->result = better ? other : kept;
    cqr_result_free(better ? kept : other);
    return second_try_outcome(&cause, error);
}

static error_code run_stages(solve_run *run, error_record *error)
{
    TRY(compress_and_relax(run, error));
    TRY(timed(take_all_eigenvectors, run, &run->result->work.reduce, error));
    TRY(finish(run, error));
    return repeat_in_energy_basis(run, error);
}

/* Replaces *result. */
static error_code attempt(solve_run run, cqr_result **result, error_record *error)
{
    cqr_result_free(*result);
    run.result = *result = result_create(run.problem, error);
    if (!run.result)
        return ERROR_MEMORY;
    if (regularizer_is_unbounded(run.problem->regularizer)) {
        result_declare_unbounded(run.result, "sigma = 0 and beta < 0");
        return OK;
    }
    problem_revive_link(run.problem);
    const error_code code = run_stages(&run, error);
    *result = run.result;
    arena_release(&run.scratch);
    if (code != OK)
        problem_drop_reduction(run.problem);
    return code;
}

/* Path 4: a stop. */
static error_code attempt_until_stopped(solve_run run, cqr_result **result, error_record *error)
{
    error_code code = attempt(run, result, error);
    if (code != ERROR_STOPPED)
        return code;
    *error = (error_record){0};
    code = attempt((solve_run){run.problem, run.options, run.monitor, NULL, RITZ_BASIS, run.on_gpu},
                   result, error);
    if (code != ERROR_STOPPED)
        return code;
    *error = (error_record){0};
    (*result)->summary.minimizer = NEW(&(*result)->memory, double, run.problem->n);
    (*result)->summary.value = run.problem->f0;
    (*result)->summary.sdp_value = NAN;
    (*result)->gap = INFINITY;
    return arena_check(&(*result)->memory, error);
}

/* Path 5: the CPU. */
static error_code attempt_on_either_device(solve_run run, cqr_result **result, error_record *error)
{
    TRY(plan_device(&run, error));
    const error_code code = attempt_until_stopped(run, result, error);
    if (!run.on_gpu || run.options->device != DEVICE_AUTO)
        return code;
    if (code == OK && (*result)->summary.status == CQR_UNCERTIFIED && could_prove(&run) &&
        run.options->polish == POLISH_ON)
        error_set(error, ERROR_DEVICE, "the GPU's answer did not certify");
    if (!device_choice_falls_back(run.options, error))
        return code;
    run.on_gpu = false;
    return attempt_until_stopped(run, result, error);
}

/* Path 6: equilibration. */
static error_code repeat_equilibrated(arena *scratch, const solve_run *run, cqr_result **result,
                                      error_record *error)
{
    const cqr_summary *summary = &(*result)->summary;
    const bool in_doubt =
        (*result)->rests_on_null_space || (summary->status == CQR_UNCERTIFIED && could_prove(run));
    cqr_problem *equilibrated = NULL;
    if (regularizer_is_zero(run->problem->regularizer) && in_doubt && summary->noise == 0)
        TRY(quadratic_equilibrate(scratch, run->problem, &equilibrated, error));
    if (!equilibrated)
        return OK;
    TRY(attempt_on_either_device(plan_solve(equilibrated, run->monitor, NULL), result, error));
    return quadratic_restore_norm(run->problem, *result, error);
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

/* Path 7: removing W. */
static error_code repeat_in_euclidean_norm(arena *scratch, const solve_run *run,
                                           cqr_result **result, error_record *error)
{
    cqr_result *first = *result, *second = NULL;
    if (!result_exceeds_tol(first, run->options) || !first->summary.polished || !could_prove(run) ||
        !congruence_may_help(run->problem))
        return OK;
    error_record cause = {0};
    congruence map;
    options_say(run->options, false, "removing an ill-conditioned W in quadruple precision");
    const bool better =
        congruence_create(scratch, run->problem, &map, &cause) == OK && map.euclidean &&
        attempt_on_either_device(plan_solve(map.euclidean, run->monitor, NULL), &second, &cause) ==
            OK &&
        congruence_restore(&map, options_gap(run->options), second, &cause) == OK &&
        (second->summary.status == first->summary.status ? second->gap < first->gap
                                                         : second->summary.status == CQR_OPTIMAL);
    if (better)
        add_work(&second->work, &first->work);
    *result = better ? second : first;
    cqr_result_free(better ? first : second);
    return second_try_outcome(&cause, error);
}

error_code solve_with_retries(solve_run run, cqr_result **result, error_record *error)
{
    TRY(attempt_on_either_device(run, result, error));
    SCRATCH(scratch);
    TRY(repeat_equilibrated(scratch, &run, result, error));
    return repeat_in_euclidean_norm(scratch, &run, result, error);
}
