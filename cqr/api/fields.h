/* A row of the table of result fields. */
#ifndef CQR_API_FIELDS_H
#define CQR_API_FIELDS_H

#include <stdbool.h>
#include <stddef.h>

#include "cqr_fields.h"

/* What cqr_field_at() returns is the first member of one of these. */
typedef struct {
    cqr_field field;
    size_t offset;
    bool is_status; /* it is stored as a cqr_status, and shown by its name */
    bool optional;  /* JSON leaves it out if its magnitude is `absent` */
    double absent;
    bool (*derive)(const void *record); /* for a flag that is not stored */
} field_rule;

#endif
