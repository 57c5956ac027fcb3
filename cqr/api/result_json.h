/* Results as JSON. */
#ifndef CQR_API_RESULT_JSON_H
#define CQR_API_RESULT_JSON_H

#include "cqr/api/json.h"
#include "cqr/certificate/result.h"

/* These return NULL when memory runs out. */
json_t *summary_to_json(const cqr_summary *summary);
json_t *result_to_json(const cqr_result *result, bool with_vectors);

#endif
