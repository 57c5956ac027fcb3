/* The full basis: one eigendecomposition on the back end, for every later g, beta and sigma. */
#include "cqr/subspace/bases.h"

#include "kernels/base/blas.h"
#include "kernels/base/vector.h"

static void decompose(full_basis *self)
{
    const hessian *H = self->base.H;
    backend *device = H->device;
    const int64_t n = H->n;
    double *values = NEW(H->owner, double, n), *vectors = NEW(H->owner, double, (n * n));
    if (arena_check(H->owner, &device->error) != OK)
        return;
    self->eigenvalues = values;
    self->eigenvectors = vectors;
    arena scratch = {0};
    backend_eigen *solver = device->eigen->create(device, &scratch, n, 0);
    const view work = backend_matrix(device, &scratch, n, n);
    /* cuSOLVER wants moderate entries. A power of two changes no digits. */
    const double scale = isnormal(H->levels.norm) ? ldexp(1, ilogb(H->levels.norm)) : 1;
    const index_range all = {0, n};
    device->dense->combine_lower(device, 1 / scale, H->stored.dense, 0, 0, work);
    device->eigen->values(device, solver, work, all, values);
    backend_download(device, device->eigen->vectors(device, solver, work, all), vectors);
    arena_release(&scratch);
    cblas_dscal((int)n, scale, values, 1);
}

static void begin(reduced_basis *base)
{
    if (!((full_basis *)base)->eigenvalues)
        decompose((full_basis *)base);
}

static void restrict_problem(reduced_basis *base)
{
    full_basis *self = (full_basis *)base;
    hessian *H = base->H;
    const int64_t n = H->n;
    for (int64_t j = 0; j < n && self->gradient_version != base->request.gradient_version; j++)
        self->components[j] = host_dot(n, self->eigenvectors + j * n, base->request.standard_g);
    self->gradient_version = base->request.gradient_version;
    const double leftmost = self->eigenvalues[0];
    H->levels.norm = fmax(-leftmost, self->eigenvalues[n - 1]);
    /* A diagonal matrix's eigenvalues are exact, so its large ones do not perturb the leftmost. */
    const bool exact =
        H->pair->standard->kind != MATRIX_OPERATOR && matrix_is_diagonal(H->pair->standard);
    base->model = hessian_model(H, n, self->eigenvalues, self->components,
                                base->request.regularizer, exact ? fabs(leftmost) : H->levels.norm);
    if (first_not_finite(n, self->eigenvalues) >= 0 || first_not_finite(n, self->components) >= 0)
        error_set(base->error, ERROR_NUMERICAL, "the eigendecomposition of H is not finite");
}

static error_code lift(reduced_basis *base, const double *coordinates, double *x,
                       error_record *error)
{
    const int64_t n = base->H->n;
    zero_doubles(n, x);
    for (int64_t j = 0; j < n; j++)
        host_add_multiple(n, coordinates[j], ((full_basis *)base)->eigenvectors + j * n, x);
    return pencil_restore(base->H->pair, x, error);
}

full_basis *full_basis_create(hessian *H, const double *entries)
{
    static const basis_operations operations = {FULL_BASIS, begin, restrict_problem, lift,
                                                .factor_at = factor_standard_matrix};
    full_basis *self = NEW(H->owner, full_basis, 1);
    if (self)
        *self = (full_basis){basis_create(&operations, H, 0, &H->device->error), entries,
                             .components = NEW(H->owner, double, H->n), .gradient_version = -1};
    arena_check(H->owner, &H->device->error);
    return self;
}
