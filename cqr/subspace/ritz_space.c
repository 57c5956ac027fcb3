/* Vectors are orthogonalized by classical Gram-Schmidt, repeated until a pass removes little, which
 * leaves full orthogonality (Daniel, Gragg, Kaufman and Stewart, 1976). */
#include "cqr/subspace/ritz_space.h"

#include "kernels/base/blas.h"
#include "kernels/base/vector.h"
#include "kernels/krylov/conjugate_gradients.h"
#include "kernels/krylov/gram_schmidt.h"

ritz_space ritz_space_create(hessian *H, int64_t capacity, view image)
{
    arena *owner = H->owner;
    return (ritz_space){.H = H,
                        .vectors = backend_matrix(H->device, owner, H->n, capacity),
                        .locked = backend_matrix(H->device, owner, H->n, capacity),
                        .image = image,
                        .scalars = backend_matrix(H->device, owner, CG_SCALARS + capacity, 1),
                        .capacity = capacity,
                        .projected = NEW(owner, double, (capacity * capacity)),
                        .rotation = NEW(owner, double, (capacity * capacity)),
                        .values = NEW(owner, double, capacity),
                        .components = NEW(owner, double, capacity),
                        .scratch = NEW(owner, double, capacity),
                        .work = NEW(owner, double, 3 * capacity)};
}

/* Returns the length that x had, or 0 if that is not a normal number. */
static double normalize(backend *device, view x)
{
    const double length = divide_by_length(device, device->vector->norm(device, x), x);
    return isnormal(length) ? length : 0;
}

bool ritz_space_orthonormalize(ritz_space *space, view columns, view x)
{
    backend *device = space->H->device;
    double remaining = normalize(device, x) > 0 ? 1 : 0;
    for (double kept = columns.cols > 0 ? 0 : 1; kept < M_SQRT1_2 && remaining > DBL_EPSILON;) {
        project_out(device, columns, columns, space->scalars, x);
        kept = normalize(device, x);
        remaining *= kept;
    }
    return remaining > DBL_EPSILON;
}

/* coordinates = V'x */
static void project(ritz_space *space, view x, double *coordinates)
{
    backend *device = space->H->device;
    const view along = view_segment(space->scalars, 0, space->count);
    device->dense->multiply(device, true, 1, view_columns(space->vectors, 0, space->count), x, 0,
                            along);
    backend_download(device, along, coordinates);
}

bool ritz_space_add(ritz_space *space, view x)
{
    backend *device = space->H->device;
    if (space->count == space->capacity)
        return false;
    const view added = view_column(space->vectors, space->count);
    backend_scale(device, 1, x, added);
    if (!ritz_space_orthonormalize(space, view_columns(space->vectors, 0, space->count), added))
        return false;
    hessian_product(space->H, added, space->image);
    project(space, space->image, space->projected + space->count++ * space->capacity);
    return !backend_failed(device);
}

spectral_model ritz_space_model(ritz_space *space, view g, regularization regularizer)
{
    hessian *H = space->H;
    const int k = (int)space->count, stride = (int)space->capacity;
    copy_doubles(space->count * stride, space->projected, space->rotation);
    project(space, g, space->scratch);
    if (backend_failed(H->device) ||
        first_not_finite(space->count * stride, space->rotation) >= 0 ||
        LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'V', 'U', k, space->rotation, stride, space->values,
                           space->work, 3 * stride) != 0) {
        error_set(&H->device->error, ERROR_NUMERICAL, "products with H overflowed");
        return (spectral_model){0};
    }
    for (int64_t j = 0; j < k; j++)
        space->components[j] = host_dot(k, space->rotation + j * stride, space->scratch);
    H->levels.norm = fmax(H->levels.norm, fmax(-space->values[0], space->values[k - 1]));
    return hessian_model(H, k, space->values, space->components, regularizer, H->levels.norm);
}

/* x = V weights */
static void combine(ritz_space *space, const double *weights, view x)
{
    backend *device = space->H->device;
    const view along = view_segment(space->scalars, 0, space->count);
    device->memory->upload(device, weights, along);
    device->dense->multiply(device, false, 1, view_columns(space->vectors, 0, space->count), along,
                            0, x);
}

void ritz_space_lift(ritz_space *space, const double *coordinates, view x)
{
    const int k = (int)space->count;
    zero_doubles(k, space->scratch);
    cblas_dgemv(CblasColMajor, CblasNoTrans, k, k, 1, space->rotation, (int)space->capacity,
                coordinates, 1, 1, space->scratch, 1);
    combine(space, space->scratch, x);
}

view ritz_space_lock(ritz_space *space, int64_t count)
{
    for (int64_t j = 0; j < count; j++)
        combine(space, space->rotation + j * space->capacity, view_column(space->locked, j));
    return view_columns(space->locked, 0, count);
}
