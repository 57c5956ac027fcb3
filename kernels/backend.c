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

symmetric_pattern backend_symmetric_pattern(backend *self, arena *owner, int64_t order,
                                            const int64_t *positions, int64_t count)
{
    int64_t *start = NEW(owner, int64_t, order + 2);
    int64_t *row = NEW(owner, int64_t, 2 * count), *entry = NEW(owner, int64_t, 2 * count);
    if (arena_check(owner, &self->error) != OK)
        return (symmetric_pattern){0};
    for (int64_t k = 0; k < count; k++) {
        const int64_t i = positions[k] % order, j = positions[k] / order;
        start[j + 2]++;
        start[i + 2] += i != j;
    }
    for (int64_t j = 2; j <= order; j++)
        start[j] += start[j - 1];
    for (int64_t k = 0; k < count; k++) {
        const int64_t ends[2] = {positions[k] % order, positions[k] / order};
        for (int side = 0; side < (ends[0] == ends[1] ? 1 : 2); side++) {
            const int64_t at = start[ends[side] + 1]++;
            row[at] = ends[!side];
            entry[at] = k;
        }
    }
    return (symmetric_pattern){order, self->op->share_pattern(self, owner, positions, count),
                               self->op->share_pattern(self, owner, start, order + 1),
                               self->op->share_pattern(self, owner, row, start[order]),
                               self->op->share_pattern(self, owner, entry, start[order])};
}
