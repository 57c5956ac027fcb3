/* Chebyshev-filtered subspace iteration, started from the previous matrix's eigenvectors.
 *
 * The filter is small on the unwanted part of the spectrum and grows fast beyond it. It is applied
 * by matrix products alone, which run several times faster than a tridiagonalization. Scalars are
 * those of sign A, whose wanted end is the top. Vectors stand by ascending Ritz value of A. */
#include "host/admm/chebyshev_subspace.h"

#include <math.h>

#include "kernels/base/blas.h"
#include "kernels/base/vector.h"
#include "kernels/krylov/lanczos.h"

enum {
    MIN_ORDER = 64,
    ORDER_PER_VECTOR = 5, /* wider blocks are left to the direct method */
    NARROW_BLOCK = 6,     /* up to here, a symmetric product beats mirroring for gemm */
    BOUND_STEPS = 8,
    MAX_DEGREE = 16,
    /* An eigenvalue that enters from far outside the block is caught by a periodic exact solve. */
    REFRESH_PERIOD = 100,
};

/* The filter may stretch the block's columns apart by this much before they lose digits. */
static const double MAX_GROWTH = 1e6;

struct chebyshev_subspace {
    backend *device;
    backend_eigen *solver;
    backend_cholesky *cholesky;
    int64_t n, capacity;
    int64_t width; /* columns in use */
    double sign;   /* +1 for the top of the spectrum, -1 for the bottom */
    int age;       /* matrices since the last exact solve */
    int failures;  /* in a row */
    int rest;      /* matrices to leave to the direct method before trying again */
    bool in_block; /* whether the last answer's vectors are the block's */
    view block, image, scratch, small, numbers;
    double *values, *fetched;
    random_stream random;
    lanczos bound; /* for the unwanted end of the spectrum */
    view A;        /* its matrix */
};

static int64_t capacity_for(int64_t order, int64_t widest)
{
    return order < MIN_ORDER ? 0 : min_index(order / ORDER_PER_VECTOR, widest);
}

double chebyshev_bytes(backend *device, int64_t order, int64_t widest)
{
    const double capacity = (double)capacity_for(order, widest);
    const double vectors = capacity > 0 ? 3 * capacity + 1 + LANCZOS_RING : 0;
    return sizeof(double) * (vectors * (double)order + capacity * (capacity + 2)) +
           device->eigen->bytes(device, order, 0);
}

static void multiply_vector(const linear_operator *self, view x, view y)
{
    self->device->dense->symmetric_product(self->device, *(const view *)self->context, x, y);
}

chebyshev_subspace *chebyshev_create(arena *owner, backend *device, int64_t order, int64_t widest)
{
    const int64_t capacity = capacity_for(order, widest);
    chebyshev_subspace *iteration = NEW(owner, chebyshev_subspace, 1);
    if (arena_check(owner, &device->error) != OK)
        return NULL;
    *iteration = (chebyshev_subspace){device, device->eigen->create(device, owner, order, 0),
                                      .n = order, .capacity = capacity};
    if (capacity == 0)
        return iteration;
    iteration->cholesky = device->cholesky->create(device, owner, capacity);
    iteration->block = backend_matrix(device, owner, order, capacity);
    iteration->image = backend_matrix(device, owner, order, capacity);
    iteration->scratch = backend_matrix(device, owner, order, capacity);
    iteration->small = backend_matrix(device, owner, capacity, capacity);
    iteration->numbers = backend_matrix(device, owner, 2, capacity);
    lanczos_create(owner, (linear_operator){device, order, multiply_vector, &iteration->A, true},
                   (lanczos_plan){BOUND_STEPS, 1}, &iteration->bound);
    iteration->values = NEW(owner, double, capacity);
    iteration->fetched = NEW(owner, double, 2 * capacity);
    arena_check(owner, &device->error);
    return iteration;
}

static view in_use(const chebyshev_subspace *iteration, view block)
{
    return view_columns(block, 0, iteration->width);
}

/* The count columns of a block of this width that are nearest to the wanted end. */
static view outermost(const chebyshev_subspace *iteration, view block, int64_t width, int64_t count)
{
    return view_columns(block, iteration->sign > 0 ? width - count : 0, count);
}

/* The Ritz values of sign A, ascending. */
static double ritz(const chebyshev_subspace *iteration, int64_t j)
{
    return iteration->sign * iteration->values[iteration->sign > 0 ? j : iteration->width - 1 - j];
}

/* Y = A X */
static void multiply(const chebyshev_subspace *iteration, view A, view X, view Y)
{
    backend *device = iteration->device;
    if (iteration->width > NARROW_BLOCK)
        device->dense->multiply(device, false, 1, A, in_use(iteration, X), 0, in_use(iteration, Y));
    else
        device->dense->symmetric_product(device, A, in_use(iteration, X), in_use(iteration, Y));
}

