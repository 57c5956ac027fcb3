/* The semidefinite cone, in the terms of cone.h, with its matrices on a back end.
 *
 * Z and dZ have the pattern of the data. Where that is sparse, products with them are sparse, and
 * of {X V Z^-1} only the entries in the pattern are computed, so that a direction costs one dense
 * product. */
#include <math.h>

#include "host/interior/cone.h"
#include "host/interior/step_length.h"
#include "kernels/base/vector.h"

/* A sparse product runs at about this share of the speed of a dense one. */
static const double DENSE_SHARE = 0.1;

/* Up to this order, a trial factorization is cheaper than the Lanczos iteration. */
enum { MATRICES = 8, LARGEST_TRIAL = 400 };

typedef struct matrix_cone {
    backend *device;
    backend_cholesky *cholesky;
    backend_symmetric *pattern;
    backend_pattern *positions;
    view X, dX, factor[2], inverse;
    view predictor; /* dX' dZ' */
    view product, spare;
    view values; /* one a position */
    double *staging;
    bool *diagonal; /* one a position */
    step_workspace lanczos;
} matrix_cone;

double matrix_cone_bytes(int64_t order)
{
    return sizeof(double) * (double)order * (MATRICES * (double)order + STEP_VECTORS);
}

bool matrix_cone_is_dense(const cone_block *block)
{
    return 2 * (double)block->count > DENSE_SHARE * (double)sdp_block_size(&block->shape);
}

static void send(const interior_cone *cone, const double *v, double diagonal_weight)
{
    matrix_cone *own = cone->matrix;
    for (int64_t k = 0; k < cone->block->count; k++)
        own->staging[k] = (own->diagonal[k] ? diagonal_weight : M_SQRT1_2) * v[k];
    own->device->memory->upload(own->device, own->staging, own->values);
}

static void receive(const interior_cone *cone, double *v)
{
    matrix_cone *own = cone->matrix;
    backend_download(own->device, own->values, v);
    for (int64_t k = 0; k < cone->block->count; k++)
        v[k] *= own->diagonal[k] ? 1 : M_SQRT2;
}

static void gather(const interior_cone *cone, view A, double *v)
{
    matrix_cone *own = cone->matrix;
    own->device->sparse->gather(own->device, own->positions, A, own->values);
    receive(cone, v);
}

/* Writes the lower triangle of V, or all of it. */
static void expand(const interior_cone *cone, const double *v, bool whole, view V)
{
    matrix_cone *own = cone->matrix;
    backend *device = own->device;
    send(cone, v, whole ? 0.5 : 1);
    backend_scale(device, 0, V, V);
    device->sparse->scatter_add(device, own->positions, own->values, V);
    if (whole)
        device->dense->add_transpose(device, 1, 1, V);
}

/* Y = U V + c Y */
static void multiply_by(const interior_cone *cone, view U, const double *v, double c, view Y)
{
    matrix_cone *own = cone->matrix;
    if (matrix_cone_is_dense(cone->block)) {
        expand(cone, v, true, own->spare);
        own->device->dense->multiply(own->device, false, 1, U, own->spare, c, Y);
    } else {
        send(cone, v, 1);
        own->device->sparse->multiply(own->device, own->pattern, own->values, U, c, Y);
    }
}

static void load(interior_cone *cone, const double *X)
{
    matrix_cone *own = cone->matrix;
    const int64_t n = own->X.rows;
    const double *scale = cone->block->scale;
    backend_scale(own->device, 0, own->X, own->X);
    for (int64_t j = 0; j < n && X; j++) {
        for (int64_t i = 0; i < n; i++)
            own->staging[i] = X[i + j * n] / (scale[i] * scale[j]);
        own->device->memory->upload(own->device, own->staging, view_column(own->X, j));
    }
}

static void shift(interior_cone *cone, sdp_side side, double amount)
{
    matrix_cone *own = cone->matrix;
    if (side == PRIMAL)
        own->device->dense->combine_lower(own->device, 0, own->X, 1, amount, own->X);
    for (int64_t k = 0; k < cone->block->count && side == DUAL; k++)
        cone->point[DUAL][k] += own->diagonal[k] ? amount : 0;
}

static void move(interior_cone *cone, sdp_side side, double length)
{
    matrix_cone *own = cone->matrix;
    if (side == PRIMAL)
        own->device->vector->combine(own->device, length, own->dX, 0, own->dX, 1, own->X);
    else
        host_add_multiple(cone->block->count, length, cone->direction[DUAL], cone->point[DUAL]);
}

static bool factor(interior_cone *cone, sdp_side side)
{
    matrix_cone *own = cone->matrix;
    if (side == PRIMAL) {
        gather(cone, own->X, cone->point[PRIMAL]);
        backend_scale(own->device, 1, own->X, own->factor[PRIMAL]);
    } else {
        expand(cone, cone->point[DUAL], false, own->factor[DUAL]);
    }
    return own->device->cholesky->factor(own->device, own->cholesky, own->factor[side]);
}

static void invert(interior_cone *cone, double mu, double mean_square)
{
    (void)mu;
    (void)mean_square;
    matrix_cone *own = cone->matrix;
    own->device->cholesky->invert(own->device, own->factor[DUAL], own->inverse);
}

