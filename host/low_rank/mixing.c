/* The colouring and the sweeps of mixing.h. */
#include "host/low_rank/mixing.h"

#include <math.h>

/* For each entry of R, beside the sparse products. */
static const double SWEEP_FLOPS = 10;

/* Greedy, in the order of the indices. Returns the number of colours, or 0 if there are too many.
 */
static int colour_rows(const csr_matrix *C, uint8_t *colour)
{
    int colours = 0;
    for (int64_t j = 0; j < C->rows; j++) {
        uint64_t taken = 0;
        for (int64_t k = C->start[j]; k < C->start[j + 1]; k++)
            taken |= C->column[k] < j && C->value[k] != 0 ? UINT64_C(1) << colour[C->column[k]] : 0;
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
    TRY(arena_check(scratch, error));
    TRY(lagrangian_cost_matrix(scratch, method->L, true, &C, error));
    method->colours = colour_rows(&C, colour);
    if (method->colours == 0)
        return OK;
    int64_t *rows = NEW(owner, int64_t, order), placed = 0, at = 0;
    TRY(arena_check(owner, error));
    TRY(csr_allocate(owner, order, order, csr_entries(&C), sorted, error));
    for (int c = 0; c < method->colours; c++) {
        const int64_t first = placed;
        for (int64_t j = 0; j < order; j++) {
            if (colour[j] != c)
                continue;
            for (int64_t k = C.start[j]; k < C.start[j + 1]; k++) {
                sorted->column[at] = C.column[k];
                sorted->value[at] = C.value[k];
                at += C.column[k] != j && C.value[k] != 0;
            }
            rows[placed++] = j;
            sorted->start[placed] = at;
        }
        method->classes[c] = (index_range){first, placed - first};
    }
    method->rows = backend_shared_pattern(device, owner, rows, order);
    method->couplings = device->sparse->share(device, owner, sorted);
    return backend_check(device, error);
}

error_code mixing_create(arena *owner, lagrangian *L, mixing *method, error_record *error)
{
    *method = (mixing){L};
    if (L->general_count > 0 || L->form->constraints < L->form->order)
        return OK;
    SCRATCH(scratch);
    return arrange(owner, scratch, method, error);
}

void mixing_sweep(const mixing *method, int64_t left, const factored_point *point)
{
    const double omega = 2 * (double)left / ((double)left + 1);
    backend *device = method->L->device;
    for (int c = 0; c < method->colours; c++)
        device->spheres->relax(device,
                               (relaxation_sweep){method->couplings, method->rows,
                                                  method->classes[c], method->L->radii, omega},
                               point->Rt, point->gradient);
    method->L->flops +=
        (double)point->Rt.rows * (method->L->flops_per_rank + SWEEP_FLOPS * (double)point->Rt.cols);
}
