/* Nonnegative variables, second-order cones and free variables, in the terms of cone.h.
 *
 * For the second-order cone, with J = diag(1, -1, ..., -1) (Alizadeh and Goldfarb, Second-order
 * cone programming, 2003), the identity is the first unit vector, z^-1 = J z / z'J z, and
 *
 *     {u v w} = (u'v) w + (w'v) u - (u'J w) J v.
 *
 * A free variable has z = 0. It takes the proximal step dx = -d dz, where dz is its residual in the
 * dual equation. The weight d, kept in `inverse`, is x^2 / mu: that of a nonnegative variable far
 * from its bound. The mean square of all variables is added to x^2, so that d does not vanish with
 * x. */
#include <math.h>

#include "host/interior/cone.h"
#include "kernels/base/vector.h"

static cone_kind kind_of(const interior_cone *cone)
{
    return cone->block->shape.cone;
}

static double hyperbolic_product(int64_t n, const double *u, const double *w)
{
    return u[0] * w[0] - host_dot(n - 1, u + 1, w + 1);
}

/* u'J u, without the cancellation of squares. */
static double determinant(int64_t n, const double *u)
{
    const double radius = host_norm(n - 1, u + 1);
    return (u[0] - radius) * (u[0] + radius);
}

static void load(interior_cone *cone, const double *X)
{
    for (int64_t i = 0; i < cone->block->count; i++)
        cone->point[PRIMAL][i] = X ? X[i] / (cone->block->scale[i] * cone->block->scale[i]) : 0;
    zero_doubles(kind_of(cone) == CONE_FREE ? cone->block->count : 0, cone->point[DUAL]);
}

static void shift(interior_cone *cone, sdp_side side, double amount)
{
    const int64_t count = kind_of(cone) == CONE_FREE           ? 0
                          : kind_of(cone) == CONE_SECOND_ORDER ? 1
                                                               : cone->block->count;
    for (int64_t i = 0; i < count; i++)
        cone->point[side][i] += amount;
}

static void move(interior_cone *cone, sdp_side side, double length)
{
    if (side == PRIMAL || kind_of(cone) != CONE_FREE)
        host_add_multiple(cone->block->count, length, cone->direction[side], cone->point[side]);
}

static bool factor(interior_cone *cone, sdp_side side)
{
    const double *u = cone->point[side];
    if (kind_of(cone) == CONE_SECOND_ORDER)
        return u[0] > 0 && determinant(cone->block->count, u) > 0;
    for (int64_t i = 0; i < cone->block->count && kind_of(cone) != CONE_FREE; i++)
        if (!(u[i] > 0))
            return false;
    return true;
}

static void invert(interior_cone *cone, double mu, double mean_square)
{
    const int64_t n = cone->block->count;
    const double *x = cone->point[PRIMAL], *z = cone->point[DUAL];
    if (kind_of(cone) == CONE_SECOND_ORDER) {
        const double size = determinant(n, z);
        for (int64_t i = 0; i < n; i++)
            cone->inverse[i] = (i == 0 ? z[i] : -z[i]) / size;
    } else if (kind_of(cone) == CONE_FREE) {
        for (int64_t i = 0; i < n; i++)
            cone->inverse[i] = (x[i] * x[i] + mean_square) / mu;
    } else {
        for (int64_t i = 0; i < n; i++)
            cone->inverse[i] = 1 / z[i];
    }
}

static void aim(interior_cone *cone, double target)
{
    for (int64_t i = 0; i < cone->block->count; i++)
        cone->direction[PRIMAL][i] =
            kind_of(cone) == CONE_FREE ? 0 : target * cone->inverse[i] - cone->point[PRIMAL][i];
}

/* sum += a {u v Z^-1} */
static void add_triple(const interior_cone *cone, double a, const double *u, const double *v,
                       double *sum)
{
    const int64_t n = cone->block->count;
    const double *w = cone->inverse;
    if (kind_of(cone) != CONE_SECOND_ORDER) {
        for (int64_t i = 0; i < n; i++)
            sum[i] += a * (kind_of(cone) == CONE_FREE ? 1 : u[i]) * v[i] * w[i];
        return;
    }
    const double uv = host_dot(n, u, v), wv = host_dot(n, w, v), uw = hyperbolic_product(n, u, w);
    for (int64_t i = 0; i < n; i++)
        sum[i] += a * (uv * w[i] + wv * u[i] - uw * (i == 0 ? v[i] : -v[i]));
}

static void keep_predictor(interior_cone *cone)
{
    zero_doubles(cone->block->count, cone->second_order);
    if (kind_of(cone) != CONE_FREE)
        add_triple(cone, 1, cone->direction[PRIMAL], cone->direction[DUAL], cone->second_order);
}

static void apply(interior_cone *cone, const double *v, bool second_order, double *product)
{
    for (int64_t i = 0; i < cone->block->count; i++)
        product[i] = second_order ? cone->second_order[i] : 0;
    add_triple(cone, 1, cone->point[PRIMAL], v, product);
}

static void subtract(interior_cone *cone, const double *v, bool second_order)
{
    host_add_multiple(cone->block->count, second_order ? -1 : 0, cone->second_order,
                      cone->direction[PRIMAL]);
    add_triple(cone, -1, cone->point[PRIMAL], v, cone->direction[PRIMAL]);
}

static double longest_step(interior_cone *cone, sdp_side side, double limit)
{
    const int64_t n = cone->block->count;
    const double *u = cone->point[side], *du = cone->direction[side];
    if (kind_of(cone) == CONE_SECOND_ORDER) { /* the least positive root of c + 2 b t + a t^2 */
        const double c = determinant(n, u), b = hyperbolic_product(n, u, du),
                     a = determinant(n, du);
        const double root = sqrt(fmax(b * b - a * c, 0));
        const double rate = b > 0 ? -a / (root + b) : (root - b) / c;
        return rate * limit > 1 ? 1 / rate : limit;
    }
    for (int64_t i = 0; i < n && kind_of(cone) != CONE_FREE; i++)
        if (u[i] + limit * du[i] < 0)
            limit = -u[i] / du[i];
    return limit;
}

static void store(const interior_cone *cone, double *X)
{
    copy_doubles(cone->block->count, cone->point[PRIMAL], X);
}

error_code vector_cone_create(arena *owner, interior_cone *cone, error_record *error)
{
    static const cone_operations operations = {load,     shift,        move,           factor,
                                               invert,   aim,          keep_predictor, apply,
                                               subtract, longest_step, store};
    cone->op = &operations;
    cone->inverse = NEW(owner, double, cone->block->count);
    cone->second_order = NEW(owner, double, cone->block->count);
    return arena_check(owner, error);
}
