/* The Rayleigh-Ritz method. For an orthonormal basis V, the eigenpairs of V'HV and the vector V'g
 * make the spectral model of the problem restricted to V. New vectors are orthogonalized by
 * classical Gram-Schmidt, repeated by the criterion of Daniel, Gragg, Kaufman and Stewart (1976).
 */
#include "cqr/subspace/ritz_basis.h"

#include <float.h>
#include <math.h>

#include "cqr/subspace/cost_model.h"
#include "kernels/base/blas.h"
#include "kernels/base/random.h"
#include "kernels/base/vector.h"

enum { MAX_CG_STEPS = 100000, CG_STEPS_BETWEEN_CHECKS = 16 };

void subspace_create(arena *owner, hessian *H, int64_t capacity, subspace *space)
{
    backend *device = H->device;
    const view vectors = backend_matrix(device, owner, H->n, SUBSPACE_WORK_VECTORS);
    *space = (subspace){
        .H = H,
        .basis = backend_matrix(device, owner, H->n, capacity),
        .locked = backend_matrix(device, owner, H->n, capacity),
        .gradient = view_column(vectors, 0),
        .point = view_column(vectors, 1),
        .residual = view_column(vectors, 2),
        .direction = view_column(vectors, 3),
        .image = view_column(vectors, 4),
        .coefficients = backend_matrix(device, owner, capacity, 1),
        .scalars = backend_matrix(device, owner, 2, MAX_STEPS_PER_SYNC + 1),
        .capacity = capacity,
        .projected = NEW(owner, double, capacity *capacity),
        .rotation = NEW(owner, double, capacity *capacity),
        .values = NEW(owner, double, capacity),
        .components = NEW(owner, double, capacity),
        .scratch = NEW(owner, double, capacity),
        .work = NEW(owner, double, 3 * capacity),
    };
    arena_check(owner, &device->error);
}

void subspace_deflate(subspace *space, view columns, view x)
{
    backend *device = space->H->device;
    const view along = view_segment(space->coefficients, 0, columns.cols);
    if (columns.cols == 0)
        return;
    device->dense->multiply(device, true, 1, columns, x, 0, along);
    device->dense->multiply(device, false, -1, columns, along, 1, x);
}

double subspace_normalize(subspace *space, view x)
{
    backend *device = space->H->device;
    const double norm = device->vector->norm(device, x);
    if (isnormal(norm))
        backend_scale(device, 1 / norm, x, x);
    return isnormal(norm) ? norm : 0;
}

void subspace_random(subspace *space, view x)
{
    backend *device = space->H->device;
    device->vector->normals(device, &space->random, x);
    subspace_normalize(space, x);
}

static void project(subspace *space, view x, double *coordinates)
{
    backend *device = space->H->device;
    const view along = view_segment(space->coefficients, 0, space->count);
    device->dense->multiply(device, true, 1, view_columns(space->basis, 0, space->count), x, 0,
                            along);
    backend_download(device, along, coordinates);
}

bool subspace_add(subspace *space, view x)
{
    backend *device = space->H->device;
    if (space->count == space->capacity)
        return false;
    const view added = view_column(space->basis, space->count);
    backend_scale(device, 1, x, added);
    /* Gram-Schmidt is repeated until a pass removes little, which leaves full orthogonality. */
    double remaining = subspace_normalize(space, added) > 0 ? 1 : 0;
    for (double kept = space->count > 0 ? 0 : 1; kept < M_SQRT1_2 && remaining > DBL_EPSILON;) {
        subspace_deflate(space, view_columns(space->basis, 0, space->count), added);
        kept = subspace_normalize(space, added);
        remaining *= kept;
    }
    if (!(remaining > DBL_EPSILON))
        return false;
    hessian_product(space->H, added, space->image);
    project(space, space->image, space->projected + space->count++ * space->capacity);
    return !backend_failed(device);
}

spectral_model subspace_model(subspace *space, regularization regularizer)
{
    hessian *H = space->H;
    const int k = (int)space->count, stride = (int)space->capacity;
    copy_doubles(space->count * stride, space->projected, space->rotation);
    project(space, space->gradient, space->scratch);
    if (backend_failed(H->device) ||
        first_not_finite(space->count * stride, space->rotation) >= 0 ||
        LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'V', 'U', k, space->rotation, stride, space->values,
                           space->work, 3 * stride) != 0) {
        error_set(&H->device->error, ERROR_NUMERICAL, "products with H overflowed");
        return (spectral_model){0};
    }
    for (int64_t j = 0; j < k; j++)
        space->components[j] = host_dot(k, space->rotation + j * stride, space->scratch);
    H->norm = fmax(H->norm, fmax(-space->values[0], space->values[k - 1]));
    return (spectral_model){k,
                            space->values,
                            space->components,
                            regularizer,
                            hessian_resolution(H, H->norm, space->values[0]),
                            hessian_noise(H)};
}

