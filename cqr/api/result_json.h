/* Results as JSON. */
#ifndef CQR_API_RESULT_JSON_H
#define CQR_API_RESULT_JSON_H

#include "cqr/api/json.h"
#include "cqr/certificate/result.h"
#include "cqr_fields.h"

/* These add to the object, as json_with() does. Text that is NULL is left out. */
json_t *json_with_fields(json_t *object, cqr_record kind, const void *record);
json_t *json_with_result(json_t *object, const cqr_result *result, bool with_vectors);

#endif
