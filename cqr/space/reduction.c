#include "cqr/space/reduction.h"

#include <cblas.h>
#include <math.h>

#include "cqr/placement.h"
#include "cqr/space/cost_model.h"
#include "cqr/space/noise.h"
#include "kernels/support.h"

enum { FLOOR_ATTEMPTS = 8 };

/* Lanczos takes no preconditioner, and needs a factor of W. A dense H needs no preconditioner. */
static bool skips_lanczos(const pencil *pair)
{
    return pair->unfactored || (pair->preconditioner && pair->standard->kind != MATRIX_DENSE);
}

fault_code reduction_open(pencil *pair, bool on_gpu, bool whole, const cqr_options *options,
                          reduction *reduced, fault *error)
{
    const int64_t n = pair->H->n;
    *reduced = (reduction){.whole = whole, .gradient_version = -1};
    TRY(placement_open(&reduced->memory, on_gpu, &reduced->cpu, &reduced->device, error));
    backend *device = reduced->device;
    reduced->vectors = compressor_vectors(pair, device, options);
    const double working =
        whole ? sizeof(double) * (double)n * (double)n + device->op->eigen_bytes(device, n, 0)
              : sizeof(double) * (double)n * (double)reduced->vectors;
    TRY(backend_reserve(device, hessian_bytes(pair, whole, device) + working, error));
    if (whole) {
        reduced->components = NEW(&reduced->memory, double, n);
        TRY(arena_check(&reduced->memory, error));
        TRY(matrix_entries(&reduced->memory, pair->standard, &reduced->entries, error));
    }
    hessian_open(&reduced->memory, pair, reduced->entries, device, &reduced->H);
    if (!whole && !skips_lanczos(pair)) {
        compressor_create(&reduced->memory, &reduced->H, reduced->vectors, &reduced->compressed);
        reduced->compressed.space.random.state = 0xC0FFEE ^ (uint64_t)options->seed << 24;
    }
    return backend_check(device, error);
}

static fault_code decompose(reduction *reduced, fault *error)
{
    backend *device = reduced->device;
    const int64_t n = reduced->H.n;
    double *values = NEW(&reduced->memory, double, n),
           *vectors = NEW(&reduced->memory, double, n *n);
    TRY(arena_check(&reduced->memory, error));
    reduced->eigenvalues = values;
    reduced->eigenvectors = vectors;
    arena scratch = {0};
    backend_eigen *solver = device->op->create_eigen(device, &scratch, n, 0);
    const view work = backend_matrix(device, &scratch, n, n);
    /* cuSOLVER wants moderate entries. A power of two changes no digits. */
    const double scale = isnormal(reduced->H.norm) ? ldexp(1, ilogb(reduced->H.norm)) : 1;
    const index_range all = {0, n};
    device->op->combine_lower(device, 1 / scale, reduced->H.dense, 0, 0, work);
    device->op->eigenvalues(device, solver, work, (eigen_request){.wanted = all}, values);
    device->op->download(device, device->op->eigenvectors(device, solver, work, all), vectors);
    arena_release(&scratch);
    cblas_dscal((int)n, scale, values, 1);
    return backend_check(device, error);
}

/* One floor just under the leftmost eigenvalue serves every g, beta and sigma. */
static void prove_leftmost(reduction *reduced, double resolution)
{
    hessian *H = &reduced->H;
    const double margin = fmax(resolution / 8, 0x1p-1000);
    const bool settled = H->has_factored || H->proof.kind == BY_FACTORIZATION ||
                         H->proof.floor >= reduced->eigenvalues[0] - 2 * margin;
    for (int attempt = 0; attempt < FLOOR_ATTEMPTS && !settled; attempt++)
        if (hessian_factor(H, reduced->eigenvalues[0] - ldexp(margin, attempt)))
            return;
}

static fault_code whole_model(reduction *reduced, reduction_request request, monitor *watch,
                              spectral_model *model, fault *error)
{
    hessian *H = &reduced->H;
    const int64_t n = H->n;
    if (!reduced->eigenvalues)
        TRY(decompose(reduced, error));
    for (int64_t j = 0; j < n && reduced->gradient_version != request.gradient_version; j++)
        reduced->components[j] = host_dot(n, reduced->eigenvectors + j * n, request.gradient);
    H->norm = fmax(-reduced->eigenvalues[0], reduced->eigenvalues[n - 1]);
    /* A diagonal matrix's eigenvalues are exact, so its large ones do not blur the leftmost. */
    const bool exact =
        H->pair->standard->kind != MATRIX_OPERATOR && matrix_is_diagonal(H->pair->standard);
    const double leftmost = reduced->eigenvalues[0];
    *model = (spectral_model){n,
                              reduced->eigenvalues,
                              reduced->components,
                              request.penalty,
                              hessian_resolution(H, exact ? fabs(leftmost) : H->norm, leftmost),
                              hessian_noise(H)};
    if (first_not_finite(n, reduced->eigenvalues) >= 0 ||
        first_not_finite(n, reduced->components) >= 0)
        return FAIL(error, FAULT_NUMERICAL, "the eigendecomposition of H is not finite");
    if (watch->options->proof != PROOF_NONE && !monitor_report(watch, "proof", 0, NAN, NAN))
        prove_leftmost(reduced, model->resolution);
    return backend_check(reduced->device, error);
}

