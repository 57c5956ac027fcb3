#include "cqr/api.h"

#include <stdio.h>
#include <stdlib.h>

_Static_assert((int)FAULT_INPUT == CQR_ERROR_INPUT && (int)FAULT_MEMORY == CQR_ERROR_MEMORY &&
                   (int)FAULT_DEVICE == CQR_ERROR_DEVICE &&
                   (int)FAULT_NUMERICAL == CQR_ERROR_NUMERICAL &&
                   (int)FAULT_CALLBACK == CQR_ERROR_CALLBACK,
               "fault codes are published as they are");

cqr_code publish(fault_code code, const fault *cause, cqr_error *error)
{
    if (error) {
        error->code = (cqr_code)code;
        snprintf(error->message, sizeof error->message, "%s", code == OK ? "" : cause->message);
    }
    return (cqr_code)code;
}

void *handle_create(size_t size, fault *error)
{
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

const char *cqr_version(void)
{
    return CQR_VERSION_STRING;
}

const char *cqr_status_name(cqr_status status)
{
    static const char *const names[] = {"optimal", "uncertified",       "unbounded",
                                        "error",   "primal_infeasible", "dual_infeasible"};
    return (size_t)status < sizeof names / sizeof *names ? names[status] : "unknown";
}

void cqr_text_free(char *text)
{
    free(text);
}
