/* Runs the iteration on many small problems at once. Each keeps its own step and acceleration and
 * stops by itself; they share only the call that finds the eigenpairs of their first blocks. */
#include "host/admm.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum { PROBLEMS_PER_CHUNK = 4 };

typedef struct {
    backend *device;
    backend_eigen *solver;
    view matrices;
    int64_t order, active_count;
    int64_t *active;
    admm_state *states;
    double *staging, *values;
} lockstep;

static error_code prepare(arena *scratch, int64_t count, const sdp_problem *problems,
                          const sdp_settings *settings, lockstep *group, error_record *error)
{
    backend *device = group->device;
    const int64_t n = group->order = problems[0].blocks[0].order;
    TRY(backend_reserve(device,
                        sizeof(double) * (double)(count * n * n) +
                            device->op->eigen_bytes(device, n, count),
                        error));
    group->solver = device->op->create_eigen(device, scratch, n, count);
    group->matrices = backend_matrix(device, scratch, n, n * count);
    group->active = NEW(scratch, int64_t, count);
    group->states = NEW(scratch, admm_state, count);
    group->staging = NEW(scratch, double, count *n *n);
    group->values = NEW(scratch, double, count *n);
    TRY(arena_check(scratch, error));
    for (int64_t k = 0; k < count; k++) {
        TRY(admm_create(scratch, device, &problems[k], &settings[k], &group->states[k], error));
        group->active[group->active_count++] = k;
    }
    return backend_check(device, error);
}

static void stage_iterates(void *context, int64_t begin, int64_t end)
{
    const lockstep *group = context;
    for (int64_t k = begin; k < end; k++) {
        admm_state *state = &group->states[group->active[k]];
        admm_form_iterate(state);
        cone_unpack(&state->form.blocks[0], state->w,
                    group->staging + k * group->order * group->order);
    }
}

static error_code find_eigenpairs(lockstep *group, error_record *error)
{
    backend *device = group->device;
    const int64_t n = group->order;
    const view matrices = view_columns(group->matrices, 0, n * group->active_count);
    parallel_for(group->active_count, PROBLEMS_PER_CHUNK, stage_iterates, group);
    device->op->upload(device, group->staging, matrices);
    device->op->eigen_batch(device, group->solver, matrices, group->values);
    device->op->download(device, matrices, group->staging);
    return backend_check(device, error);
}

/* Returns whether the problem goes on. One that breaks down stops alone, unconverged. */
static bool finish_step(admm_state *state, const double *values, double *vectors,
                        const sdp_settings *settings, sdp_solution *solution)
{
    const cone_block *block = &state->form.blocks[0];
    error_record breakdown = {0};
    if (first_not_finite(block->shape.order, values) >= 0)
        return false;
    cone_project_from_eigenpairs(block, values, vectors, state->w, state->projected, &state->cones);
    if (admm_evaluate(state, &breakdown) != OK)
        return false;
    solution->last = state->progress;
    admm_multipliers(state, solution->point.y);
    if (admm_error(&state->progress) <= settings->tolerance)
        solution->status = SDP_SOLVED;
    if (solution->status == SDP_SOLVED || state->progress.iteration >= settings->max_iterations)
        return false;
    admm_advance(state);
    return true;
}

typedef struct {
    lockstep *group;
    const sdp_settings *settings;
    sdp_solution *solutions;
} finishing;

static void finish_chunk(void *context, int64_t begin, int64_t end)
{
    const finishing *job = context;
    const lockstep *group = job->group;
    const int64_t n = group->order;
    for (int64_t k = begin; k < end; k++) {
        const int64_t problem = group->active[k];
        if (!finish_step(&group->states[problem], group->values + k * n, group->staging + k * n * n,
                         &job->settings[problem], &job->solutions[problem]))
            group->active[k] = -1;
    }
}

static void finish_steps(lockstep *group, const sdp_settings *settings, sdp_solution *solutions)
{
    finishing job = {group, settings, solutions};
    parallel_for(group->active_count, PROBLEMS_PER_CHUNK, finish_chunk, &job);
    int64_t kept = 0;
    for (int64_t k = 0; k < group->active_count; k++)
        if (group->active[k] >= 0)
            group->active[kept++] = group->active[k];
    group->active_count = kept;
}

error_code sdp_solve_lockstep(arena *owner, backend *device, int64_t count,
                              const sdp_problem *problems, const sdp_settings *settings,
                              sdp_solution *solutions, error_record *error)
{
    for (int64_t k = 0; k < count; k++)
        solutions[k] = (sdp_solution){.status = SDP_STOPPED,
                                      .point.y = NEW(owner, double, problems[k].constraint_count)};
    TRY(arena_check(owner, error));
    arena scratch = {0};
    lockstep group = {.device = device};
    error_code code = count > 0 ? prepare(&scratch, count, problems, settings, &group, error) : OK;
    while (code == OK && group.active_count > 0) {
        code = find_eigenpairs(&group, error);
        if (code == OK)
            finish_steps(&group, settings, solutions);
    }
    arena_release(&scratch);
    return code;
}
