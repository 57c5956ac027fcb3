/* Products with the standard matrix, and its dense Cholesky factorization, on a back end. */
#include "cqr/subspace/hessian.h"

#include <math.h>

#include "cqr/spectral/model.h"
#include "kernels/base/threads.h"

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

double hessian_resolution(const hessian *H, double norm, double leftmost)
{
    return eigenvalue_resolution(H->n, fmax(norm, perturbation_at(H->perturbation, leftmost))) +
           hessian_noise(H);
}

void hessian_forget_proof(hessian *H)
{
    const double lambda_min_bound = H->pair->standard->gershgorin_bound;
    H->proof = (lambda_min_proof){lambda_min_bound,
                                  isfinite(lambda_min_bound) ? BY_DOMINANCE : BY_NOTHING, 0};
    if (H->factored_bound > lambda_min_bound)
        H->proof = (lambda_min_proof){H->factored_bound, BY_FACTORIZATION, 0};
}

void hessian_open(arena *owner, pencil *pair, const double *entries, backend *device, hessian *H)
{
    const cqr_matrix *A = pair->standard;
    const double n = (double)A->n;
    *H = (hessian){.owner = owner,
                   .pair = pair,
                   .device = device,
                   .link = link_to(pair, device),
                   .n = A->n,
                   .norm = A->norm_estimate,
                   .noise = pair->H->kind == MATRIX_OPERATOR ? NAN : 0,
                   .factored_bound = NAN,
                   .refuted = INFINITY};
    hessian_forget_proof(H);
    if (entries || A->kind == MATRIX_DENSE) {
        H->dense = H->link && A->kind == MATRIX_DENSE
                       ? H->link->dense
                       : backend_shared_matrix(device, owner, entries ? entries : A->dense, A->n);
        H->product_flops = 2 * n * n;
        return;
    }
    if (A->kind == MATRIX_SPARSE)
        H->sparse = H->link ? H->link->sparse : device->sparse->share(device, owner, &A->sparse);
    H->product_flops =
        10 * n + (pair->H->kind == MATRIX_SPARSE ? 2 * (double)matrix_entry_count(pair->H) : 0);
    if (pair->unfactored)
        H->product_flops += 2 * (double)csr_entries(&pair->W->sparse);
    if (pair->sparse_root) /* a product solves with both triangles of W's factor */
        H->product_flops += 4 * sparse_cholesky_cost(pair->sparse_root).entries;
    if (H->sparse && device->device_op)
        H->product_flops /= GPU_SPEEDUP;
    H->host_in = NEW(owner, double, A->n);
    H->host_out = NEW(owner, double, A->n);
    arena_check(owner, &device->error);
}

void hessian_product(hessian *H, view x, view y)
{
    backend *device = H->device;
    H->products++;
    if (H->dense.rows > 0) {
        device->dense->symmetric_product(device, H->dense, x, y);
    } else if (H->sparse) {
        device->sparse->product(device, H->sparse, x, y);
    } else if (H->link) {
        H->link->product(H->link, x, y);
    } else {
        backend_download(device, x, H->host_in);
        if (!backend_failed(device))
            pencil_product(H->pair, H->host_in, H->host_out, &device->error);
        device->memory->upload(device, H->host_out, y);
    }
}

static void apply(const linear_operator *self, view x, view y)
{
    hessian_product(self->context, x, y);
}

linear_operator hessian_operator(hessian *H)
{
    return (linear_operator){H->device, H->n, apply, H, H->dense.rows > 0 || H->sparse || H->link};
}

error_code hessian_host_product(hessian *H, const double *x, double *y, error_record *error)
{
    backend *device = H->device;
    if (device->on_host || H->dense.rows == 0)
        return pencil_product(H->pair, x, y, error);
    if (H->pair_of_vectors.rows == 0)
        H->pair_of_vectors = backend_matrix(device, H->owner, H->n, 2);
    const view in = view_column(H->pair_of_vectors, 0), out = view_column(H->pair_of_vectors, 1);
    device->memory->upload(device, x, in);
    device->dense->symmetric_product(device, H->dense, in, out);
    backend_download(device, out, y);
    return backend_check(device, error);
}

static void form_shifted(hessian *H, double shift)
{
    backend *device = H->device;
    if (H->factor.rows == 0) {
        H->factor = device->cholesky->allocate(device, H->owner, H->dense);
        H->cholesky = device->cholesky->create(device, H->owner, H->n);
    }
    H->has_factored = true;
    H->factored_bound = NAN;
    device->dense->combine_lower(device, 1, H->dense, 0, shift, H->factor);
}

bool hessian_factor_with_margin(hessian *H, double shift, const double *margin)
{
    backend *device = H->device;
    form_shifted(H, shift);
    device->memory->upload(device, margin, H->link->in);
    device->dense->add_rectangle(device, -1, view_reshaped(H->link->in, 1, H->n), 1,
                                 view_diagonal(H->factor));
    return device->cholesky->factor(device, H->cholesky, H->factor);
}

bool hessian_factor(hessian *H, double lambda_min_bound)
{
    backend *device = H->device;
    H->factorizations++;
    form_shifted(H, -lambda_min_bound);
    const bool definite = device->cholesky->factor(device, H->cholesky, H->factor);
    H->factored_bound = definite ? lambda_min_bound : NAN;
    if (!definite && !work_should_stop(0))
        H->refuted = fmin(H->refuted, lambda_min_bound);
    else if (definite && lambda_min_bound > H->proof.lambda_min_bound)
        H->proof = (lambda_min_proof){lambda_min_bound, BY_FACTORIZATION, 0};
    return definite;
}

void hessian_solve(hessian *H, view x)
{
    H->device->cholesky->solve(H->device, H->cholesky, H->factor, x);
}
