/* The table of result fields. python/tests/test_fields.py compares it with the headers. */
#include "cqr_fields.h"
#include "cqr_sdp.h"
#include "tests/support/testing.h"

static const cqr_field *field_named(cqr_record kind, const char *name)
{
    const cqr_field *field = NULL, *found = NULL;
    for (int64_t k = 0; (field = cqr_field_at(kind, k)); k++) {
        cr_assert(!found || strcmp(field->name, name) != 0, "%s is there twice", name);
        found = strcmp(field->name, name) == 0 ? field : found;
    }
    cr_assert(found, "there is no field %s", name);
    return found;
}

TEST(fields, each_type_is_read_from_its_member)
{
    const cqr_record kind = CQR_RECORD_SUMMARY;
    cqr_summary s = {CQR_UNBOUNDED, .tight = 4, .n = 1LL << 40, .noise = 0.5, .proof = "lanczos"};
    cr_assert_str_eq(cqr_field_text(field_named(kind, "status"), &s), "unbounded");
    cr_assert_str_eq(cqr_field_text(field_named(kind, "proof"), &s), "lanczos");
    cr_assert_null(cqr_field_text(field_named(kind, "message"), &s));
    cr_assert_eq(cqr_field_number(field_named(kind, "tight"), &s, 0), 1);
    cr_assert_eq(cqr_field_number(field_named(kind, "n"), &s, 0), 0x1p40);
    cr_assert_eq(cqr_field_number(field_named(kind, "noise"), &s, 0), 0.5);
    s.minimizer_count = CQR_INFINITE;
    cr_assert_eq(cqr_field_number(field_named(kind, "minimizer_count"), &s, 0), INFINITY);
}

TEST(fields, a_value_that_is_not_there_is_nan_or_null)
{
    const cqr_sdp_summary s = {.errors = {1, 2, 3, 4, 5, 6}, .iterations = 7, .method = "admm"};
    const cqr_field *errors = field_named(CQR_RECORD_SDP, "dimacs_errors");
    cr_assert_eq(cqr_field_number(errors, &s, 5), 6);
    cr_assert(isnan(cqr_field_number(errors, &s, 6)) && isnan(cqr_field_number(errors, &s, -1)));
    cr_assert(isnan(cqr_field_number(errors, NULL, 0)) && isnan(cqr_field_number(NULL, &s, 0)));
    cr_assert(isnan(cqr_field_number(field_named(CQR_RECORD_SDP, "method"), &s, 0)));
    cr_assert(isnan(cqr_field_number(field_named(CQR_RECORD_SDP, "value"), &s, 1)));
    cr_assert_null(cqr_field_text(errors, &s));
    cr_assert_null(cqr_field_at(CQR_RECORD_SDP, -1));
    cr_assert_null(cqr_field_at((cqr_record)1000, 0));
}

TEST(fields, names_are_unique_in_each_record)
{
    const cqr_field *field = NULL;
    for (cqr_record kind = 0; cqr_field_at(kind, 0); kind++)
        for (int64_t k = 0; (field = cqr_field_at(kind, k)); k++)
            cr_assert_eq(field_named(kind, field->name), field);
}
