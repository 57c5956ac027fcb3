/* Helpers for writing JSON with Jansson. Constructors return NULL when memory runs out, and accept
 * NULL from one another. */
#ifndef CQR_API_JSON_H
#define CQR_API_JSON_H

#include <jansson.h>
#include <stdint.h>

#include "kernels/base/error.h"

/* null, unless the value is finite. */
json_t *json_number_or_null(double value);

json_t *json_vector(int64_t count, const double *values);

/* A string, even of a message that quotes bytes which are not UTF-8. */
json_t *json_message(const char *text);

/* Appends the item, which it takes over. On failure it releases the array too. */
json_t *json_appended(json_t *array, json_t *item);

/* Sets a member to the value, which it takes over. On failure it releases the object too. */
json_t *json_with(json_t *object, const char *key, json_t *value);

/* One line, with every digit kept. It takes over the value; the text is to be freed. */
error_code json_to_text(json_t *value, char **text, error_record *error);

#endif
