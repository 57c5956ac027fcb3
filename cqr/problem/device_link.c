/* One problem's link to a matrix on a GPU. */
#include "cqr/problem/device_matrix.h"

typedef struct {
    matrix_link base;
    const struct device_entries *entries;
    view unit, length; /* for a callback */
} device_link;

/* The callback is given a vector of length 1, as in pencil_hessian_product(). */
static void call_back(device_link *link, view x, view y)
{
    backend *device = link->base.device;
    backend_scale(device, 1, x, link->unit);
    backend_normalize(device, link->unit, link->length);
    if (backend_failed(device))
        return;
    thread_scope *scope = threads_suspend();
    const int returned =
        link->entries->product(device_data(link->unit), device_data(y),
                               device->device_op->stream(device), link->entries->product_context);
    threads_resume(scope);
    if (returned != 0)
        error_set(&device->error, ERROR_CALLBACK, "the product callback reported failure");
    device->vector->combine_if(device, no_view(), constant(0), y, constant(0), y,
                               (backend_scalar){1, link->length}, y);
}

static void product(matrix_link *link, view x, view y)
{
    backend *device = link->device;
    if (link->dense.rows > 0)
        device->dense->symmetric_product(device, link->dense, x, y);
    else if (link->sparse)
        device->sparse->product(device, link->sparse, x, y);
    else
        call_back((device_link *)link, x, y);
}

static void absolute_product(matrix_link *link, view x, view y)
{
    const struct device_entries *entries = ((device_link *)link)->entries;
    link->device->device_op->absolute_product(link->device, link->dense,
                                              entries->dense ? NULL : &entries->sparse, x, y);
}

error_code download_csr(arena *owner, backend *device, device_csr A, csr_matrix *on_host,
                        error_record *error)
{
    const size_t entries = (size_t)A.entries;
    int32_t *start = NEW(owner, int32_t, A.order + 1);
    TRY(csr_allocate(owner, A.order, A.order, A.entries, on_host, error));
    device->device_op->copy(device, TO_HOST, A.start, start, sizeof *start * (size_t)(A.order + 1));
    device->device_op->copy(device, TO_HOST, A.column, on_host->column, sizeof(int32_t) * entries);
    device->device_op->copy(device, TO_HOST, A.value, on_host->value, sizeof(double) * entries);
    device->memory->wait(device);
    TRY(backend_check(device, error));
    for (int64_t i = 0; i <= A.order; i++) {
        on_host->start[i] = start[i];
        if ((i == 0 ? start[i] != 0 : start[i] < start[i - 1]) ||
            (i == A.order && start[i] != A.entries))
            return FAIL(
                error, ERROR_INPUT,
                "the offsets must rise from 0 to the %lld entries, and offset %lld does not",
                (long long)A.entries, (long long)i);
    }
    return OK;
}

static error_code fetch(matrix_link *link, cqr_matrix *A, error_record *error)
{
    if (A->kind == MATRIX_SPARSE) {
        csr_matrix sparse;
        TRY(download_csr(link->owner, link->device, A->on_device->sparse, &sparse, error));
        A->sparse = sparse;
        return OK;
    }
    double *dense = NEW(link->owner, double, (A->n * A->n));
    TRY(arena_check(link->owner, error));
    backend_download(link->device, link->dense, dense);
    TRY(backend_check(link->device, error));
    A->dense = dense;
    return OK;
}

error_code matrix_attach(arena *owner, const cqr_matrix **A, error_record *error)
{
    if (!*A || !(*A)->on_device || (*A)->link)
        return OK;
    const struct device_entries *entries = (*A)->on_device;
    const int64_t n = (*A)->n;
    backend *device = NULL;
    TRY(gpu_open(owner, entries->context, entries->gpu, &device, error));
    cqr_matrix *copy = NEW(owner, cqr_matrix, 1);
    device_link *link = NEW(owner, device_link, 1);
    TRY(arena_check(owner, error));
    TRY(matrix_link_create(owner, device, n, &link->base, error));
    link->base.product = product;
    link->base.absolute_product = absolute_product;
    link->base.fetch = fetch;
    link->entries = entries;
    if (entries->dense) {
        link->base.dense = device_view(entries->dense, n, n);
    } else if (entries->product) {
        link->unit = backend_matrix(device, owner, n, 1);
        link->length = backend_matrix(device, owner, 1, 1);
    } else {
        link->base.sparse = device->device_op->wrap_sparse(device, owner, &entries->sparse);
    }
    *copy = **A;
    copy->memory = (arena){0};
    copy->link = &link->base;
    *A = copy;
    return backend_check(device, error);
}
