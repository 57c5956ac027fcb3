/* The fields of every result. JSON, Python, Julia and Octave all read these tables, so a member of
 * a summary that gets a line here appears in each of them. */
#include "cqr/api/fields.h"

#include <math.h>

#include "cqr/certificate/result.h"
#include "cqr_minimize.h"
#include "cqr_sdp_verify.h"

/* The member's C type gives the field's, and an int is a flag. */
// clang-format off
#define TYPE_OF(value)                                                                \
    _Generic((value), double: CQR_FIELD_REAL, int64_t: CQR_FIELD_INTEGER, int: CQR_FIELD_FLAG, \
             const char *: CQR_FIELD_TEXT)
// clang-format on
#define NAMED(text, record, member)                                     \
    .field.name = (text), .field.type = TYPE_OF(((record *)0)->member), \
    .offset = offsetof(record, member)
#define FIELD(record, member) NAMED(#member, record, member)
#define IN(outer, inner) .field.group = (outer), .field.key = (inner)
#define STATUS(record) {"status", CQR_FIELD_TEXT}, offsetof(record, status), .is_status = true
#define DERIVED(flag) {#flag, CQR_FIELD_FLAG}, .derive = (flag)

static bool basis_truncated(const void *record)
{
    const cqr_minimizer_set *set = record;
    return set->basis_count < set->nullity || set->nullity_is_lower_bound;
}

static bool admm_converged(const void *record)
{
    const cqr_sdp_summary *summary = record;
    return summary->status == CQR_OPTIMAL && summary->admm_iterations == summary->iterations;
}

static bool accepted(const void *record)
{
    return !((const cqr_sdp_findings *)record)->message;
}

static const field_rule SUMMARY[] = {
    {STATUS(cqr_summary)},
    {FIELD(cqr_summary, value)},
    {FIELD(cqr_summary, lower_bound)},
    {FIELD(cqr_summary, sdp_value)},
    {FIELD(cqr_summary, tight)},
    {{"minimizer_count", CQR_FIELD_COUNT}, offsetof(cqr_summary, minimizer_count)},
    {FIELD(cqr_summary, certificate)},
    {FIELD(cqr_summary, proof)},
    {FIELD(cqr_summary, failure_probability)},
    {FIELD(cqr_summary, residual)},
    {FIELD(cqr_summary, n)},
    {FIELD(cqr_summary, method)},
    {FIELD(cqr_summary, device)},
    {FIELD(cqr_summary, admm_iterations)},
    {FIELD(cqr_summary, admm_converged)},
    {FIELD(cqr_summary, polished)},
    {FIELD(cqr_summary, message)},
    {FIELD(cqr_summary, noise), .optional = true},
};

static const field_rule RESULT[] = {
    {NAMED("device_name", cqr_result, work.device_name)},
    {NAMED("subspace_dimension", cqr_result, work.subspace_dimension)},
    {NAMED("products", cqr_result, work.products)},
    {NAMED("factorizations", cqr_result, work.factorizations)},
    {NAMED("seconds", cqr_result, summary.seconds), IN("seconds", "solve")},
    {NAMED("validate_seconds", cqr_result, work.validate), IN("seconds", "validate")},
    {NAMED("reduce_seconds", cqr_result, work.reduce), IN("seconds", "reduce")},
    {NAMED("admm_seconds", cqr_result, work.admm), IN("seconds", "admm")},
    {NAMED("extract_seconds", cqr_result, work.extract), IN("seconds", "extract")},
    {NAMED("certify_seconds", cqr_result, work.certify), IN("seconds", "certify")},
};

static const field_rule SET[] = {
    {FIELD(cqr_minimizer_set, radius)},
    {FIELD(cqr_minimizer_set, multiplier)},
    {FIELD(cqr_minimizer_set, nullity)},
    {FIELD(cqr_minimizer_set, nullity_is_lower_bound), .optional = true},
    {DERIVED(basis_truncated)},
};

