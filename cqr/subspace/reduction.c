/* Chooses how a problem is reduced to a spectral model: by a full eigendecomposition, by Lanczos
 * compression, or by the shift-and-invert method. */
#include "cqr/subspace/reduction.h"

#include <math.h>

#include "cqr/context/device_choice.h"
#include "cqr/subspace/cost_model.h"
#include "cqr/subspace/noise.h"
#include "kernels/base/blas.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum { PROOF_ATTEMPTS = 8 };

/* Lanczos takes no preconditioner, and needs a factor of W. A dense H needs no preconditioner. */
static bool skips_lanczos(const pencil *pair)
{
    return pair->unfactored || (pair->preconditioner && pair->standard->kind != MATRIX_DENSE);
}

/* A matrix with a link is used where it is, unless the CPU is wanted in place of its GPU. One that
 * is spread over processes is gathered if all its eigenvectors are needed. */
static error_code open_device(reduction *reduced, const pencil *pair, bool on_gpu,
                              const cqr_options *options, error_record *error)
{
    const matrix_link *link = pair->standard->link;
    const bool in_place = link && (link->device->device_op ? on_gpu : !reduced->full_spectrum);
    TRY(device_choice_open(&reduced->memory, options, on_gpu && !in_place, &reduced->cpu,
                           &reduced->device, error));
    if (in_place)
        reduced->device = link->device;
    return in_place ? OK : matrix_fetch(pair->H, error);
}

error_code reduction_open(pencil *pair, bool on_gpu, bool full_spectrum, const cqr_options *options,
                          reduction **opened, error_record *error)
{
    const int64_t n = pair->H->n;
    reduction *reduced = *opened = handle_create(sizeof *reduced, error);
    if (!reduced)
        return ERROR_MEMORY;
    reduced->full_spectrum = full_spectrum;
    reduced->gradient_version = -1;
    TRY(open_device(reduced, pair, on_gpu, options, error));
    backend *device = reduced->device;
    reduced->vectors = compressor_vectors(pair, device, options);
    const double working =
        full_spectrum ? sizeof(double) * (double)n * (double)n + device->eigen->bytes(device, n, 0)
                      : sizeof(double) * (double)n * (double)reduced->vectors;
    TRY(backend_reserve(device, hessian_bytes(pair, full_spectrum, device) + working, error));
    if (full_spectrum) {
        reduced->components = NEW(&reduced->memory, double, n);
        TRY(arena_check(&reduced->memory, error));
        TRY(matrix_entries(&reduced->memory, pair->standard, &reduced->entries, error));
    }
    hessian_open(&reduced->memory, pair, reduced->entries, device, &reduced->H);
    if (!full_spectrum && !skips_lanczos(pair)) {
        compressor_create(&reduced->memory, &reduced->H, reduced->vectors, &reduced->compressed);
        reduced->compressed.space.random.state = 0xC0FFEE ^ (uint64_t)options->seed << 24;
    }
    return backend_check(device, error);
}

static error_code decompose(reduction *reduced, error_record *error)
{
    backend *device = reduced->device;
    const int64_t n = reduced->H.n;
    double *values = NEW(&reduced->memory, double, n),
           *vectors = NEW(&reduced->memory, double, n *n);
    TRY(arena_check(&reduced->memory, error));
    reduced->eigenvalues = values;
    reduced->eigenvectors = vectors;
    arena scratch = {0};
    backend_eigen *solver = device->eigen->create(device, &scratch, n, 0);
    const view work = backend_matrix(device, &scratch, n, n);
    /* cuSOLVER wants moderate entries. A power of two changes no digits. */
    const double scale = isnormal(reduced->H.norm) ? ldexp(1, ilogb(reduced->H.norm)) : 1;
    const index_range all = {0, n};
    device->dense->combine_lower(device, 1 / scale, reduced->H.dense, 0, 0, work);
    device->eigen->values(device, solver, work, all, values);
    backend_download(device, device->eigen->vectors(device, solver, work, all), vectors);
    arena_release(&scratch);
    cblas_dscal((int)n, scale, values, 1);
    return backend_check(device, error);
}

/* One bound just under the leftmost eigenvalue serves every g, beta and sigma. */
static void prove_leftmost(reduction *reduced, double resolution)
{
    hessian *H = &reduced->H;
    const double margin = fmax(resolution / 8, 0x1p-1000);
    const bool settled = H->proof.kind == BY_FACTORIZATION ||
                         H->proof.lambda_min_bound >= reduced->eigenvalues[0] - 2 * margin;
    for (int attempt = 0; attempt < PROOF_ATTEMPTS && !settled; attempt++)
        if (hessian_factor(H, reduced->eigenvalues[0] - ldexp(margin, attempt)) ||
            work_should_stop(0))
            return;
}

