/* Chooses the back end and the basis. A subspace starts as a Ritz basis, and once that has handed
 * over to the energy basis, later solves begin there. */
#include "cqr/subspace/reduction.h"

#include "cqr/context/device_choice.h"
#include "cqr/subspace/cost_model.h"

/* Lanczos takes no preconditioner, and needs a factor of W. A dense H needs no preconditioner. */
static bool skips_lanczos(const pencil *pair)
{
    return pair->unfactored || (pair->preconditioner && pair->standard->kind != MATRIX_DENSE);
}

/* A matrix with a link is used where it is, unless the CPU is wanted in place of its GPU. One that
 * is spread over processes is gathered if all its eigenvectors are needed. */
static error_code open_device(reduction *reduced, const pencil *pair, bool on_gpu, bool full,
                              const cqr_options *options, error_record *error)
{
    const matrix_link *link = pair->standard->link;
    const bool in_place = link && (link->device->device_op ? on_gpu : !full);
    TRY(device_choice_open(&reduced->memory, options, on_gpu && !in_place, &reduced->cpu,
                           &reduced->device, error));
    if (in_place)
        reduced->device = link->device;
    return in_place ? OK : matrix_fetch(pair->H, error);
}

error_code reduction_open(pencil *pair, bool on_gpu, basis_kind kind, const cqr_options *options,
                          reduction **opened, error_record *error)
{
    const int64_t n = pair->H->n;
    const bool full = kind == FULL_BASIS;
    const double *entries = NULL;
    reduction *reduced = *opened = handle_create(sizeof *reduced, error);
    if (!reduced)
        return ERROR_MEMORY;
    TRY(open_device(reduced, pair, on_gpu, full, options, error));
    backend *device = reduced->device;
    reduced->vectors = ritz_basis_vectors(pair, device, options);
    const double working = sizeof(double) * (double)n * (double)(full ? n : reduced->vectors) +
                           (full ? device->eigen->bytes(device, n, 0) : 0);
    TRY(backend_reserve(device, hessian_bytes(pair, full, device) + working, error));
    if (full)
        TRY(matrix_entries(&reduced->memory, pair->standard, &entries, error));
    hessian_open(&reduced->memory, pair, entries, device, &reduced->H);
    if (full)
        reduced->full = full_basis_create(&reduced->H, entries);
    else if (!skips_lanczos(pair))
        reduced->ritz = ritz_basis_create(&reduced->H, options);
    return backend_check(device, error);
}

static error_code open_energy_basis(reduction *reduced, const cqr_options *options,
                                    error_record *error)
{
    hessian *H = &reduced->H;
    if (reduced->energy)
        return OK;
    const bool factored = H->stored.dense.rows > 0 || factoring_is_quicker(H, options) ||
                          (!skips_lanczos(H->pair) && proof_is_by_factor(H, options));
    return energy_basis_create(H, options, factored, reduced->ritz, &reduced->energy, error);
}

error_code reduction_compress(reduction *reduced, basis_kind kind, basis_request request,
                              progress_monitor *monitor, error_record *error)
{
    hessian *H = &reduced->H;
    if (H->levels.perturbation.of_W == 0 && !reduced->energy && !H->pair->unfactored)
        TRY(perturbation_estimate(H->pair, &H->levels.perturbation, &H->cost.products, error));
    TRY(noise_measure(H, monitor->options->noise, error));
    reduced_basis *chosen = reduced->full                               ? &reduced->full->base
                            : reduced->energy || skips_lanczos(H->pair) ? NULL
                                                                        : reduced->ritz;
    step_outcome outcome =
        chosen && kind != ENERGY_BASIS ? basis_expand(chosen, request, monitor) : STEP_HAND_OVER;
    if (outcome == STEP_HAND_OVER) {
        TRY(backend_check(reduced->device, error));
        TRY(open_energy_basis(reduced, monitor->options, error));
        H->cost.expected_products = 0;
        chosen = reduced->energy;
        outcome = basis_expand(chosen, request, monitor);
    }
    reduced->current = chosen;
    /* Where the energy basis is stuck, the normwise errors of eigenvectors would do no better. */
    reduced->falls_short = chosen->progress.null_space_is_too_large ||
                           (outcome == STEP_STUCK && chosen == reduced->ritz);
    TRY(basis_check(chosen, error));
    return backend_check(reduced->device, error);
}

error_code reduction_residual_form(reduction *reduced, const cqr_options *options, double lambda,
                                   const double *s, const double *g, double *form,
                                   error_record *error)
{
    const bool has_factor = reduced->energy && !isnan(reduced->energy->factor_shift);
    *form = INFINITY;
    if (!has_factor && !proof_is_by_factor(&reduced->H, options))
        return OK;
    TRY(open_energy_basis(reduced, options, error));
    return energy_residual_form(reduced->energy, lambda, s, g, form, error);
}
