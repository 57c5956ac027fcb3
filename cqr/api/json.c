/* Jansson values that pass on a failed allocation, so that a caller checks only once. */
#include "cqr/api/json.h"

#include <math.h>

#include "cqr/context/handle.h"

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

json_t *json_with(json_t *object, const char *key, json_t *value)
{
    if (json_object_set_new_nocheck(object, key, value) == 0)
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

/* Jansson's own strings come from its allocator, which the host program may have replaced. This one
 * is released with free(). */
error_code json_to_text(json_t *value, char **text, error_record *error)
{
    size_t size = 0;
    *text = NULL;
    FILE *stream = value ? open_memstream(text, &size) : NULL;
    const locale_t callers = c_locale_enter();
    bool written = stream && json_dumpf(value, stream, JSON_REAL_PRECISION(17)) == 0;
    c_locale_leave(callers);
    json_decref(value);
    written &= stream && fclose(stream) == 0;
    if (written)
        return OK;
    free(*text);
    *text = NULL;
    return FAIL(error, ERROR_MEMORY, "out of memory while writing JSON");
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
