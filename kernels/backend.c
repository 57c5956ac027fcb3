/* What all back ends have in common. */
#include "kernels/backend.h"

error_code backend_check(const backend *self, error_record *error)
{
    if (!backend_failed(self))
        return OK;
    return FAIL(error, self->error.code, "%s", self->error.message);
}

error_code backend_reserve(backend *self, double bytes, error_record *error)
{
    if (self->on_host) {
        TRY(backend_check(self, error));
        /* A back end may hold some of it elsewhere, as on other ranks. */
        return memory_fits(bytes) || bytes <= self->memory->free_bytes(self)
                   ? OK
                   : memory_require(bytes, error, "the problem");
    }
    const double available = self->memory->free_bytes(self);
    TRY(backend_check(self, error));
    if (bytes <= available)
        return OK;
    return FAIL(error, ERROR_DEVICE, "the problem needs %s of device memory, and the GPU has %s",
                readable_size(bytes).text, readable_size(available).text);
}

view backend_matrix(backend *self, arena *owner, int64_t rows, int64_t cols)
{
    return (view){self->memory->allocate(self, owner, rows * cols), 0, rows, cols, rows};
}

view backend_shared_vector(backend *self, arena *owner, const double *host, int64_t count)
{
    return (view){self->memory->share(self, owner, host, sizeof *host * (size_t)count), 0, count, 1,
                  count};
}

view backend_shared_matrix(backend *self, arena *owner, const double *host, int64_t order)
{
    return (view){self->memory->share_lower(self, owner, host, order), 0, order, order, order};
}

backend_pattern *backend_shared_pattern(backend *self, arena *owner, const int64_t *positions,
                                        int64_t count)
{
    return self->memory->share(self, owner, positions, sizeof *positions * (size_t)count);
}

void backend_download(backend *self, view from, double *host)
{
    self->memory->fetch(self, from, host);
    self->memory->wait(self);
}

void backend_normalize(backend *self, view x, view length)
{
    self->vector->norm_into(self, view_flat(x), length);
    self->vector->combine_if(self, length, constant(0), x, constant(0), x,
                             (backend_scalar){1, .denominator = length}, x);
}

/* Entry k of the lower triangle goes to the end of both its columns. */
static void append_entry(int64_t order, int64_t position, int64_t k, int64_t *cursor, int64_t *row,
                         int64_t *entry)
{
    const int64_t ends[2] = {position % order, position / order};
    for (int side = 0; side < (ends[0] == ends[1] ? 1 : 2); side++) {
        const int64_t at = cursor[ends[side]]++;
        row[at] = ends[!side];
        entry[at] = k;
    }
}

/* By insertion, since only a few entries of a column, such as the diagonal, come out of order. */
static void sort_column(int64_t count, int64_t *row, int64_t *entry)
{
    for (int64_t k = 1; k < count; k++) {
        const int64_t moved_row = row[k], moved_entry = entry[k];
        int64_t at = k;
        for (; at > 0 && row[at - 1] > moved_row; at--) {
            row[at] = row[at - 1];
            entry[at] = entry[at - 1];
        }
        row[at] = moved_row;
        entry[at] = moved_entry;
    }
}

backend_symmetric *backend_symmetric_pattern(backend *self, arena *owner, int64_t order,
                                             const int64_t *positions, int64_t count)
{
    symmetric_pattern *S = NEW(owner, symmetric_pattern, 1);
    int64_t *start = NEW(owner, int64_t, order + 2);
    int64_t *row = NEW(owner, int64_t, 2 * count), *entry = NEW(owner, int64_t, 2 * count);
    if (arena_check(owner, &self->error) != OK)
        return NULL;
    for (int64_t k = 0; k < count; k++) {
        const int64_t i = positions[k] % order, j = positions[k] / order;
        start[j + 2]++;
        start[i + 2] += i != j;
    }
    for (int64_t j = 2; j <= order; j++)
        start[j] += start[j - 1];
    for (int64_t k = 0; k < count; k++)
        append_entry(order, positions[k], k, start + 1, row, entry);
    for (int64_t j = 0; j < order; j++)
        sort_column(start[j + 1] - start[j], row + start[j], entry + start[j]);
    *S = (symmetric_pattern){order, positions, start, row, entry};
    return self->sparse->share_symmetric(self, owner, S);
}