/* The smallest Ritz value of a few Lanczos steps, less a margin for what they have not seen. */
static double spectrum_bottom(chebyshev_subspace *iteration, view A)
{
    lanczos *process = &iteration->bound;
    double value = NAN;
    iteration->A = A;
    lanczos_start_at_random(process, &iteration->random);
    lanczos_advance(process, BOUND_STEPS);
    const int64_t last = process->steps - 1;
    if (!lanczos_ritz_pairs(process, (index_range){iteration->sign > 0 ? 0 : last, 1}, &value,
                            NULL))
        return NAN;
    return iteration->sign * value - 0.5 * process->beta[last];
}

/* Cholesky QR. The growth limit keeps the normalized columns well conditioned. */
static bool orthonormalize(chebyshev_subspace *iteration)
{
    backend *device = iteration->device;
    const int64_t k = iteration->width;
    const view block = in_use(iteration, iteration->block),
               gram = view_reshaped(iteration->small, k, k),
               diagonals = view_columns(iteration->numbers, 0, k);
    for (int pass = 0; pass < 2; pass++) {
        device->dense->multiply(device, true, 1, block, block, 0, gram);
        device->dense->add_rectangle(device, 1, view_diagonal(gram), 0,
                                     view_block(diagonals, 0, 0, 1, k));
        if (!device->cholesky->factor(device, iteration->cholesky, gram))
            return false;
        device->dense->add_rectangle(device, 1, view_diagonal(gram), 0,
                                     view_block(diagonals, 1, 0, 1, k));
        device->cholesky->solve_triangular(device, SOLVE_RIGHT_TRANSPOSED, gram, block);
        backend_download(device, diagonals, iteration->fetched);
        bool independent = true;
        for (int64_t j = 0; j < k; j++)
            independent &= iteration->fetched[2 * j + 1] > 0.1 * sqrt(iteration->fetched[2 * j]);
        if (independent)
            return true;
    }
    return false;
}

static void rotate(chebyshev_subspace *iteration, view rotation, view *block)
{
    backend *device = iteration->device;
    device->dense->multiply(device, false, 1, in_use(iteration, *block), rotation, 0,
                            in_use(iteration, iteration->scratch));
    swap_views(block, &iteration->scratch);
}

/* Makes the orthonormal block Ritz vectors, and the image their products. Returns the joint
 * residual of those beyond the cutoff, or NaN. */
static double rayleigh_ritz(chebyshev_subspace *iteration, view A, double cutoff)
{
    backend *device = iteration->device;
    const int64_t k = iteration->width;
    const index_range all = {0, k};
    const view small = view_reshaped(iteration->small, k, k),
               values = view_reshaped(iteration->numbers, k, 1);
    multiply(iteration, A, iteration->block, iteration->image);
    device->dense->multiply(device, true, 1, in_use(iteration, iteration->block),
                            in_use(iteration, iteration->image), 0, small);
    device->eigen->values(device, iteration->solver, small, all, iteration->values);
    const view rotation = device->eigen->vectors(device, iteration->solver, small, all);
    rotate(iteration, rotation, &iteration->block);
    rotate(iteration, rotation, &iteration->image);

    int64_t beyond = 0;
    while (beyond < k && ritz(iteration, k - 1 - beyond) > cutoff)
        beyond++;
    if (beyond == 0)
        return backend_failed(device) ? NAN : 0;
    const view scaled = in_use(iteration, iteration->scratch),
               residuals = outermost(iteration, scaled, k, beyond);
    backend_scale(device, 1, iteration->block, scaled);
    device->memory->upload(device, iteration->values, values);
    device->dense->scale_columns(device, values, scaled);
    device->vector->combine(device, 1, outermost(iteration, iteration->image, k, beyond), 0,
                            residuals, -1, residuals);
    return device->vector->norm(device, view_flat(residuals));
}

/* block = T_degree((A - center) / half) block, given image = A block. */
static void filter(chebyshev_subspace *iteration, view A, double center, double half, int degree)
{
    backend *device = iteration->device;
    device->vector->combine(device, -center / half, iteration->block, 0, iteration->block, 1 / half,
                            in_use(iteration, iteration->image));
    for (int k = 1; k < degree; k++) {
        multiply(iteration, A, iteration->image, iteration->scratch);
        device->vector->combine(device, 2 / half, iteration->scratch, -2 * center / half,
                                iteration->image, -1, in_use(iteration, iteration->block));
        swap_views(&iteration->block, &iteration->image);
    }
    swap_views(&iteration->block, &iteration->image);
}

