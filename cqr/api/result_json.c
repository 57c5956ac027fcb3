/* Results and certificates as JSON. docs/command-line.md and docs/formats.md list the keys. */
#include "cqr/api/result_json.h"

#include <math.h>

#include "cqr/api/fields.h"

/* Version 2 adds the trust region. It is written only for a problem that has one. */
enum { PLAIN_CERTIFICATE = 1, TRUST_REGION_CERTIFICATE = 2 };

static json_t *number_to_json(const cqr_field *field, const void *record, double number)
{
    json_t *list = field->length > 0 ? json_array() : NULL;
    for (int k = 0; k < field->length; k++)
        list = json_appended(list, json_number_or_null(cqr_field_number(field, record, k)));
    return field->length > 0               ? list
           : field->type == CQR_FIELD_REAL ? json_number_or_null(number)
           : field->type == CQR_FIELD_FLAG ? json_boolean(number != 0)
           : isinf(number)                 ? json_string("infinite")
                                           : json_integer((json_int_t)number);
}

json_t *json_with_fields(json_t *object, cqr_record kind, const void *record)
{
    const cqr_field *field = NULL;
    for (int64_t k = 0; (field = cqr_field_at(kind, k)); k++) {
        const field_rule *rule = (const field_rule *)field;
        const char *text = cqr_field_text(field, record);
        const double number = cqr_field_number(field, record, 0);
        if (field->type == CQR_FIELD_TEXT ? !text : rule->optional && fabs(number) == rule->absent)
            continue;
        json_t *value = text ? json_message(text) : number_to_json(field, record, number);
        if (field->group) {
            json_t *group = json_object_get(object, field->group);
            value = json_with(group ? json_incref(group) : json_object(), field->key, value);
        }
        object = json_with(object, field->group ? field->group : field->name, value);
    }
    return object;
}

static json_t *set_to_json(const cqr_minimizer_set *set, int64_t n, bool with_vectors)
{
    json_t *object = json_with_fields(json_object(), CQR_RECORD_SET, set);
    if (!with_vectors)
        return object;
    json_t *basis = json_array();
    for (int64_t j = 0; j < set->basis_count; j++)
        basis = json_appended(basis, json_vector(n, set->basis + j * n));
    return json_with(json_with(object, "center", json_vector(n, set->center)), "basis", basis);
}

json_t *json_with_result(json_t *object, const cqr_result *result, bool with_vectors)
{
    const cqr_summary *summary = &result->summary;
    json_t *sets = json_array();
    for (int64_t k = 0; k < summary->set_count; k++)
        sets = json_appended(sets, set_to_json(&result->sets[k], summary->n, with_vectors));
    object = json_with_fields(object, CQR_RECORD_SUMMARY, summary);
    object = json_with(json_with_fields(object, CQR_RECORD_RESULT, result), "minimizer_sets", sets);
    if (!with_vectors)
        return object;
    return json_with(object, "minimizer",
                     summary->minimizer ? json_vector(summary->n, summary->minimizer)
                                        : json_null());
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
    return json_to_text(json_with_result(json_object(), result, with_vectors), text, error);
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