/* Starts the shift-and-invert method from the leftmost Ritz vector and the minimizer of Lanczos. */
static fault_code seed_inverted(reduction *reduced, fault *error)
{
    const compressor *lanczos_work = &reduced->compressed;
    shift_invert *work = reduced->inverted;
    double *coordinates = lanczos_work->coordinates;
    for (int k = 0; k < 2; k++) {
        zero_doubles(lanczos_work->model.size, coordinates);
        coordinates[0] = 1;
        if (k == 1)
            model_point(&lanczos_work->model,
                        &lanczos_work->solution.sets[lanczos_work->solution.set_count - 1],
                        coordinates);
        TRY(reduction_lift(reduced, coordinates, work->point, error));
        energy_basis_add(&work->basis, work->point);
    }
    return OK;
}

static fault_code inverted_model(reduction *reduced, reduction_request request, monitor *watch,
                                 spectral_model *model, bool *complete, fault *error)
{
    hessian *H = &reduced->H;
    if (!reduced->inverted) {
        const bool factored = H->dense.rows > 0 || factoring_is_quicker(H, watch->options) ||
                              (!skips_lanczos(H->pair) && proof_is_by_factor(H, watch->options));
        shift_invert *work = NEW(&reduced->memory, shift_invert, 1);
        TRY(arena_check(&reduced->memory, error));
        TRY(shift_invert_create(H, watch->options, factored, work, error));
        reduced->inverted = work;
        if (reduced->compressed.model.size > 0)
            TRY(seed_inverted(reduced, error));
    }
    H->expected_products = 0;
    reduced->uses_inverted = true;
    TRY(shift_invert_run(reduced->inverted, request.g, request.penalty, watch, complete, error));
    *model = reduced->inverted->model;
    reduced->nullity_is_lower_bound = reduced->inverted->nullity_is_lower_bound;
    return backend_check(reduced->device, error);
}

static fault_code lanczos_model(reduction *reduced, reduction_request request, monitor *watch,
                                spectral_model *model, bool *complete, fault *error)
{
    step_outcome ending = STEP_STUCK;
    if (reduced->gradient_version != request.gradient_version)
        compressor_set_gradient(&reduced->compressed, request.gradient);
    TRY(compressor_run(&reduced->compressed, request.penalty, watch, &ending, error));
    if (ending == STEP_HAND_OVER)
        return inverted_model(reduced, request, watch, model, complete, error);
    *complete = ending == STEP_DONE;
    *model = reduced->compressed.model;
    reduced->nullity_is_lower_bound = reduced->compressed.nullity_is_lower_bound;
    return OK;
}

fault_code reduction_model(reduction *reduced, reduction_request request, monitor *watch,
                           spectral_model *model, bool *complete, fault *error)
{
    hessian *H = &reduced->H;
    *complete = true;
    reduced->uses_inverted = reduced->nullity_is_lower_bound = false;
    if (H->blur.of_W == 0 && !reduced->inverted && !H->pair->unfactored)
        TRY(blur_estimate(H->pair, &H->blur, &H->products, error));
    TRY(noise_measure(H, watch->options->noise, error));
    if (H->proof.kind == BY_LANCZOS && watch->options->proof >= PROOF_NUMERICAL)
        hessian_forget_proof(H);
    if (request.componentwise || (!reduced->whole && (reduced->inverted || skips_lanczos(H->pair))))
        return inverted_model(reduced, request, watch, model, complete, error);
    TRY(reduced->whole ? whole_model(reduced, request, watch, model, error)
                       : lanczos_model(reduced, request, watch, model, complete, error));
    reduced->gradient_version = request.gradient_version;
    return OK;
}

fault_code reduction_lift(reduction *reduced, const double *coordinates, double *x, fault *error)
{
    const int64_t n = reduced->H.n;
    if (reduced->uses_inverted) {
        energy_basis_lift(&reduced->inverted->basis, coordinates, x);
        return OK;
    }
    if (reduced->whole) {
        zero_doubles(n, x);
        for (int64_t j = 0; j < n; j++)
            host_add_multiple(n, coordinates[j], reduced->eigenvectors + j * n, x);
    } else {
        subspace *space = &reduced->compressed.space;
        subspace_lift(space, coordinates, space->point);
        reduced->device->op->download(reduced->device, space->point, x);
        TRY(backend_check(reduced->device, error));
    }
    return pencil_restore(reduced->H.pair, x, error);
}
