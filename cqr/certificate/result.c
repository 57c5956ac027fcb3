/* The life of a result, and its message. */
#include "cqr/certificate/result.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

cqr_result *result_create(const cqr_problem *problem, error_record *error)
{
    cqr_result *result = handle_create(sizeof *result, error);
    if (!result)
        return NULL;
    result->work.device_name = result->device_name;
    result->gap = INFINITY;
    result->trust_radius = problem->regularizer.trust_radius;
    result->summary = (cqr_summary){.status = CQR_UNCERTIFIED,
                                    .n = problem->n,
                                    .lower_bound = -INFINITY,
                                    .residual = NAN,
                                    .certificate = "none",
                                    .proof = "none",
                                    .method = "direct",
                                    .device = "cpu"};
    return result;
}

void result_declare_unbounded(cqr_result *result, const char *because)
{
    result->summary.status = CQR_UNBOUNDED;
    result->summary.value = result->summary.sdp_value = -INFINITY;
    result->summary.tight = true;
    result->summary.message = because;
}

void result_set_bound(cqr_result *result, double f0, wide value, wide bound)
{
    result->summary.lower_bound = fmin(round_down(f0, bound), result->summary.value);
    result->decrease = fabsl(value);
    result->gap = value - bound;
}

void result_judge(cqr_result *result, double f0, wide value, wide bound, definiteness_proof proof,
                  const cqr_options *options)
{
    static const char *const names[] = {[BY_LANCZOS] = "lanczos",
                                        [BY_DOMINANCE] = "diagonal-dominance",
                                        [BY_FACTORIZATION] = "factorization"};
    cqr_summary *summary = &result->summary;
    result_set_bound(result, f0, value, bound);
    summary->certificate = proof.kind == BY_LANCZOS ? "probabilistic" : "numerical";
    summary->proof = names[proof.kind];
    summary->failure_probability = proof.failure_probability;
    if (gap_is_closed(value, bound, result->sensitivity, summary->n, options_gap(options)))
        summary->status = CQR_OPTIMAL;
}

bool result_exceeds_tol(const cqr_result *result, const cqr_options *options)
{
    return result->gap > options_gap(options) * result->decrease;
}

static void write_cause(const cqr_result *result, const progress_monitor *monitor, char *text,
                        size_t size)
{
    const cqr_summary *summary = &result->summary;
    if (summary->status == CQR_OPTIMAL)
        snprintf(text, size,
                 "the gap is within the rounding level of the data, but not within tol");
    else if (monitor->options->proof == PROOF_NONE)
        snprintf(text, size, "no proof was asked for");
    else if (monitor->stopped)
        snprintf(text, size, "the solve was stopped by the caller or the time limit");
    else if (summary->noise > 0)
        snprintf(text, size, "the products have a relative error of about %.0e", summary->noise);
    else if (!summary->polished)
        snprintf(text, size, "ADMM's answer was not polished");
    else if (result->damping > 0)
        snprintf(text, size,
                 "H is singular to rounding, so its last digits or those of g may put the minimum "
                 "far along its null space (try adding %.0e times the identity, or W, to H)",
                 result->damping);
    else
        snprintf(text, size, "rounding errors or slow convergence limit the accuracy");
}

void result_explain(cqr_result *result, const progress_monitor *monitor)
{
    cqr_summary *summary = &result->summary;
    const bool exceeds = result_exceeds_tol(result, monitor->options);
    if (summary->message || (summary->status == CQR_OPTIMAL && !exceeds))
        return;
    write_cause(result, monitor, result->message, sizeof result->message);
    char *end = result->message + strlen(result->message);
    const size_t room = sizeof result->message - strlen(result->message);
    if (!isfinite(summary->lower_bound))
        snprintf(end, room, ": there is no lower bound");
    else if (!exceeds)
        snprintf(end, room, ": the gap is not closed");
    else if (result->decrease == 0)
        snprintf(end, room, ": the gap is %.0Le, and there is no decrease", result->gap);
    else
        snprintf(end, room, ": the relative gap is %.0Le, and tol is %.0e",
                 result->gap / result->decrease, options_gap(monitor->options));
    summary->message = result->message;
}

const cqr_summary *cqr_result_summary(const cqr_result *result)
{
    return result ? &result->summary : NULL;
}

const cqr_work *cqr_result_work(const cqr_result *result)
{
    return result ? &result->work : NULL;
}

const cqr_minimizer_set *cqr_result_set(const cqr_result *result, int64_t index)
{
    return result && index >= 0 && index < result->summary.set_count ? &result->sets[index] : NULL;
}

void cqr_result_free(cqr_result *result)
{
    handle_free(result);
}
