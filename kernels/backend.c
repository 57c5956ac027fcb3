/* What all back ends have in common. */
#include "kernels/backend.h"

#include <string.h>

error_code backend_check(const backend *self, error_record *error)
{
    if (!backend_failed(self))
        return OK;
    return FAIL(error, self->error.code, "%s", self->error.message);
}

error_code backend_reserve(backend *self, double bytes, error_record *error)
{
    const bool on_host = strcmp(self->name, "cpu") == 0;
    /* Asking the system costs more than a small solve, and a small allocation fails cleanly. */
    if (on_host && bytes < 1e8)
        return backend_check(self, error);
    const double available = self->op->free_bytes(self);
    TRY(backend_check(self, error));
    if (bytes <= available)
        return OK;
    return FAIL(error, on_host ? ERROR_MEMORY : ERROR_DEVICE,
                "the problem needs %.3g GB of %s memory, and the %s has %.3g GB", bytes / 1e9,
                on_host ? "host" : "device", on_host ? "machine" : "GPU", available / 1e9);
}

view backend_matrix(backend *self, arena *owner, int64_t rows, int64_t cols)
{
    return (view){self->op->allocate(self, owner, rows * cols, false), 0, rows, cols, rows};
}

view backend_triangle(backend *self, arena *owner, int64_t order)
{
    return (view){self->op->allocate(self, owner, order * order, true), 0, order, order, order};
}

view backend_shared_matrix(backend *self, arena *owner, const double *host, int64_t order)
{
    return (view){self->op->share(self, owner, host, order * order), 0, order, order, order};
}