/* Keeps the outermost columns, and fills new ones at random. */
static void resize(chebyshev_subspace *iteration, int64_t width)
{
    backend *device = iteration->device;
    const int64_t kept = min_index(width, iteration->width);
    if (width == iteration->width)
        return;
    backend_scale(device, 1, outermost(iteration, iteration->block, iteration->width, kept),
                  outermost(iteration, iteration->scratch, width, kept));
    swap_views(&iteration->block, &iteration->scratch);
    device->vector->normals(
        device, &iteration->random,
        view_columns(iteration->block, iteration->sign > 0 ? 0 : kept, width - kept));
    iteration->width = width;
}

/* The degree that should shrink the residual by the given factor, within the growth limit. */
static int choose_degree(const chebyshev_subspace *iteration, double center, double half,
                         double cutoff, double shrink)
{
    int64_t slowest = 0;
    while (slowest + 1 < iteration->width && ritz(iteration, slowest) <= cutoff)
        slowest++;
    const double slow_rate = acosh(fmax(1, (ritz(iteration, slowest) - center) / half));
    const double fast_rate =
        acosh(fmax(1, (ritz(iteration, iteration->width - 1) - center) / half));
    const double needed = ceil(acosh(fmax(2, shrink)) / slow_rate);
    return (int)fmax(2, fmin(fmin(needed, MAX_DEGREE), log(MAX_GROWTH) / fast_rate));
}

static bool converge(chebyshev_subspace *iteration, view A, double accuracy, double cutoff)
{
    const double lowest = spectrum_bottom(iteration, A);
    /* A tridiagonalization costs about as much as this many block products. */
    int64_t budget = 3 * iteration->n / iteration->width;
    double residual = rayleigh_ritz(iteration, A, cutoff);
    do { /* at least once, so that the columns beyond the cutoff keep up */
        const double center = (ritz(iteration, 0) + lowest) / 2, half = ritz(iteration, 0) - center;
        if (!(half > 0) || budget <= 0 || isnan(residual))
            return false;
        const int degree = choose_degree(iteration, center, half, cutoff, residual / accuracy);
        filter(iteration, A, iteration->sign * center, half, degree);
        if (!orthonormalize(iteration))
            return false;
        residual = rayleigh_ritz(iteration, A, cutoff);
        budget -= degree + 4;
    } while (!(residual <= accuracy));
    return true;
}

/* False if it would cost more than the direct method. A's upper triangle is scratch. */
static bool advance(chebyshev_subspace *iteration, view A, eigen_request request)
{
    const index_range range = request.wanted;
    const bool same_end = iteration->width > 0 && (range.first > 0) == (iteration->sign > 0);
    if (!same_end || ++iteration->age > REFRESH_PERIOD || iteration->rest-- > 0)
        return false;
    const bool widened = range.count > iteration->width;
    resize(iteration, range.count);
    if (iteration->width > NARROW_BLOCK)
        iteration->device->dense->mirror(iteration->device, A);
    if ((widened && !orthonormalize(iteration)) ||
        !converge(iteration, A, request.accuracy, iteration->sign * request.cutoff)) {
        iteration->rest = (1 << min_index(iteration->failures++, 6)) - 1;
        return false;
    }
    iteration->failures = iteration->rest = 0;
    return true;
}

index_range chebyshev_eigenvalues(chebyshev_subspace *iteration, view A, eigen_request request,
                                  double *values)
{
    backend *device = iteration->device;
    const index_range wanted = request.wanted;
    iteration->in_block = request.accuracy > 0 && wanted.count <= iteration->capacity;
    if (iteration->in_block && advance(iteration, A, request)) {
        copy_doubles(wanted.count, iteration->values, values + wanted.first);
        return wanted;
    }
    const index_range known = device->eigen->values(device, iteration->solver, A, wanted, values);
    if (!iteration->in_block)
        return known;
    iteration->width = wanted.count;
    iteration->sign = wanted.first > 0 ? 1 : -1;
    iteration->age = 0;
    backend_scale(device, 1, device->eigen->vectors(device, iteration->solver, A, wanted),
                  in_use(iteration, iteration->block));
    return wanted;
}

view chebyshev_eigenvectors(chebyshev_subspace *iteration, view A, index_range wanted)
{
    backend *device = iteration->device;
    if (!iteration->in_block)
        return device->eigen->vectors(device, iteration->solver, A, wanted);
    const int64_t first = iteration->sign > 0 ? iteration->n - iteration->width : 0;
    const view vectors = view_columns(A, 0, wanted.count);
    if (wanted.count > 0)
        backend_scale(device, 1, view_columns(iteration->block, wanted.first - first, wanted.count),
                      vectors);
    return vectors;
}
