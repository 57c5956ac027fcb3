/* A strided batch on a GPU. The host waits once a chunk, and solves what the programs leave. */
#include "cqr/batch/fused_batch.h"
#include "cqr/batch/strided.h"
#include "cqr/context/device_choice.h"
#include "kernels/base/vector.h"

enum {
    ACCEPTANCES_A_TASK = 512,
    FETCHED_ENTRIES = 1 << 23, /* of H, at a time, for problems that come to the host */
};

typedef struct {
    strided_batch *self;
    backend *device;
    fused_batch fused;
    int64_t *left; /* the problems for the CPU */
    /* Of device arrays, those that have come down. */
    int64_t room;
    double *H, *g;
} gpu_route;

static void accept_range(void *context, int64_t begin, int64_t end)
{
    const gpu_route *route = context;
    const strided_batch *self = route->self;
    for (int64_t k = begin; k < end; k++) {
        const simd_problem problem = strided_problem(self, self->started + k);
        proved_cut cut;
        if (!fused_batch_accepts(&route->fused, k, 0, problem.summary, &cut))
            problem.summary->status = CQR_FAILED;
        else if (!self->device_minimizers)
            problem.summary->minimizer = problem.minimizer;
    }
}

static error_code run_programs(gpu_route *route, int64_t count, error_record *error)
{
    const strided_batch *self = route->self;
    backend *device = route->device;
    fused_batch *fused = &route->fused;
    const simd_problem first = strided_problem(self, self->started);
    fused_chunk chunk = {count, first.H, first.g, NULL, self->flags};
    for (int64_t k = 0; k < count; k++) {
        fused->regularizers[k] = strided_regularizer(self, self->started + k);
        if (!strided_suits_regular_case(self, fused->regularizers[k]))
            fused->regularizers[k].beta = NAN;
    }
    if (self->device_minimizers) {
        chunk.s = self->device_minimizers + self->started * fused->n;
        fused_batch_run(fused, chunk);
    } else {
        device->memory->upload(device, first.H,
                               view_columns(fused->H, 0, self->flags & CQR_SHARED_H ? 1 : count));
        device->memory->upload(device, first.g,
                               view_columns(fused->g, 0, self->flags & CQR_SHARED_G ? 1 : count));
        fused_batch_run(fused, (fused_chunk){count, device_data(fused->H), device_data(fused->g),
                                             device_data(fused->s), self->flags});
        device->memory->fetch(device, view_columns(fused->s, 0, count), first.minimizer);
    }
    device->memory->wait(device);
    TRY(backend_check(device, error));
    parallel_for(count, ACCEPTANCES_A_TASK, accept_range, route);
    return OK;
}

typedef struct {
    const gpu_route *route;
    const int64_t *problems;
} leftover_job;

static void solve_leftover(void *context, int64_t j, int64_t next)
{
    const leftover_job *job = context;
    const gpu_route *route = job->route;
    const int64_t k = job->problems[j], n = route->self->batch->n;
    simd_problem data = strided_problem(route->self, k);
    (void)next;
    if (route->self->device_minimizers) {
        data.H = route->H + j * n * n;
        data.g = route->g + j * n;
    }
    strided_solve_generally(route->self, k, data);
}

/* Fetches the problems' data, solves them, and sends their minimizers back. */
static error_code solve_from_device(gpu_route *route, const int64_t *problems, int64_t count,
                                    error_record *error)
{
    const strided_batch *self = route->self;
    backend *device = route->device;
    const int64_t n = self->batch->n;
    leftover_job job = {route, problems};
    for (int64_t j = 0; j < count; j++) {
        const simd_problem data = strided_problem(self, problems[j]);
        device->memory->fetch(device, device_view(data.H, n, n), route->H + j * n * n);
        device->memory->fetch(device, device_view(data.g, n, 1), route->g + j * n);
    }
    device->memory->wait(device);
    TRY(backend_check(device, error));
    parallel_for(count, 1, solve_leftover, &job);
    for (int64_t j = 0; j < count; j++) {
        const simd_problem data = strided_problem(self, problems[j]);
        data.summary->minimizer = NULL;
        device->memory->upload(device, data.minimizer,
                               device_view(self->device_minimizers + problems[j] * n, n, 1));
    }
    return OK;
}

static error_code solve_leftovers(gpu_route *route, int64_t count, bool tried, error_record *error)
{
    strided_batch *self = route->self;
    const int64_t n = self->batch->n;
    int64_t left = 0;
    for (int64_t k = self->started; k < self->started + count; k++)
        if (!tried || self->batch->summaries[k].status != CQR_OPTIMAL)
            route->left[left++] = k;
    leftover_job job = {route, route->left};
    if (!self->device_minimizers || left == 0) {
        parallel_for(left, 1, solve_leftover, &job);
        return OK;
    }
    if (!route->H) {
        route->room = max_index(FETCHED_ENTRIES / (n * n), 1);
        route->H = NEW(&self->scratch, double, (route->room * n * n));
        route->g = NEW(&self->scratch, double, (route->room * n));
        TRY(arena_check(&self->scratch, error));
    }
    for (int64_t j = 0; j < left; j += route->room)
        TRY(solve_from_device(route, route->left + j, min_index(route->room, left - j), error));
    return OK;
}

/* Problems that were never started get NaN, as on the host. */
static error_code finish_on_device(const gpu_route *route, error_record *error)
{
    const strided_batch *self = route->self;
    backend *device = route->device;
    const int64_t n = self->batch->n;
    const view rest = device_view(self->device_minimizers + self->started * n, n,
                                  self->batch->count - self->started);
    backend_scale(device, NAN, rest, rest);
    device->memory->wait(device);
    return backend_check(device, error);
}

static error_code open_route(gpu_route *route, error_record *error)
{
    strided_batch *self = route->self;
    if (!self->device_minimizers)
        return device_choice_open_gpu(&self->scratch, self->options, &route->device, error);
    TRY(gpu_open_at(&self->scratch, self->options, self->H, "H", &route->device, error));
    int gpu = route->device->gpu;
    TRY(gpu_locate(self->g, "g", &gpu, error));
    TRY(gpu_locate(self->device_minimizers, "the array of minimizers", &gpu, error));
    if (((uintptr_t)self->H | (uintptr_t)self->g | (uintptr_t)self->device_minimizers) %
        sizeof(double))
        return FAIL(error, ERROR_INPUT, "an array is not aligned to 8 bytes");
    return OK;
}

error_code strided_solve_on_gpu(strided_batch *self, error_record *error)
{
    const int64_t n = self->batch->n, total = self->batch->count;
    gpu_route route = {self};
    TRY(open_route(&route, error));
    const bool applies =
        self->options->device != DEVICE_CPU && fused_batch_applies(route.device, self->options, n);
    if (!applies && !self->device_minimizers)
        return OK;
    if (applies)
        TRY(fused_batch_create(&self->scratch, route.device, self->options, n, total,
                               !self->device_minimizers, &route.fused, error));
    const int64_t chunk = applies ? route.fused.capacity : max_index(FETCHED_ENTRIES / (n * n), 1);
    route.left = NEW(&self->scratch, int64_t, chunk);
    TRY(arena_check(&self->scratch, error));
    while (self->started < total && !self->monitor.stopped) {
        const int64_t count = min_index(chunk, total - self->started);
        if (applies)
            TRY(run_programs(&route, count, error));
        TRY(solve_leftovers(&route, count, applies, error));
        self->started += count;
        monitor_report(&self->monitor, "batch", self->started, NAN, NAN);
    }
    return self->device_minimizers ? finish_on_device(&route, error) : OK;
}