static error_code full_spectrum_model(reduction *reduced, reduction_request request,
                                      progress_monitor *monitor, spectral_model *model,
                                      error_record *error)
{
    hessian *H = &reduced->H;
    const int64_t n = H->n;
    if (!reduced->eigenvalues)
        TRY(decompose(reduced, error));
    for (int64_t j = 0; j < n && reduced->gradient_version != request.gradient_version; j++)
        reduced->components[j] = host_dot(n, reduced->eigenvectors + j * n, request.gradient);
    H->norm = fmax(-reduced->eigenvalues[0], reduced->eigenvalues[n - 1]);
    /* A diagonal matrix's eigenvalues are exact, so its large ones do not perturb the leftmost. */
    const bool exact =
        H->pair->standard->kind != MATRIX_OPERATOR && matrix_is_diagonal(H->pair->standard);
    const double leftmost = reduced->eigenvalues[0];
    *model = (spectral_model){n,
                              reduced->eigenvalues,
                              reduced->components,
                              request.regularizer,
                              hessian_resolution(H, exact ? fabs(leftmost) : H->norm, leftmost),
                              hessian_noise(H)};
    if (first_not_finite(n, reduced->eigenvalues) >= 0 ||
        first_not_finite(n, reduced->components) >= 0)
        return FAIL(error, ERROR_NUMERICAL, "the eigendecomposition of H is not finite");
    if (monitor->options->proof != PROOF_NONE && !monitor_report(monitor, "proof", 0, NAN, NAN))
        prove_leftmost(reduced, model->resolution);
    return backend_check(reduced->device, error);
}

/* Starts the shift-and-invert method from the leftmost Ritz vector and the minimizer of Lanczos. */
static error_code seed_inverted(reduction *reduced, error_record *error)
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

static error_code open_inverted(reduction *reduced, const cqr_options *options, error_record *error)
{
    hessian *H = &reduced->H;
    if (reduced->inverted)
        return OK;
    const bool factored = H->dense.rows > 0 || factoring_is_quicker(H, options) ||
                          (!skips_lanczos(H->pair) && proof_is_by_factor(H, options));
    shift_invert *work = NEW(&reduced->memory, shift_invert, 1);
    TRY(arena_check(&reduced->memory, error));
    TRY(shift_invert_create(H, options, factored, work, error));
    reduced->inverted = work;
    return reduced->compressed.model.size > 0 ? seed_inverted(reduced, error) : OK;
}

error_code reduction_residual_form(reduction *reduced, const cqr_options *options, double lambda,
                                   const double *s, const double *g, double *form,
                                   error_record *error)
{
    *form = INFINITY;
    if (!(reduced->inverted && reduced->inverted->A.factored) &&
        !proof_is_by_factor(&reduced->H, options))
        return OK;
    TRY(open_inverted(reduced, options, error));
    return shift_invert_residual_form(reduced->inverted, lambda, s, g, form, error);
}

static error_code inverted_model(reduction *reduced, reduction_request request,
                                 progress_monitor *monitor, spectral_model *model, bool *complete,
                                 error_record *error)
{
    hessian *H = &reduced->H;
    TRY(open_inverted(reduced, monitor->options, error));
    H->expected_products = 0;
    reduced->uses_inverted = true;
    TRY(shift_invert_run(reduced->inverted, request.g, request.regularizer, monitor, complete,
                         error));
    *model = reduced->inverted->model;
    reduced->nullity_is_lower_bound = reduced->inverted->nullity_is_lower_bound;
    return backend_check(reduced->device, error);
}

static error_code lanczos_model(reduction *reduced, reduction_request request,
                                progress_monitor *monitor, spectral_model *model, bool *complete,
                                error_record *error)
{
    step_outcome ending = STEP_STUCK;
    if (reduced->gradient_version != request.gradient_version)
        compressor_set_gradient(&reduced->compressed, request.gradient);
    TRY(compressor_run(&reduced->compressed, request.regularizer, monitor, &ending, error));
    if (ending == STEP_HAND_OVER)
        return inverted_model(reduced, request, monitor, model, complete, error);
    *complete = ending == STEP_DONE;
    *model = reduced->compressed.model;
    reduced->nullity_is_lower_bound = reduced->compressed.nullity_is_lower_bound;
    return OK;
}

error_code reduction_model(reduction *reduced, reduction_request request, progress_monitor *monitor,
                           spectral_model *model, bool *complete, error_record *error)
{
    hessian *H = &reduced->H;
    *complete = true;
    reduced->uses_inverted = reduced->nullity_is_lower_bound = false;
    if (H->perturbation.of_W == 0 && !reduced->inverted && !H->pair->unfactored)
        TRY(perturbation_estimate(H->pair, &H->perturbation, &H->products, error));
    TRY(noise_measure(H, monitor->options->noise, error));
    if (H->proof.kind == BY_LANCZOS && monitor->options->proof >= PROOF_NUMERICAL)
        hessian_forget_proof(H);
    if (request.componentwise ||
        (!reduced->full_spectrum && (reduced->inverted || skips_lanczos(H->pair))))
        return inverted_model(reduced, request, monitor, model, complete, error);
    TRY(reduced->full_spectrum ? full_spectrum_model(reduced, request, monitor, model, error)
                               : lanczos_model(reduced, request, monitor, model, complete, error));
    reduced->gradient_version = request.gradient_version;
    return OK;
}

error_code reduction_lift(reduction *reduced, const double *coordinates, double *x,
                          error_record *error)
{
    const int64_t n = reduced->H.n;
    if (reduced->uses_inverted) {
        energy_basis_lift(&reduced->inverted->basis, coordinates, x);
        return OK;
    }
    if (reduced->full_spectrum) {
        zero_doubles(n, x);
        for (int64_t j = 0; j < n; j++)
            host_add_multiple(n, coordinates[j], reduced->eigenvectors + j * n, x);
    } else {
        subspace *space = &reduced->compressed.space;
        subspace_lift(space, coordinates, space->point);
        backend_download(reduced->device, space->point, x);
        TRY(backend_check(reduced->device, error));
    }
    return pencil_restore(reduced->H.pair, x, error);
}
