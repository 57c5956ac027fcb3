#include "cqr/space/hessian.h"

#include <math.h>

#include "cqr/model/model.h"
#include "kernels/support.h"

enum {
    /* Ordering a sparse matrix costs some hundreds of products. Up to this many entries that is
     * a fraction of a second, and is paid for a proof; beyond it, only once products drag on. */
    ORDERED_ENTRIES = 300000,
    PRODUCTS_BEFORE_SMALL_ORDERING = 40,
    PRODUCTS_BEFORE_LARGE_ORDERING = 1000,
    /* A dense factorization costs about n / 30 products, and leaves less to reuse than they do. */
    MIN_DENSE_PRODUCTS = 250,
    ORDER_PER_DENSE_PRODUCT = 20,
};

/* A factorization runs this many times faster, flop for flop, than sparse products. */
static const double FACTOR_SPEED = 10;
/* Flops that a proof may always take: about a tenth of a second. */
static const double PROOF_FLOPS = 2e9;

double hessian_bytes(const pencil *pair, bool dense, backend *device)
{
    const cqr_matrix *A = pair->standard;
    const double n = (double)A->n;
    if (dense || A->kind == MATRIX_DENSE)
        return 2 * sizeof(double) * n * n + device->op->cholesky_bytes(device, A->n);
    return A->kind == MATRIX_SPARSE ? 16 * (double)csr_entries(&A->sparse) + 8 * n : 0;
}

double hessian_resolution(const hessian *H, double norm, double leftmost)
{
    return eigenvalue_resolution(H->n, fmax(norm, blur_at(H->blur, leftmost)));
}

void hessian_forget_proof(hessian *H)
{
    const double floor = H->pair->standard->dominance_floor;
    H->proof = (floor_proof){floor, isfinite(floor) ? BY_DOMINANCE : BY_NOTHING, 0};
    if (H->factored_floor > floor)
        H->proof = (floor_proof){H->factored_floor, BY_FACTORIZATION, 0};
}

void hessian_open(arena *owner, const pencil *pair, const double *entries, backend *device,
                  hessian *H)
{
    const cqr_matrix *A = pair->standard;
    const double n = (double)A->n;
    *H = (hessian){.owner = owner,
                   .pair = pair,
                   .device = device,
                   .n = A->n,
                   .norm = A->norm_estimate,
                   .factored_floor = NAN,
                   .refuted = INFINITY};
    hessian_forget_proof(H);
    if (entries || A->kind == MATRIX_DENSE) {
        H->dense = backend_shared_matrix(device, owner, entries ? entries : A->dense, A->n);
        H->product_flops = 2 * n * n;
        return;
    }
    if (A->kind == MATRIX_SPARSE)
        H->sparse = device->op->share_sparse(device, owner, &A->sparse);
    H->product_flops =
        10 * n + (pair->H->kind == MATRIX_SPARSE ? 2 * (double)csr_entries(&pair->H->sparse) : 0);
    H->host_in = NEW(owner, double, A->n);
    H->host_out = NEW(owner, double, A->n);
    arena_check(owner, &device->error);
}

void hessian_product(hessian *H, view x, view y)
{
    backend *device = H->device;
    H->products++;
    if (H->dense.rows > 0) {
        device->op->symmetric_product(device, H->dense, x, y);
    } else if (H->sparse) {
        device->op->sparse_product(device, H->sparse, x, y);
    } else {
        device->op->download(device, x, H->host_in);
        if (!backend_failed(device))
            pencil_product(H->pair, H->host_in, H->host_out, &device->error);
        device->op->upload(device, H->host_out, y);
    }
}

static bool order_sparse(hessian *H, factor_purpose purpose)
{
    const csr_matrix *A = NULL, *B = NULL;
    if (!pencil_sparse_form(H->pair, &A, &B) || backend_failed(H->device))
        return false;
    const bool small = csr_entries(A) <= ORDERED_ENTRIES;
    const bool due =
        purpose == AT_ANY_COST || (small && purpose == FOR_PROOF) ||
        H->products >= (small ? PRODUCTS_BEFORE_SMALL_ORDERING : PRODUCTS_BEFORE_LARGE_ORDERING);
    if (!H->sparse_factor && due)
        sparse_cholesky_analyze(H->owner, A, B, &H->sparse_factor, &H->device->error);
    return H->sparse_factor && !backend_failed(H->device);
}

bool hessian_should_factor(hessian *H, factor_purpose purpose)
{
    if (H->dense.rows > 0)
        return purpose != FOR_SPEED ||
               H->products >=
                   min_index(H->n, max_index(MIN_DENSE_PRODUCTS, H->n / ORDER_PER_DENSE_PRODUCT));
    if (H->has_factored)
        return true;
    if (!order_sparse(H, purpose))
        return false;
    const cholesky_cost cost = sparse_cholesky_cost(H->sparse_factor);
    const double spent = FACTOR_SPEED * (double)H->products * H->product_flops;
    /* A solve needs a few factorizations, and a proof only one. */
    const double allowed = purpose == FOR_SPEED ? spent / 2 : fmax(PROOF_FLOPS, 2 * spent);
    return purpose == AT_ANY_COST ||
           (cost.flops <= allowed &&
            (cost.entries < 1e7 || 16 * cost.entries <= host_memory_bytes() / 2));
}

static bool factor_dense(hessian *H, double floor)
{
    backend *device = H->device;
    if (H->factor.rows == 0) {
        H->factor = backend_triangle(device, H->owner, H->n);
        H->cholesky = device->op->create_cholesky(device, H->owner, H->n);
    }
    device->op->combine_lower(device, 1, H->dense, 0, -floor, H->factor);
    return device->op->factor(device, H->cholesky, H->factor);
}

bool hessian_factor(hessian *H, double floor)
{
    bool definite = false;
    H->factorizations++;
    H->has_factored = true;
    if (H->dense.rows > 0)
        definite = factor_dense(H, floor);
    else if (!backend_failed(H->device))
        sparse_cholesky_factor(H->sparse_factor, -floor, &definite, &H->device->error);
    H->factored_floor = definite ? floor : NAN;
    if (!definite)
        H->refuted = fmin(H->refuted, floor);
    else if (floor > H->proof.floor)
        H->proof = (floor_proof){floor, BY_FACTORIZATION, 0};
    return definite;
}

void hessian_solve(hessian *H, view x)
{
    backend *device = H->device;
    if (H->dense.rows > 0) {
        device->op->solve(device, H->cholesky, H->factor, x);
        return;
    }
    device->op->download(device, x, H->host_in);
    if (!backend_failed(device))
        pencil_sparse_solve(H->pair, H->sparse_factor, H->host_in, &device->error);
    device->op->upload(device, H->host_in, x);
}
