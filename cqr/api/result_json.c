/* Results and certificates as JSON. docs/command-line.md and docs/formats.md list the keys. */
#include "cqr/api/result_json.h"

#include <math.h>

/* Version 2 adds the trust region. It is written only for a problem that has one. */
enum { PLAIN_CERTIFICATE = 1, TRUST_REGION_CERTIFICATE = 2 };

static json_t *set_to_json(const cqr_minimizer_set *set, int64_t n, bool with_vectors)
{
    json_t *object =
        json_pack("{s:o, s:o, s:I}", "radius", json_number_or_null(set->radius), "multiplier",
                  json_number_or_null(set->multiplier), "nullity", (json_int_t)set->nullity);
    if (set->nullity_is_lower_bound)
        object = json_merged(object, json_pack("{s:b}", "nullity_is_lower_bound", true));
    if (!with_vectors)
        return object;
    json_t *basis = json_array();
    for (int64_t j = 0; j < set->basis_count; j++)
        basis = json_appended(basis, json_vector(n, set->basis + j * n));
    return json_merged(object,
                       json_pack("{s:o, s:o, s:b}", "center", json_vector(n, set->center), "basis",
                                 basis, "basis_truncated",
                                 set->basis_count < set->nullity || set->nullity_is_lower_bound));
}

json_t *summary_to_json(const cqr_summary *summary)
{
    const int64_t count = summary->minimizer_count;
    return json_pack(
        "{s:s, s:o, s:o, s:o, s:b, s:o, s:s, s:s, s:f, s:o, s:I, s:s, s:s, s:I, s:b, s:b, s:s*, "
        "s:o*}",
        "status", cqr_status_name(summary->status), "value", json_number_or_null(summary->value),
        "lower_bound", json_number_or_null(summary->lower_bound), "sdp_value",
        json_number_or_null(summary->sdp_value), "tight", summary->tight, "minimizer_count",
        count == CQR_INFINITE ? json_string("infinite") : json_integer(count), "certificate",
        summary->certificate, "proof", summary->proof, "failure_probability",
        summary->failure_probability, "residual", json_number_or_null(summary->residual), "n",
        (json_int_t)summary->n, "method", summary->method, "device", summary->device,
        "admm_iterations", (json_int_t)summary->admm_iterations, "admm_converged",
        summary->admm_converged, "polished", summary->polished, "message", summary->message,
        "noise", summary->noise > 0 ? json_real(summary->noise) : NULL);
}

json_t *result_to_json(const cqr_result *result, bool with_vectors)
{
    const cqr_summary *summary = &result->summary;
    json_t *sets = json_array();
    for (int64_t k = 0; k < summary->set_count; k++)
        sets = json_appended(sets, set_to_json(&result->sets[k], summary->n, with_vectors));
    json_t *object = json_merged(
        summary_to_json(summary),
        json_pack("{s:s, s:I, s:I, s:I, s:{s:f, s:f, s:f, s:f, s:f, s:f}, s:o}", "device_name",
                  result->device_name, "subspace_dimension",
                  (json_int_t)result->work.subspace_dimension, "products",
                  (json_int_t)result->work.products, "factorizations",
                  (json_int_t)result->work.factorizations, "seconds", "solve", summary->seconds,
                  "validate", result->work.validate, "reduce", result->work.reduce, "admm",
                  result->work.admm, "extract", result->work.extract, "certify",
                  result->work.certify, "minimizer_sets", sets));
    if (!with_vectors)
        return object;
    return json_merged(
        object,
        json_pack("{s:o}", "minimizer",
                  summary->minimizer ? json_vector(summary->n, summary->minimizer) : json_null()));
}

static json_t *certificate_to_json(const cqr_result *result)
{
    const cqr_summary *summary = &result->summary;
    const bool bounded = result->trust_radius > 0;
    json_t *intervals = json_array();
    for (int64_t k = 0; k < result->cut_count; k++) {
        const proved_cut *cut = &result->cuts[k];
        intervals = json_appended(
            intervals,
            json_pack("{s:f, s:o, s:f}", "from", cut->from, "to",
                      json_number_or_null(bounded ? fmin(cut->to, result->trust_radius) : cut->to),
                      "multiplier", cut->multiplier));
    }
    return json_pack("{s:s, s:i, s:I, s:o*, s:f, s:f, s:o, s:o}", "format", "cqr-certificate",
                     "version", bounded ? TRUST_REGION_CERTIFICATE : PLAIN_CERTIFICATE, "n",
                     (json_int_t)summary->n, "radius",
                     bounded ? json_real(result->trust_radius) : NULL, "value", summary->value,
                     "lower_bound", summary->lower_bound, "intervals", intervals, "minimizer",
                     json_vector(summary->n, summary->minimizer));
}

static error_code write_result(const cqr_result *result, bool with_vectors, char **text,
                               error_record *error)
{
    REQUIRE(result, error);
    REQUIRE(text, error);
    return json_to_text(result_to_json(result, with_vectors), text, error);
}

static error_code write_certificate(const cqr_result *result, char **text, error_record *error)
{
    REQUIRE(result, error);
    REQUIRE(text, error);
    *text = NULL;
    if (!isfinite(result->summary.lower_bound))
        return FAIL(error, ERROR_INPUT, "the result has no lower bound, and so no certificate");
    return json_to_text(certificate_to_json(result), text, error);
}

cqr_code cqr_result_json(const cqr_result *result, int with_vectors, char **text, cqr_error *error)
{
    error_record cause = {0};
    return publish(write_result(result, with_vectors, text, &cause), &cause, error);
}

cqr_code cqr_result_certificate(const cqr_result *result, char **text, cqr_error *error)
{
    error_record cause = {0};
    return publish(write_certificate(result, text, &cause), &cause, error);
}
