/* Formats error messages. */
#include "kernels/base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void error_set(error_record *error, error_code code, const char *format, ...)
{
    if (error->code != OK)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
    error->code = code;
}

void error_prefix(error_record *error, const char *format, ...)
{
    const error_record cause = *error;
    va_list arguments;
    va_start(arguments, format);
    /* Half the line at most, so that a long path cannot push the cause out. */
    vsnprintf(error->message, sizeof error->message / 2, format, arguments);
    va_end(arguments);
    const size_t used = strlen(error->message);
    const size_t room = sizeof error->message - used;
    snprintf(error->message + used, room, ": %.*s", (int)room - 3, cause.message);
}
