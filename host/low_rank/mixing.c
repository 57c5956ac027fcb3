/* The colouring and the sweeps of mixing.h. */
#include "host/low_rank/mixing.h"

#include <math.h>

/* C without its diagonal. */
static error_code couplings_of(arena *scratch, const lagrangian *L, csr_matrix *C,
                               error_record *error)
{
    const standard_form *form = L->form;
    int64_t *row = NEW(scratch, int64_t, form->size), *column = NEW(scratch, int64_t, form->size),
            count = 0;
    double *value = NEW(scratch, double, form->size);
    TRY(arena_check(scratch, error));
    for (int64_t j = 0; j < form->size; j++) {
        row[count] = L->position[j] % form->order;
        column[count] = L->position[j] / form->order;
        value[count] = M_SQRT1_2 * form->c[j];
        count += row[count] != column[count] && form->c[j] != 0;
    }
    return csr_from_triplets(scratch, form->order, form->order,
                             (triplets){count, row, column, value}, true, C, error);
}

/* Greedy, in the order of the indices. Returns the number of colours, or 0 if there are too many.
 */
static int colour_columns(const csr_matrix *C, uint8_t *colour)
{
    int colours = 0;
    for (int64_t j = 0; j < C->rows; j++) {
        uint64_t taken = 0;
        for (int64_t k = C->start[j]; k < C->start[j + 1]; k++)
            taken |= C->column[k] < j ? UINT64_C(1) << colour[C->column[k]] : 0;
        if (taken == UINT64_MAX)
            return 0;
        colour[j] = (uint8_t)__builtin_ctzll(~taken);
        colours += colour[j] == colours;
    }
    return colours;
}

static error_code arrange(arena *owner, arena *scratch, mixing *method, error_record *error)
{
    const int64_t order = method->L->form->order;
    backend *device = method->L->device;
    csr_matrix C, *sorted = NEW(owner, csr_matrix, 1);
    uint8_t *colour = NEW(scratch, uint8_t, order);
    TRY(couplings_of(scratch, method->L, &C, error));
    method->colours = colour_columns(&C, colour);
    if (method->colours == 0)
        return OK;
    int64_t *columns = NEW(owner, int64_t, order), placed = 0, at = 0;
    TRY(arena_check(owner, error));
    TRY(csr_allocate(owner, order, order, csr_entries(&C), sorted, error));
    for (int c = 0; c < method->colours; c++) {
        const int64_t first = placed;
        for (int64_t j = 0; j < order; j++) {
            if (colour[j] != c)
                continue;
            for (int64_t k = C.start[j]; k < C.start[j + 1]; k++, at++) {
                sorted->column[at] = C.column[k];
                sorted->value[at] = C.value[k];
            }
            columns[placed++] = j;
            sorted->start[placed] = at;
        }
        method->classes[c] = (index_range){first, placed - first};
    }
    method->columns = backend_shared_pattern(device, owner, columns, order);
    method->couplings = device->sparse->share(device, owner, sorted);
    return backend_check(device, error);
}

error_code mixing_create(arena *owner, const lagrangian *L, mixing *method, error_record *error)
{
    *method = (mixing){L};
    if (L->general_count > 0 || L->form->constraints < L->form->order)
        return OK;
    arena scratch = {0};
    const error_code code = arrange(owner, &scratch, method, error);
    arena_release(&scratch);
    return code;
}

void mixing_sweep(const mixing *method, int64_t left, view R, view work)
{
    const double omega = 2 * (double)left / ((double)left + 1);
    backend *device = method->L->device;
    for (int c = 0; c < method->colours; c++)
        device->spheres->relax(device,
                               (relaxation_sweep){method->couplings, method->columns,
                                                  method->classes[c], method->L->radii, omega},
                               R, work);
}