static void combine_basis(subspace *space, const double *weights, view x)
{
    backend *device = space->H->device;
    const view along = view_segment(space->coefficients, 0, space->count);
    device->memory->upload(device, weights, along);
    device->dense->multiply(device, false, 1, view_columns(space->basis, 0, space->count), along, 0,
                            x);
}

void subspace_lift(subspace *space, const double *coordinates, view x)
{
    const int k = (int)space->count;
    zero_doubles(k, space->scratch);
    cblas_dgemv(CblasColMajor, CblasNoTrans, k, k, 1, space->rotation, (int)space->capacity,
                coordinates, 1, 1, space->scratch, 1);
    combine_basis(space, space->scratch, x);
}

view subspace_lock(subspace *space, int64_t count)
{
    for (int64_t j = 0; j < count; j++)
        combine_basis(space, space->rotation + j * space->capacity, view_column(space->locked, j));
    return view_columns(space->locked, 0, count);
}

enum { CURVATURE, SQUARES }; /* the rows of the scalars: p'Ap, and r'r after the step */

/* Queues a step, whose scalars go to column k. Where the curvature is not positive, nothing moves.
 */
static void queue_cg_step(subspace *space, cg_request request, int64_t k)
{
    backend *device = space->H->device;
    const view x = space->point, r = space->residual, p = space->direction, image = space->image;
    const view curvature = view_block(space->scalars, CURVATURE, k, 1, 1),
               squares = view_block(space->scalars, SQUARES, k, 1, 1),
               previous = view_block(space->scalars, SQUARES, k - 1, 1, 1);
    hessian_product(space->H, p, image);
    device->vector->combine(device, request.shift, p, 0, p, 1, image);
    device->vector->dot_into(device, p, image, curvature);
    if (request.wants_solution)
        device->vector->combine_if(device, curvature, (backend_scalar){1, previous, curvature}, p,
                                   constant(0), p, constant(1), x);
    device->vector->combine_if(device, curvature, (backend_scalar){-1, previous, curvature}, image,
                               constant(0), image, constant(1), r);
    subspace_deflate(space, request.deflated, r);
    device->vector->dot_into(device, r, r, squares);
    device->vector->combine_if(device, curvature, constant(1), r, constant(0), r,
                               (backend_scalar){1, squares, previous}, p);
}

cg_outcome subspace_conjugate_gradients(subspace *space, cg_request request,
                                        progress_monitor *monitor)
{
    hessian *H = space->H;
    backend *device = H->device;
    const linear_operator A = hessian_operator(H);
    const int64_t run = operator_steps_per_sync(&A);
    const double target = request.reduction * request.reduction;
    subspace_deflate(space, request.deflated, space->residual);
    double squares = subspace_normalize(space, space->residual) > 0 ? 1 : 0;
    backend_scale(device, 1, space->residual, space->direction);
    backend_scale(device, 0, space->point, space->point);
    for (int64_t steps = run; squares > target; steps += run) {
        double scalars[MAX_STEPS_PER_SYNC][2];
        device->memory->upload(device, &squares, view_block(space->scalars, SQUARES, 0, 1, 1));
        for (int64_t k = 1; k <= run; k++)
            queue_cg_step(space, request, k);
        backend_download(device, view_columns(space->scalars, 1, run), scalars[0]);
        for (int64_t k = 0; k < run && squares > target && !backend_failed(device); k++) {
            if (scalars[k][CURVATURE] <= 0)
                return CG_NEGATIVE_CURVATURE;
            squares = isfinite(scalars[k][CURVATURE]) ? scalars[k][SQUARES] : NAN;
        }
        if (backend_failed(device) || !isfinite(squares) || steps >= MAX_CG_STEPS ||
            monitor_report(monitor, request.phase, steps, NAN, sqrt(squares)) ||
            (request.wants_solution && steps % CG_STEPS_BETWEEN_CHECKS == 0 &&
             products_should_stop(H, monitor->options)))
            return CG_GAVE_UP;
    }
    return backend_failed(device) ? CG_GAVE_UP : CG_CONVERGED;
}
