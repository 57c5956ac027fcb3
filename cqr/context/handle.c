/* Public errors, and the handles that the caller owns. */
#include "cqr/context/handle.h"

#include <stdio.h>

#include "kernels/base/blas_gate.h"

_Static_assert((int)ERROR_INPUT == CQR_ERROR_INPUT && (int)ERROR_MEMORY == CQR_ERROR_MEMORY &&
                   (int)ERROR_DEVICE == CQR_ERROR_DEVICE &&
                   (int)ERROR_NUMERICAL == CQR_ERROR_NUMERICAL &&
                   (int)ERROR_CALLBACK == CQR_ERROR_CALLBACK,
               "fault codes are published as they are");

cqr_code publish(error_code code, const error_record *cause, cqr_error *error)
{
    if (error) {
        error->code = (cqr_code)code;
        error->message[0] = '\0';
        if (code != OK)
            snprintf(error->message, sizeof error->message, "%s", cause->message);
    }
    return (cqr_code)code;
}

void *handle_create(size_t size, error_record *error)
{
    /* All work is on handles, so this comes before any call of BLAS, which could not report it. */
    if (blas_prepare(error) != OK)
        return NULL;
    arena owner = {0};
    arena *handle = arena_allocate(&owner, 1, size);
    if (arena_check(&owner, error) == OK)
        *handle = owner;
    return handle;
}

void handle_free(void *handle)
{
    if (handle)
        arena_release(handle);
}

/* glibc returns its built-in object for the C locale, so this does not allocate. */
locale_t c_locale_enter(void)
{
    return uselocale(newlocale(LC_ALL_MASK, "C", NULL));
}

void c_locale_leave(locale_t callers)
{
    const locale_t plain = uselocale(callers);
    if (plain != callers)
        freelocale(plain);
}
