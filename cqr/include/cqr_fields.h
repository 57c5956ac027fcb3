/* The fields of results, by name, for writers of bindings and reports. Vectors, whose shapes the
 * problem gives, are not among them. Later versions add records, fields and types: look a field up
 * by its name, and pass over a type that you do not know. */
#ifndef CQR_FIELDS_H
#define CQR_FIELDS_H

#include "cqr.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    CQR_RECORD_SUMMARY,  /* a cqr_summary, of a solve or of a member of a batch */
    CQR_RECORD_RESULT,   /* a cqr_result: the work and the time, beside its summary */
    CQR_RECORD_SET,      /* a cqr_minimizer_set */
    CQR_RECORD_SDP,      /* a cqr_sdp_summary */
    CQR_RECORD_FINDINGS, /* a cqr_sdp_findings */
    CQR_RECORD_RUN,      /* a cqr_run_summary */
} cqr_record;

typedef enum {
    CQR_FIELD_REAL,
    CQR_FIELD_INTEGER,
    CQR_FIELD_COUNT, /* an integer, or infinity */
    CQR_FIELD_FLAG,  /* 0 or 1 */
    CQR_FIELD_TEXT,
} cqr_field_type;

typedef struct {
    const char *name;
    cqr_field_type type;
    int length;              /* of a list of reals, or 0 for a single value */
    const char *group, *key; /* its place where results nest, as seconds.solve does; or NULL */
} cqr_field;

/* NULL after the last. It lives as long as the library. */
CQR_API const cqr_field *cqr_field_at(cqr_record kind, int64_t index);

/* The field's value in a record of its kind. The entry is 0, except in a list. A field that has no
 * such value gives NaN or NULL. Text lives as long as the record. */
CQR_API double cqr_field_number(const cqr_field *field, const void *record, int entry);
CQR_API const char *cqr_field_text(const cqr_field *field, const void *record);

#ifdef __cplusplus
}
#endif

#endif
