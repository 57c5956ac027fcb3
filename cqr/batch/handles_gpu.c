/* The GPU's part of a batch of handles: those of one order go through its programs together. */
#include <stdio.h>

#include "cqr/batch/batch.h"
#include "cqr/batch/fused_batch.h"
#include "kernels/base/vector.h"

static bool is_eligible(const cqr_problem *problem)
{
    return problem && !problem->pair.W && problem->pair.H->kind != MATRIX_OPERATOR &&
           !problem->pair.H->link && regular_case_suits(problem->regularizer);
}

/* The result of problem k of the last chunk, or NULL. */
static cqr_result *result_of(const fused_batch *fused, int64_t k, const cqr_problem *problem,
                             const double *s)
{
    cqr_summary summary;
    proved_cut cut;
    error_record ignored = {0}; /* the CPU will meet it again */
    cqr_result *result = fused_batch_accepts(fused, k, problem->f0, &summary, &cut)
                             ? result_create(problem, &ignored)
                             : NULL;
    double *minimizer = result ? NEW(&result->memory, double, problem->n) : NULL;
    proved_cut *cuts = result ? NEW(&result->memory, proved_cut, 1) : NULL;
    if (!minimizer || !cuts) {
        cqr_result_free(result);
        return NULL;
    }
    copy_doubles(problem->n, s, minimizer);
    *cuts = cut;
    result->cuts = cuts;
    result->cut_count = summary.set_count = 1;
    summary.minimizer = minimizer;
    result->summary = summary;
    result->sets[0] = (cqr_minimizer_set){.radius = host_norm(problem->n, s),
                                          .multiplier = fused->reports[k].multiplier,
                                          .center = minimizer,
                                          .basis = minimizer};
    result->affine = regularizer_is_zero(problem->regularizer);
    result->work.subspace_dimension = problem->n;
    result->work.factorizations = 1;
    snprintf(result->device_name, sizeof result->device_name, "%s", fused->device->description);
    return result;
}

static error_code send_problem(fused_batch *fused, int64_t k, const cqr_problem *problem,
                               error_record *error)
{
    backend *device = fused->device;
    arena expanded = {0};
    const double *entries = NULL;
    const error_code code = matrix_entries(&expanded, problem->pair.H, &entries, error);
    if (code == OK)
        device->memory->upload(device, entries, view_column(fused->H, k));
    arena_release(&expanded);
    device->memory->upload(device, problem->g, view_column(fused->g, k));
    fused->regularizers[k] = problem->regularizer;
    return code;
}

static error_code solve_group(arena *scratch, backend *device, const cqr_options *options,
                              problem_list list, const int64_t *members, int64_t size,
                              error_record *error)
{
    const int64_t n = list.problems[members[0]]->n;
    fused_batch fused;
    if (!fused_batch_applies(device, options, n))
        return OK;
    TRY(fused_batch_create(scratch, device, options, n, size, true, &fused, error));
    double *s = NEW(scratch, double, (n * fused.capacity));
    TRY(arena_check(scratch, error));
    for (const int64_t *chunk = members; chunk < members + size; chunk += fused.capacity) {
        const int64_t count = min_index(fused.capacity, members + size - chunk);
        for (int64_t k = 0; k < count; k++)
            TRY(send_problem(&fused, k, list.problems[chunk[k]], error));
        fused_batch_run(&fused, (fused_chunk){count, device_data(fused.H), device_data(fused.g),
                                              device_data(fused.s), 0});
        backend_download(device, view_columns(fused.s, 0, count), s);
        TRY(backend_check(device, error));
        for (int64_t k = 0; k < count; k++)
            list.results[chunk[k]] = result_of(&fused, k, list.problems[chunk[k]], s + k * n);
    }
    return OK;
}

error_code batch_try_on_gpu(arena *scratch, backend *device, problem_list list,
                            const cqr_options *options, error_record *error)
{
    int64_t *members = NEW(scratch, int64_t, list.count);
    bool *taken = NEW(scratch, bool, list.count);
    TRY(arena_check(scratch, error));
    for (int64_t first = 0; first < list.count; first++) {
        if (taken[first] || !is_eligible(list.problems[first]))
            continue;
        int64_t size = 0;
        for (int64_t k = first; k < list.count; k++) {
            if (is_eligible(list.problems[k]) && list.problems[k]->n == list.problems[first]->n) {
                taken[k] = true;
                members[size++] = k;
            }
        }
        arena group = {0};
        const error_code code = solve_group(&group, device, options, list, members, size, error);
        arena_release(&group);
        TRY(code);
    }
    return OK;
}
