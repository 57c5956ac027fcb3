/* Products with the standard matrix, and its dense Cholesky factorization, on a back end. */
#include "cqr/subspace/hessian.h"

#include <math.h>

/* Product flops are weighed against the host's factorizations. A GPU has about this many times the
 * host's bandwidth. */
static const double GPU_SPEEDUP = 16;

static matrix_link *link_to(const pencil *pair, const backend *device)
{
    matrix_link *link = pair->standard->link;
    return link && link->device == device ? link : NULL;
}

double hessian_bytes(const pencil *pair, bool dense, backend *device)
{
    const cqr_matrix *A = pair->standard;
    const double n = (double)A->n;
    const bool resident = link_to(pair, device);
    if (dense || A->kind == MATRIX_DENSE)
        return (resident && !dense ? 1.0 : 2.0) * sizeof(double) * n * n;
    return A->kind == MATRIX_SPARSE && !resident ? 16 * (double)matrix_entry_count(A) + 8 * n : 0;
}

spectral_model hessian_model(const hessian *H, int64_t size, const double *values,
                             const double *components, regularization regularizer, double norm)
{
    const double noise = hessian_noise(H),
                 rounding = eigenvalue_resolution(
                     H->n, fmax(norm, perturbation_at(H->levels.perturbation, values[0])));
    return (spectral_model){size, values, components, regularizer, rounding + noise, noise};
}

void hessian_open(arena *owner, pencil *pair, const double *entries, backend *device, hessian *H)
{
    const cqr_matrix *A = pair->standard;
    const double n = (double)A->n;
    *H = (hessian){.owner = owner,
                   .pair = pair,
                   .device = device,
                   .n = A->n,
                   .stored.link = link_to(pair, device),
                   .levels = {A->norm_estimate, pair->H->kind == MATRIX_OPERATOR ? NAN : 0}};
    if (entries || A->kind == MATRIX_DENSE) {
        H->stored.dense =
            H->stored.link && A->kind == MATRIX_DENSE
                ? H->stored.link->dense
                : backend_shared_matrix(device, owner, entries ? entries : A->dense, A->n);
        H->cost.product_flops = 2 * n * n;
        return;
    }
    if (A->kind == MATRIX_SPARSE)
        H->stored.sparse = H->stored.link ? H->stored.link->sparse
                                          : device->sparse->share(device, owner, &A->sparse);
    H->cost.product_flops =
        10 * n + (pair->H->kind == MATRIX_SPARSE ? 2 * (double)matrix_entry_count(pair->H) : 0);
    if (pair->unfactored)
        H->cost.product_flops += 2 * (double)csr_entries(&pair->W->sparse);
    if (pair->sparse_root) /* a product solves with both triangles of W's factor */
        H->cost.product_flops += 4 * sparse_cholesky_cost(pair->sparse_root).entries;
    if (H->stored.sparse && device->device_op)
        H->cost.product_flops /= GPU_SPEEDUP;
    H->stored.host_in = NEW(owner, double, A->n);
    H->stored.host_out = NEW(owner, double, A->n);
    arena_check(owner, &device->error);
}

void hessian_product(hessian *H, view x, view y)
{
    backend *device = H->device;
    H->cost.products++;
    if (H->stored.dense.rows > 0) {
        device->dense->symmetric_product(device, H->stored.dense, x, y);
    } else if (H->stored.sparse) {
        device->sparse->product(device, H->stored.sparse, x, y);
    } else if (H->stored.link) {
        H->stored.link->product(H->stored.link, x, y);
    } else {
        backend_download(device, x, H->stored.host_in);
        if (!backend_failed(device))
            pencil_product(H->pair, H->stored.host_in, H->stored.host_out, &device->error);
        device->memory->upload(device, H->stored.host_out, y);
    }
}

static void apply(const linear_operator *self, view x, view y)
{
    hessian_product(self->context, x, y);
}

linear_operator hessian_operator(hessian *H)
{
    return (linear_operator){H->device, H->n, apply, H,
                             H->stored.dense.rows > 0 || H->stored.sparse || H->stored.link};
}

bool hessian_analyze(hessian *H, error_record *error)
{
    const cqr_matrix *W = H->pair->W;
    if (!H->factors.sparse && !work_should_stop(0) && matrix_fetch(H->pair->H, error) == OK &&
        sparse_cholesky_analyze(H->owner, &H->pair->H->sparse, W ? &W->sparse : NULL,
                                &H->factors.sparse, error) == ERROR_STOPPED)
        *error = (error_record){0};
    return H->factors.sparse && error->code == OK;
}

bool hessian_factor(hessian *H, double shift, const double *margin)
{
    backend *device = H->device;
    if (H->factors.dense.rows == 0) {
        H->factors.dense = device->cholesky->allocate(device, H->owner, H->stored.dense);
        H->factors.workspace = device->cholesky->create(device, H->owner, H->n);
    }
    device->dense->combine_lower(device, 1, H->stored.dense, 0, shift, H->factors.dense);
    if (margin) {
        device->memory->upload(device, margin, H->stored.link->in);
        device->dense->add_rectangle(device, -1, view_reshaped(H->stored.link->in, 1, H->n), 1,
                                     view_diagonal(H->factors.dense));
    }
    return device->cholesky->factor(device, H->factors.workspace, H->factors.dense);
}

void hessian_solve(hessian *H, view x)
{
    H->device->cholesky->solve(H->device, H->factors.workspace, H->factors.dense, x);
}
