/* The boundary between errors inside the library and errors outside it. */
#ifndef CQR_CONTEXT_HANDLE_H
#define CQR_CONTEXT_HANDLE_H

#include <locale.h>

#include "cqr.h"
#include "kernels/base/arena.h"

/* Copies the error to the caller's error, if there is one to fill, and returns its code. */
cqr_code publish(error_code code, const error_record *cause, cqr_error *error);

/* An input error if the argument is NULL. */
#define REQUIRE(argument, error) \
    TRY((argument) ? OK : FAIL((error), ERROR_INPUT, "%s is NULL", #argument))

/* A zeroed object whose first member is the arena that owns it, or NULL. */
void *handle_create(size_t size, error_record *error);
void handle_free(void *handle);

/* Puts the calling thread in the C locale, in which numbers are read and written, and back. */
locale_t c_locale_enter(void);
void c_locale_leave(locale_t callers);

#endif
