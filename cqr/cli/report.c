/* Results for a person to read, and what all commands share in reporting. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cqr/certificate/result.h"
#include "cqr/cli/cli.h"

enum { ENTRIES_SHOWN = 6 };

int exit_status_of(cqr_status status)
{
    static const int statuses[] = {[CQR_OPTIMAL] = EXIT_OPTIMAL,
                                   [CQR_UNCERTIFIED] = EXIT_UNCERTIFIED,
                                   [CQR_UNBOUNDED] = EXIT_NO_MINIMUM,
                                   [CQR_FAILED] = EXIT_USAGE,
                                   [CQR_PRIMAL_INFEASIBLE] = EXIT_NO_MINIMUM,
                                   [CQR_DUAL_INFEASIBLE] = EXIT_NO_MINIMUM};
    return statuses[status];
}

error_code adopt(cqr_code code, const cqr_error *cause, error_record *error)
{
    return code == CQR_OK ? OK : FAIL(error, (error_code)code, "%s", cause->message);
}

error_code print_json(json_t *value, error_record *error)
{
    char *text = NULL;
    TRY(json_to_text(value, &text, error));
    puts(text);
    free(text);
    return OK;
}

json_t *json_with_failure(json_t *object, const char *message)
{
    return json_with(json_with(object, "status", json_string("error")), "message",
                     json_message(message));
}

void print_vector(const char *label, int64_t n, const double *values)
{
    printf("%-13s(", label);
    for (int64_t i = 0; i < n && i < ENTRIES_SHOWN; i++)
        printf("%s%.7g", i > 0 ? ", " : "", values[i] + 0.0);
    if (n > ENTRIES_SHOWN)
        printf(", and %lld more", (long long)n - ENTRIES_SHOWN);
    puts(")");
}

static void print_set(const char *label, const cqr_minimizer_set *set, bool affine,
                      bool in_trust_region)
{
    const char *at_least = set->nullity_is_lower_bound ? "at least " : "";
    printf("%-13s", label);
    if (affine && set->nullity > 0)
        printf("%s of dimension %s%lld\n", in_trust_region ? "a ball" : "an affine space", at_least,
               (long long)set->nullity);
    else if (set->radius == 0)
        puts("the origin");
    else if (set->nullity < 2)
        printf("%s%s of norm %.10g\n", at_least,
               set->nullity == 0 ? "one point" : "two mirror-image points", set->radius);
    else
        printf("a sphere in %s%lld dimensions, all of norm %.10g\n", at_least,
               (long long)set->nullity, set->radius);
}

static void print_answer(const cqr_result *result)
{
    const cqr_summary *summary = &result->summary;
    const bool certain = summary->status == CQR_OPTIMAL;
    printf("value        %.15g\n", summary->value);
    if (!isfinite(summary->lower_bound))
        puts("lower bound  none");
    else if (summary->failure_probability > 0)
        printf("lower bound  %.15g (%s, wrong with probability below %.0e)\n", summary->lower_bound,
               summary->certificate, summary->failure_probability);
    else
        printf("lower bound  %.15g (%s, by %s)\n", summary->lower_bound, summary->certificate,
               summary->proof);
    printf("relaxation   %s%s", certain ? "" : "seems ", summary->tight ? "tight\n" : "not tight");
    if (!summary->tight)
        printf(": its value is %.15g\n", summary->sdp_value);
    for (int64_t k = 0; k < summary->set_count; k++)
        print_set(k > 0     ? "         and"
                  : certain ? "minimizers"
                            : "best so far",
                  &result->sets[k], result->affine, result->trust_radius > 0);
    print_vector("s", summary->n, summary->minimizer);
}

void print_summary(const cqr_result *result, bool verbose)
{
    const cqr_summary *summary = &result->summary;
    printf("status       %s", cqr_status_name(summary->status));
    printf("%s%s\n", summary->message ? ": " : "", summary->message ? summary->message : "");
    if (summary->status == CQR_UNBOUNDED)
        return;
    print_answer(result);
    printf("solved by    %s on the %s", summary->method,
           strcmp(summary->device, "cpu") == 0 ? "CPU" : result->device_name);
    if (summary->admm_iterations > 0)
        printf(", %lld iterations%s", (long long)summary->admm_iterations,
               summary->admm_converged ? ""
               : summary->polished     ? " (unconverged, so polish finished)"
                                       : " (unconverged)");
    printf(", %.3g s\n", summary->seconds);
    if (verbose)
        printf("seconds      validate %.3g, reduce %.3g, admm %.3g, extract %.3g, certify "
               "%.3g\nwork         dimension %lld, %lld products, %lld factorizations\n",
               result->work.validate, result->work.reduce, result->work.admm, result->work.extract,
               result->work.certify, (long long)result->work.subspace_dimension,
               (long long)result->work.products, (long long)result->work.factorizations);
}
