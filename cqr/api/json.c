/* Jansson values that pass on a failed allocation, so that a caller checks only once. */
#include "cqr/api/json.h"

#include <math.h>

json_t *json_number_or_null(double value)
{
    return isfinite(value) ? json_real(value + 0.0) : json_null();
}

json_t *json_appended(json_t *array, json_t *item)
{
    if (json_array_append_new(array, item) == 0)
        return array;
    json_decref(array);
    return NULL;
}

json_t *json_merged(json_t *object, json_t *more)
{
    if (json_object_update_new(object, more) == 0)
        return object;
    json_decref(object);
    return NULL;
}

json_t *json_vector(int64_t count, const double *values)
{
    json_t *array = json_array();
    for (int64_t i = 0; i < count && array; i++)
        array = json_appended(array, json_number_or_null(values[i]));
    return array;
}

error_code json_to_text(json_t *value, char **text, error_record *error)
{
    *text = value ? json_dumps(value, JSON_REAL_PRECISION(17)) : NULL;
    json_decref(value);
    return *text ? OK : FAIL(error, ERROR_MEMORY, "out of memory while writing JSON");
}

json_t *json_message(const char *text)
{
    json_t *string = json_string(text);
    if (string)
        return string;
    char plain[ERROR_MESSAGE_SIZE];
    size_t length = 0;
    for (; text[length] && length < sizeof plain; length++)
        plain[length] = (char)((unsigned char)text[length] < 128 ? text[length] : '?');
    return json_stringn(plain, length);
}
