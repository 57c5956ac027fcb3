/* The boundary between faults inside the library and errors outside it. */
#ifndef CQR_API_H
#define CQR_API_H

#include "cqr.h"
#include "kernels/arena.h"

/* Copies the fault to the caller's error, if there is one to fill, and returns its code. */
cqr_code publish(fault_code code, const fault *cause, cqr_error *error);

/* An input error if the argument is NULL. */
#define REQUIRE(argument, error) \
    TRY((argument) ? OK : FAIL((error), FAULT_INPUT, "%s is NULL", #argument))

/* A zeroed object whose first member is the arena that owns it, or NULL. */
void *handle_create(size_t size, fault *error);
void handle_free(void *handle);

#endif