static const field_rule SDP[] = {
    {STATUS(cqr_sdp_summary)},
    {FIELD(cqr_sdp_summary, message)},
    {NAMED("value", cqr_sdp_summary, primal_objective)},
    {FIELD(cqr_sdp_summary, primal_objective)},
    {FIELD(cqr_sdp_summary, dual_objective)},
    {NAMED("dimacs_errors", cqr_sdp_summary, errors[0]), .field.length = 6},
    {FIELD(cqr_sdp_summary, worst_error)},
    {FIELD(cqr_sdp_summary, iterations)},
    {FIELD(cqr_sdp_summary, method)},
    {FIELD(cqr_sdp_summary, device)},
    {FIELD(cqr_sdp_summary, admm_iterations)},
    {DERIVED(admm_converged)},
    {FIELD(cqr_sdp_summary, interior_iterations)},
    {FIELD(cqr_sdp_summary, certificate)},
    {FIELD(cqr_sdp_summary, inconsistent), .optional = true},
    {FIELD(cqr_sdp_summary, rank), .optional = true},
    {FIELD(cqr_sdp_summary, lower_bound), .optional = true, .absent = INFINITY},
    {FIELD(cqr_sdp_summary, seconds), IN("seconds", "solve")},
};

static const field_rule FINDINGS[] = {
    {STATUS(cqr_sdp_findings)},
    {DERIVED(accepted)},
    {FIELD(cqr_sdp_findings, certificate)},
    {FIELD(cqr_sdp_findings, message)},
    {NAMED("value", cqr_sdp_findings, primal_objective)},
    {FIELD(cqr_sdp_findings, primal_objective)},
    {FIELD(cqr_sdp_findings, dual_objective)},
    {NAMED("dimacs_errors", cqr_sdp_findings, errors[0]), .field.length = 6},
    {FIELD(cqr_sdp_findings, worst_error)},
    {FIELD(cqr_sdp_findings, lower_bound)},
    {FIELD(cqr_sdp_findings, bound_message)},
};

static const field_rule RUN[] = {
    {STATUS(cqr_run_summary)},
    {FIELD(cqr_run_summary, message)},
    {FIELD(cqr_run_summary, converged)},
    {FIELD(cqr_run_summary, value)},
    {FIELD(cqr_run_summary, gradient_norm)},
    {FIELD(cqr_run_summary, iterations)},
    {FIELD(cqr_run_summary, value_evaluations), IN("evaluations", "value")},
    {FIELD(cqr_run_summary, gradient_evaluations), IN("evaluations", "gradient")},
    {FIELD(cqr_run_summary, hessian_evaluations), IN("evaluations", "hessian")},
    {FIELD(cqr_run_summary, third_evaluations), IN("evaluations", "third")},
    {FIELD(cqr_run_summary, curvature_bound)},
    {FIELD(cqr_run_summary, curvature_products)},
    {FIELD(cqr_run_summary, method)},
    {FIELD(cqr_run_summary, device)},
    {FIELD(cqr_run_summary, seconds), IN("seconds", "solve")},
};

const cqr_field *cqr_field_at(cqr_record kind, int64_t index)
{
#define TABLE(name) [CQR_RECORD_##name] = { name, sizeof(name) / sizeof *(name) }
    static const struct {
        const field_rule *rules;
        size_t count;
    } tables[] = {TABLE(SUMMARY), TABLE(RESULT),   TABLE(SET),
                  TABLE(SDP),     TABLE(FINDINGS), TABLE(RUN)};
    const bool exists = kind < sizeof tables / sizeof *tables && (size_t)index < tables[kind].count;
    return exists ? &tables[kind].rules[index].field : NULL;
}

double cqr_field_number(const cqr_field *field, const void *record, int entry)
{
    if (!field || !record || field->type == CQR_FIELD_TEXT ||
        (entry != 0 && (entry < 0 || entry >= field->length)))
        return NAN;
    const field_rule *rule = (const field_rule *)field;
    const void *member = (const char *)record + rule->offset;
    if (field->type == CQR_FIELD_REAL)
        return ((const double *)member)[entry];
    if (field->type == CQR_FIELD_FLAG)
        return rule->derive ? rule->derive(record) : *(const int *)member != 0;
    const int64_t whole = *(const int64_t *)member;
    return field->type == CQR_FIELD_COUNT && whole == CQR_INFINITE ? INFINITY : (double)whole;
}

const char *cqr_field_text(const cqr_field *field, const void *record)
{
    if (!field || !record || field->type != CQR_FIELD_TEXT)
        return NULL;
    const field_rule *rule = (const field_rule *)field;
    const void *member = (const char *)record + rule->offset;
    return rule->is_status ? cqr_status_name(*(const cqr_status *)member)
                           : *(const char *const *)member;
}
