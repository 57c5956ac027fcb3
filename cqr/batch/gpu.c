/* The GPU's part of a batch. Problems of one order go together, in chunks that fit the device and
 * the batched eigensolver's limits; the host waits once or twice a chunk, never once a problem. */
#include "cqr/batch/batch.h"

#include <math.h>

#include "cqr/context/device_choice.h"
#include "kernels/base/vector.h"

/* Of the free device memory, a chunk takes at most this share. */
static const double MEMORY_SHARE = 0.8;
/* The host keeps about this many doubles for each entry of a block in lockstep. */
enum { HOST_DOUBLES_PER_ENTRY = 24, HOST_DOUBLES_PER_CHUNK = 1 << 27 };

typedef struct {
    arena *owner;
    backend *device;
    const cqr_options *options;
    cqr_problem *const *problems;
    solve_head_start *starts;
    int64_t n, count;
    const int64_t *members;
} chunk;

static error_code chunk_size(backend *device, int64_t order, int64_t wanted, int64_t *size,
                             error_record *error)
{
    const double available = MEMORY_SHARE * device->op->free_bytes(device);
    const int64_t entries = order * order;
    *size = min_index(min_index(wanted, device->batch_limit),
                      max_index(1, HOST_DOUBLES_PER_CHUNK / (HOST_DOUBLES_PER_ENTRY * entries)));
    while (*size > 1 && sizeof(double) * (double)(*size * entries) +
                                device->op->eigen_bytes(device, order, *size) >
                            available)
        *size = (*size + 1) / 2;
    return backend_reserve(device,
                           sizeof(double) * (double)(*size * entries) +
                               device->op->eigen_bytes(device, order, *size),
                           error);
}

static error_code find_eigenpairs(arena *scratch, const chunk *part, error_record *error)
{
    backend *device = part->device;
    const int64_t n = part->n;
    double *vectors = NEW(part->owner, double, part->count *n *n),
           *values = NEW(part->owner, double, part->count *n);
    TRY(arena_check(part->owner, error));
    for (int64_t k = 0; k < part->count; k++) {
        const double *entries = NULL;
        TRY(matrix_entries(scratch, part->problems[part->members[k]]->pair.standard, &entries,
                           error));
        copy_doubles(n * n, entries, vectors + k * n * n);
    }
    backend_eigen *solver = device->op->create_eigen(device, scratch, n, part->count);
    const view matrices = backend_matrix(device, scratch, n, n * part->count);
    device->op->upload(device, vectors, matrices);
    device->op->eigen_batch(device, solver, matrices, values);
    device->op->download(device, matrices, vectors);
    TRY(backend_check(device, error));
    /* Where the solver failed on a matrix, the CPU starts from nothing. */
    for (int64_t k = 0; k < part->count; k++)
        if (first_not_finite(n, values + k * n) < 0)
            part->starts[part->members[k]] =
                (solve_head_start){values + k * n, vectors + k * n * n, .device = device};
    return OK;
}

static error_code run_admm(arena *scratch, const chunk *part, error_record *error)
{
    sdp_problem *sdps = NEW(scratch, sdp_problem, part->count);
    sdp_settings *settings = NEW(scratch, sdp_settings, part->count);
    sdp_solution *solutions = NEW(scratch, sdp_solution, part->count);
    relaxation_scales *scales = NEW(scratch, relaxation_scales, part->count);
    int64_t *members = NEW(scratch, int64_t, part->count), count = 0;
    TRY(arena_check(scratch, error));
    for (int64_t k = 0; k < part->count; k++) {
        const cqr_problem *problem = part->problems[part->members[k]];
        relaxation_data data = {.n = part->n,
                                .gradient = problem->standard_g,
                                .regularizer = problem->regularizer,
                                .placement = PLACE_IN_LOCKSTEP};
        error_record own = {0}; /* the problem will meet it again on the CPU, and fail alone */
        if (regularizer_is_zero(problem->regularizer) ||
            regularizer_is_unbounded(problem->regularizer) ||
            scales_estimate(problem, &scales[count], &own) != OK)
            continue;
        TRY(matrix_entries(scratch, problem->pair.standard, &data.entries, error));
        TRY(relaxation_build(scratch, &data, scales[count], &sdps[count], error));
        settings[count] = relaxation_settings(scales[count], part->options);
        members[count++] = part->members[k];
    }
    TRY(sdp_solve_lockstep(scratch, part->device, count, sdps, settings, solutions, error));
    for (int64_t k = 0; k < count; k++) {
        part->starts[members[k]].admm = relaxation_outcome(&solutions[k], scales[k]);
        part->starts[members[k]].device = part->device;
    }
    return OK;
}

static error_code run_group(chunk group, error_record *error)
{
    const bool admm = group.options->method == METHOD_ADMM;
    int64_t size = 0;
    TRY(chunk_size(group.device, group.n + admm, group.count, &size, error));
    for (int64_t first = 0; first < group.count; first += size) {
        chunk part = group;
        part.members += first;
        part.count = min_index(size, group.count - first);
        arena scratch = {0};
        const error_code code =
            admm ? run_admm(&scratch, &part, error) : find_eigenpairs(&scratch, &part, error);
        arena_release(&scratch);
        TRY(code);
    }
    return OK;
}

error_code batch_head_starts(arena *owner, problem_list list, const cqr_options *options,
                             solve_head_start *starts, error_record *error)
{
    backend cpu, *device = NULL;
    int64_t *members = NEW(owner, int64_t, list.count);
    bool *taken = NEW(owner, bool, list.count);
    TRY(arena_check(owner, error));
    TRY(device_choice_open(owner, true, &cpu, &device, error));
    for (int64_t k = 0; k < list.count; k++) {
        taken[k] = !list.problems[k] || list.problems[k]->pair.unfactored ||
                   list.problems[k]->pair.H->kind == MATRIX_OPERATOR;
        if (list.shared)
            starts[k] = *list.shared;
    }
    for (int64_t first = 0; first < list.count; first++) {
        if (taken[first])
            continue;
        chunk group = {owner, device, options, list.problems, starts, list.problems[first]->n,
                       0,     members};
        for (int64_t k = first; k < list.count; k++) {
            if (!taken[k] && list.problems[k]->n == group.n) {
                taken[k] = true;
                members[group.count++] = k;
            }
        }
        TRY(run_group(group, error));
    }
    return OK;
}
