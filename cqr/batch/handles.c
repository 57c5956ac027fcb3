/* A batch of problem handles of any orders, which the general solver takes across the threads. */
#include "cqr/batch/batch.h"

#include <math.h>

#include "cqr/context/device_choice.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum {
    PROBLEMS_PER_THREAD = 16, /* between two reports of progress */
    GPU_CHUNK = 4096,
};

void batch_enter(const cqr_options *options, progress_monitor *monitor, thread_scope *scope)
{
    *monitor = monitor_start(options);
    monitor->last.phase = "batch";
    monitor_enter(monitor, scope);
}

cqr_options batch_member_options(const cqr_options *options)
{
    cqr_options member = *options;
    member.method = options->method == METHOD_AUTO ? METHOD_DIRECT : options->method;
    member.device = DEVICE_CPU;
    member.threads = 1;
    member.progress = NULL;
    member.messages = NULL;
    member.time_limit = 0;
    return member;
}

void batch_solve_member(cqr_problem *problem, const cqr_options *member, progress_monitor *batch,
                        const solve_head_start *start, cqr_result **result, cqr_error *error)
{
    progress_monitor monitor = monitor_start_within(member, batch);
    error_record cause = {0};
    publish(solve(problem, &monitor, start, result, &cause), &cause, error);
    problem_drop_reduction(problem); /* it may have borrowed from the head start */
}

typedef struct {
    problem_list list;
    cqr_options member;
    progress_monitor *monitor;
} list_job;

static void solve_member(void *context, int64_t k, int64_t next)
{
    const list_job *job = context;
    const problem_list list = job->list;
    (void)next;
    if (list.problems[k] && list.results[k])
        publish(OK, NULL, &list.errors[k]);
    else if (list.problems[k] && !job->monitor->stopped)
        batch_solve_member(list.problems[k], &job->member, job->monitor, NULL, &list.results[k],
                           &list.errors[k]);
}

/* If the GPU fails under device auto, *on_gpu is cleared. */
static error_code solve_chunk(problem_list list, progress_monitor *monitor, bool *on_gpu,
                              error_record *error)
{
    const cqr_options *options = monitor->options;
    arena scratch = {0};
    backend *device = NULL;
    if (*on_gpu && device_choice_open_gpu(&scratch, options, &device, error) == OK)
        batch_try_on_gpu(&scratch, device, list, options, error);
    arena_release(&scratch);
    *on_gpu &= !device_choice_falls_back(options, error);
    TRY(error->code);
    list_job job = {list, batch_member_options(options), monitor};
    parallel_for(list.count, 1, solve_member, &job);
    return OK;
}

static error_code solve_in_chunks(problem_list all, progress_monitor *monitor, error_record *error)
{
    const cqr_options *options = monitor->options;
    int64_t largest = 0;
    double entries = 0;
    const error_record not_started = {ERROR_CALLBACK, NOT_STARTED};
    for (int64_t k = 0; k < all.count; k++) {
        if (all.problems[k]) {
            largest = max_index(largest, all.problems[k]->n);
            entries += pow((double)all.problems[k]->n, 2);
            publish(not_started.code, &not_started, &all.errors[k]);
        }
    }
    TRY(options_suit_cqr(options, error));
    bool on_gpu = device_choice_wants_gpu(
        options, estimate_batch((int64_t)(entries / fmax(pow((double)largest, 2), 1)), largest,
                                options->method == METHOD_ADMM, true));
    for (int64_t first = 0, size = 0; first < all.count && !monitor->stopped; first += size) {
        size =
            min_index(on_gpu ? GPU_CHUNK : PROBLEMS_PER_THREAD * thread_count(), all.count - first);
        const problem_list chunk = {size, all.problems + first, all.results + first,
                                    all.errors + first};
        TRY(solve_chunk(chunk, monitor, &on_gpu, error));
        monitor_report(monitor, "batch", first + size, NAN, NAN);
    }
    return OK;
}

static error_code solve_handles(int64_t count, cqr_problem *const *problems,
                                const cqr_options *options, cqr_result **results, cqr_error *errors,
                                error_record *error)
{
    REQUIRE(problems, error);
    REQUIRE(results, error);
    REQUIRE(errors, error);
    arena scratch = {0};
    cqr_options own = *options;
    progress_monitor monitor;
    thread_scope scope;
    batch_enter(&own, &monitor, &scope);
    for (int64_t k = 0; k < count; k++)
        if (problems[k])
            results[k] = NULL;
    error_code code = context_provide(&scratch, &own, error);
    if (code == OK)
        code = solve_in_chunks((problem_list){count, problems, results, errors}, &monitor, error);
    arena_release(&scratch);
    threads_leave(&scope);
    for (int64_t k = 0; k < count && code != OK; k++) {
        if (problems[k]) {
            cqr_result_free(results[k]);
            results[k] = NULL;
        }
    }
    return code;
}

cqr_code cqr_solve_many(int64_t count, cqr_problem *const *problems, const cqr_options *options,
                        cqr_result **results, cqr_error *errors, cqr_error *error)
{
    error_record cause = {0};
    return publish(
        solve_handles(count, problems, options_or_defaults(options), results, errors, &cause),
        &cause, error);
}
