/* The data and the evaluation of lagrangian.h, on the back end. */
#include "host/low_rank/lagrangian.h"

#include <math.h>

#include "kernels/base/vector.h"

/* For each entry of R, the flops of the dense work that goes with an evaluation. Most are those of
 * L-BFGS's two loops. */
static const double DENSE_FLOPS = 60;

static bool is_diagonal(const lagrangian *L, int64_t j)
{
    return L->position[j] % (L->form->order + 1) == 0;
}

static void classify_constraints(lagrangian *L, double *radii)
{
    const standard_form *form = L->form;
    const csr_matrix *A = &form->A;
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        for (int64_t k = 0; k < block->count; k++)
            L->position[block->first + k] =
                block->first_index + entry_row(block, k) +
                (block->first_index + entry_column(block, k)) * form->order;
    }
    for (int64_t index = 0; index < form->order; index++)
        L->fixed_by[index] = -1;
    for (int64_t i = 0; i < form->constraints; i++) {
        const int64_t k = A->start[i];
        const bool fixes = A->start[i + 1] == k + 1 && is_diagonal(L, A->column[k]) &&
                           form->b[i] * A->value[k] > 0;
        const int64_t index = fixes ? L->position[A->column[k]] % form->order : 0;
        if (fixes && L->fixed_by[index] < 0) {
            L->fixed_by[index] = i;
            radii[index] = sqrt(form->b[i] / A->value[k]);
        } else {
            L->general[L->general_count++] = i;
        }
    }
}

static view shared_vector(const lagrangian *L, arena *owner, const double *host, int64_t count)
{
    return backend_shared_vector(L->device, owner, host, count);
}

static error_code share_cost(arena *owner, lagrangian *L, error_record *error)
{
    const standard_form *form = L->form;
    int64_t count = form->order;
    for (int64_t j = 0; j < form->size; j++)
        count += form->c[j] != 0 && !is_diagonal(L, j);
    int64_t *positions = NEW(owner, int64_t, count);
    double *values = NEW(owner, double, count);
    TRY(arena_check(owner, error));
    for (int64_t j = 0, next = form->order; j < form->size; j++) {
        if (form->c[j] == 0 && !is_diagonal(L, j))
            continue;
        const int64_t at = is_diagonal(L, j) ? L->position[j] % form->order : next++;
        positions[at] = L->position[j];
        values[at] = is_diagonal(L, j) ? form->c[j] : M_SQRT1_2 * form->c[j];
    }
    L->cost_pattern = backend_symmetric_pattern(L->device, owner, form->order, positions, count);
    L->cost = shared_vector(L, owner, values, count);
    return OK;
}

/* The forward matrix takes X's own entries to A(X), and the adjoint takes y to those of -A'y. */
static error_code share_constraints(arena *owner, arena *scratch, lagrangian *L,
                                    error_record *error)
{
    const standard_form *form = L->form;
    const csr_matrix *A = &form->A;
    csr_matrix *matrices = NEW(owner, csr_matrix, 2), *forward = matrices, *adjoint = matrices + 1;
    int64_t *number = NEW(scratch, int64_t, form->size), used = 0, entries = 0;
    double *b = NEW(owner, double, L->general_count);
    TRY(arena_check(scratch, error));
    for (int64_t g = 0; g < L->general_count; g++)
        for (int64_t k = A->start[L->general[g]]; k < A->start[L->general[g] + 1]; k++, entries++)
            used += number[A->column[k]]++ == 0;
    int64_t *positions = NEW(owner, int64_t, used);
    TRY(arena_check(owner, error));
    TRY(csr_allocate(owner, L->general_count, used, entries, forward, error));
    for (int64_t j = 0, next = 0; j < form->size; j++)
        if (number[j] > 0)
            positions[number[j] = next++] = L->position[j];
    for (int64_t g = 0, at = 0; g < L->general_count; forward->start[++g] = at) {
        b[g] = form->b[L->general[g]];
        for (int64_t k = A->start[L->general[g]]; k < A->start[L->general[g] + 1]; k++, at++) {
            L->mean_square += 2 * pow(A->value[k] / (double)form->order, 2);
            forward->column[at] = (int32_t)number[A->column[k]];
            forward->value[at] = is_diagonal(L, A->column[k]) ? A->value[k] : M_SQRT2 * A->value[k];
        }
    }
    TRY(csr_transpose(owner, forward, adjoint, error));
    for (int64_t j = 0; j < used; j++)
        for (int64_t k = adjoint->start[j]; k < adjoint->start[j + 1]; k++)
            adjoint->value[k] *= positions[j] % (form->order + 1) == 0 ? -1 : -0.5;
    L->pattern = backend_symmetric_pattern(L->device, owner, form->order, positions, used);
    L->forward = L->device->sparse->share(L->device, owner, forward);
    L->adjoint = L->device->sparse->share(L->device, owner, adjoint);
    L->b = shared_vector(L, owner, b, L->general_count);
    L->entries = backend_matrix(L->device, owner, used, 1);
    return OK;
}