static void aim(interior_cone *cone, double target)
{
    matrix_cone *own = cone->matrix;
    own->device->vector->combine(own->device, target, own->inverse, -1, own->X, 0, own->dX);
    gather(cone, own->dX, cone->direction[PRIMAL]);
}

static void keep_predictor(interior_cone *cone)
{
    multiply_by(cone, cone->matrix->dX, cone->direction[DUAL], 0, cone->matrix->predictor);
}

/* product = X V, plus dX' dZ' if asked. */
static void form_product(const interior_cone *cone, const double *v, bool second_order)
{
    matrix_cone *own = cone->matrix;
    if (second_order)
        backend_scale(own->device, 1, own->predictor, own->product);
    multiply_by(cone, own->X, v, second_order ? 1 : 0, own->product);
}

static void apply(interior_cone *cone, const double *v, bool second_order, double *product)
{
    matrix_cone *own = cone->matrix;
    backend *device = own->device;
    form_product(cone, v, second_order);
    if (matrix_cone_is_dense(cone->block)) {
        device->dense->multiply(device, false, 1, own->product, own->inverse, 0, own->spare);
        device->dense->add_transpose(device, 0.5, 0.5, own->spare);
        gather(cone, own->spare, product);
    } else {
        device->dense->add_transpose(device, 0, 1, own->product);
        device->sparse->sampled_product(device, own->pattern, own->product, own->inverse,
                                        own->values);
        receive(cone, product);
    }
}

static void subtract(interior_cone *cone, const double *v, bool second_order)
{
    matrix_cone *own = cone->matrix;
    form_product(cone, v, second_order);
    own->device->dense->multiply(own->device, false, -1, own->product, own->inverse, 1, own->dX);
    own->device->dense->add_transpose(own->device, 0.5, 0.5, own->dX);
    gather(cone, own->dX, cone->direction[PRIMAL]);
}

static double longest_step(interior_cone *cone, sdp_side side, double limit)
{
    matrix_cone *own = cone->matrix;
    backend *device = own->device;
    const view direction = side == PRIMAL ? own->dX : own->spare;
    if (side == DUAL)
        expand(cone, cone->direction[DUAL], false, direction);
    if (own->X.rows <= LARGEST_TRIAL) {
        if (side == DUAL)
            expand(cone, cone->point[DUAL], false, own->product);
        device->vector->combine(device, limit, direction, side == PRIMAL, own->X, side == DUAL,
                                own->product);
        if (device->cholesky->factor(device, own->cholesky, own->product))
            return limit;
    }
    return step_to_boundary(&own->lanczos, own->factor[side], direction, limit);
}

static void store(const interior_cone *cone, double *X)
{
    backend_download(cone->matrix->device, cone->matrix->X, X);
}

void matrix_cone_download(const interior_cone *cone, double *X, double *inverse)
{
    store(cone, X);
    backend_download(cone->matrix->device, cone->matrix->inverse, inverse);
}

void matrix_cone_download_factors(const interior_cone *cone, double *of_X, double *of_Z)
{
    matrix_cone *own = cone->matrix;
    backend_download(own->device, own->factor[PRIMAL], of_X);
    backend_download(own->device, own->factor[DUAL], of_Z);
}

void matrix_cone_download_direction(const interior_cone *cone, double *dX)
{
    backend_download(cone->matrix->device, cone->matrix->dX, dX);
}

void matrix_cone_add_to_direction(interior_cone *cone, const double *change)
{
    matrix_cone *own = cone->matrix;
    own->device->memory->upload(own->device, change, own->spare);
    own->device->dense->add_transpose(own->device, 0.5, 0.5, own->spare);
    own->device->vector->combine(own->device, 1, own->spare, 0, own->spare, 1, own->dX);
    gather(cone, own->dX, cone->direction[PRIMAL]);
}

error_code matrix_cone_create(arena *owner, backend *device, interior_cone *cone,
                              error_record *error)
{
    static const cone_operations operations = {load,     shift,        move,           factor,
                                               invert,   aim,          keep_predictor, apply,
                                               subtract, longest_step, store};
    const cone_block *block = cone->block;
    const int64_t n = block->shape.order;
    matrix_cone *own = cone->matrix = NEW(owner, matrix_cone, 1);
    TRY(arena_check(owner, error));
    cone->op = &operations;
    own->device = device;
    own->staging = NEW(owner, double, block->count);
    own->diagonal = NEW(owner, bool, block->count);
    TRY(arena_check(owner, error));
    for (int64_t k = 0; k < block->count; k++)
        own->diagonal[k] = entry_row(block, k) == entry_column(block, k);
    view *const matrices[MATRICES] = {
        &own->X,       &own->dX,        &own->factor[PRIMAL], &own->factor[DUAL],
        &own->inverse, &own->predictor, &own->product,        &own->spare};
    for (int k = 0; k < MATRICES; k++)
        *matrices[k] = backend_matrix(device, owner, n, n);
    own->values = backend_matrix(device, owner, block->count, 1);
    own->cholesky = device->cholesky->create(device, owner, n);
    own->pattern = backend_symmetric_pattern(device, owner, n, block->positions, block->count);
    own->positions = backend_shared_pattern(device, owner, block->positions, block->count);
    step_workspace_create(device, owner, n, &own->lanczos);
    return backend_check(device, error);
}
