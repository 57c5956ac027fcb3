/* The life of a result, and the message of an uncertified one. */
#include "cqr/certificate/result.h"

#include <math.h>
#include <stdio.h>

cqr_result *result_create(const cqr_problem *problem, error_record *error)
{
    cqr_result *result = handle_create(sizeof *result, error);
    if (!result)
        return NULL;
    result->work.device_name = result->device_name;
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

void result_explain(cqr_result *result, const progress_monitor *monitor, double f0)
{
    cqr_summary *summary = &result->summary;
    const cqr_options *options = monitor->options;
    if (summary->status != CQR_UNCERTIFIED || summary->message)
        return;
    const char *cause = options->proof == PROOF_NONE ? "no proof was asked for"
                        : monitor->stopped ? "the solve was stopped by the caller or the time limit"
                        : !summary->polished
                            ? "ADMM's answer was not polished"
                            : "rounding errors or slow convergence limit the accuracy";
    char noisy[64];
    snprintf(noisy, sizeof noisy, "the products have a relative error of about %.0e",
             summary->noise);
    cause = summary->noise > 0 && options->proof != PROOF_NONE && !monitor->stopped ? noisy : cause;
    const double gap = (summary->value - summary->lower_bound) / fabs(summary->value - f0);
    if (isfinite(gap) && gap > 0)
        snprintf(result->message, sizeof result->message,
                 "%s: the relative gap is %.0e, and tol is %.0e", cause, gap, options_gap(options));
    else
        snprintf(result->message, sizeof result->message, "%s: %s", cause,
                 isfinite(summary->lower_bound) ? "the gap is not closed"
                                                : "there is no lower bound");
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