error_code lagrangian_create(arena *owner, backend *device, const standard_form *form,
                             lagrangian *L, error_record *error)
{
    *L = (lagrangian){form,
                      device,
                      NEW(owner, int64_t, form->size),
                      NEW(owner, int64_t, form->order),
                      NEW(owner, int64_t, form->constraints),
                      .staging = NEW(owner, double, max_index(form->order, form->constraints))};
    double *radii = NEW(owner, double, form->order);
    TRY(arena_check(owner, error));
    classify_constraints(L, radii);
    TRY(share_cost(owner, L, error));
    arena scratch = {0};
    const error_code code = share_constraints(owner, &scratch, L, error);
    arena_release(&scratch);
    TRY(code);
    L->radii = shared_vector(L, owner, radii, form->order);
    L->sphere_multipliers = backend_matrix(device, owner, form->order, 1);
    L->y = backend_matrix(device, owner, L->general_count, 1);
    L->violation = backend_matrix(device, owner, L->general_count, 1);
    L->next_y = backend_matrix(device, owner, L->general_count, 1);
    backend_scale(device, 0, L->y, L->y);
    backend_scale(device, 0, L->sphere_multipliers, L->sphere_multipliers);
    L->flops_per_rank = 4 * (double)L->cost.rows + 8 * (double)L->entries.rows;
    return backend_check(device, error);
}

error_code lagrangian_cost_matrix(arena *owner, const lagrangian *L, bool both_triangles,
                                  csr_matrix *C, error_record *error)
{
    const standard_form *form = L->form;
    SCRATCH(scratch);
    int64_t *row = NEW(scratch, int64_t, form->size), *column = NEW(scratch, int64_t, form->size);
    double *value = NEW(scratch, double, form->size);
    error_code code = arena_check(scratch, error);
    for (int64_t j = 0; j < form->size && code == OK; j++) {
        row[j] = L->position[j] % form->order;
        column[j] = L->position[j] / form->order;
        value[j] = row[j] == column[j] ? form->c[j] : M_SQRT1_2 * form->c[j];
    }
    if (code == OK)
        code =
            csr_from_triplets(owner, form->order, form->order,
                              (triplets){form->size, row, column, value}, both_triangles, C, error);
    return code;
}

void lagrangian_evaluate_trial(lagrangian *L, factored_point *point)
{
    const view Rt = point->Rt, gradient = point->gradient;
    backend *device = L->device;
    const bool has_spheres = L->general_count < L->form->constraints;
    if (has_spheres)
        device->spheres->normalize(device, L->radii, Rt);
    device->sparse->multiply(device, L->cost_pattern, L->cost, Rt, 0, gradient);
    double value = L->objective = frobenius_product(device, Rt, gradient);
    if (L->general_count > 0) {
        device->sparse->sampled_product(device, L->pattern, Rt, Rt, L->entries);
        device->sparse->product(device, L->forward, L->entries, L->violation);
        device->vector->combine(device, -1, L->b, 0, L->b, 1, L->violation);
        device->vector->combine(device, 1, L->y, -L->penalty / 2, L->violation, 0, L->next_y);
        value -= device->vector->dot(device, L->next_y, L->violation);
        device->vector->combine(device, -L->penalty / 2, L->violation, 0, L->y, 1, L->next_y);
        device->sparse->product(device, L->adjoint, L->next_y, L->entries);
        device->sparse->multiply(device, L->pattern, L->entries, Rt, 1, gradient);
    }
    if (has_spheres)
        device->spheres->orthogonalize(device, L->radii, Rt, gradient, L->sphere_multipliers);
    point->value = value / 2;
    L->flops += (double)Rt.rows * (L->flops_per_rank + DENSE_FLOPS * (double)Rt.cols);
}

void lagrangian_evaluate(lagrangian *L, factored_point *point)
{
    lagrangian_evaluate_trial(L, point);
    point->gradient_norm = sqrt(frobenius_product(L->device, point->gradient, point->gradient));
}

void lagrangian_download(const lagrangian *L, double *y, double *violation)
{
    const standard_form *form = L->form;
    backend *device = L->device;
    zero_doubles(form->constraints, violation);
    for (int part = 0; part < 2; part++) {
        backend_download(device, part ? L->violation : L->next_y, L->staging);
        for (int64_t g = 0; g < L->general_count; g++)
            (part ? violation : y)[L->general[g]] = L->staging[g];
    }
    backend_download(device, L->sphere_multipliers, L->staging);
    for (int64_t index = 0; index < form->order; index++)
        if (L->fixed_by[index] >= 0)
            y[L->fixed_by[index]] =
                L->staging[index] / form->A.value[form->A.start[L->fixed_by[index]]];
}
