/* A batch of problem handles of any orders, which the general solver takes across the threads. */
#include "cqr/batch/batch.h"

#include <math.h>

#include "cqr/context/device_choice.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum {
    PROBLEMS_PER_THREAD = 16, /* between two reports of progress */
    GPU_CHUNK = 4096,
    GPU_WORK = 10000000, /* count * n^2 from which the GPU is expected to repay its start */
};

cqr_options batch_member_options(const cqr_options *options)
{
    cqr_options member = *options;
    member.method = options->method == METHOD_AUTO ? METHOD_DIRECT : options->method;
    member.device = DEVICE_CPU;
    member.threads = 1;
    member.progress = NULL;
    member.messages = NULL;
    return member;
}

bool batch_wants_gpu(const cqr_options *options, int64_t count, int64_t n)
{
    /* The vectorized direct method on the CPU is too quick to beat at small orders. */
    if (options->gpu_threshold > 0)
        return device_choice_wants_gpu(options, n, 0);
    const bool heavy = options->method == METHOD_ADMM || n > SIMD_MAX_ORDER;
    return device_choice_wants_gpu(options, heavy ? count * n * n : 0, GPU_WORK);
}

void batch_solve_member(cqr_problem *problem, const cqr_options *member,
                        const solve_head_start *start, cqr_result **result, cqr_error *error)
{
    progress_monitor monitor = monitor_start(member);
    error_record cause = {0};
    publish(solve(problem, &monitor, start, result, &cause), &cause, error);
    problem_drop_reduction(problem); /* it may have borrowed from the head start */
}

typedef struct {
    problem_list list;
    cqr_options member;
    const solve_head_start *starts;
    bool must_certify;
    _Atomic int64_t repeated;
} list_job;

static void solve_member(void *context, int64_t k, int64_t next)
{
    list_job *job = context;
    const problem_list list = job->list;
    (void)next;
    if (!list.problems[k])
        return;
    batch_solve_member(list.problems[k], &job->member, job->starts ? &job->starts[k] : list.shared,
                       &list.results[k], &list.errors[k]);
    if (job->must_certify &&
        (!list.results[k] || list.results[k]->summary.status == CQR_UNCERTIFIED)) {
        cqr_result_free(list.results[k]);
        batch_solve_member(list.problems[k], &job->member, NULL, &list.results[k], &list.errors[k]);
        job->repeated++;
    }
}

/* Returns how many that the GPU had a part in were solved again without it. */
static int64_t solve_members(problem_list list, const cqr_options *options,
                             const solve_head_start *starts)
{
    list_job job = {list, batch_member_options(options), starts,
                    starts && options->device == DEVICE_AUTO && options->polish == POLISH_ON &&
                        options->proof != PROOF_NONE,
                    0};
    parallel_for(list.count, 1, solve_member, &job);
    return job.repeated;
}

error_code batch_solve_list(problem_list list, const cqr_options *options, bool *on_gpu,
                            error_record *error)
{
    arena scratch = {0};
    solve_head_start *starts = *on_gpu ? NEW(&scratch, solve_head_start, list.count) : NULL;
    error_code code = arena_check(&scratch, error);
    if (code == OK && *on_gpu)
        code = batch_head_starts(&scratch, list, options, starts, error);
    if (code != OK && device_choice_falls_back(options, error)) {
        *on_gpu = false;
        code = OK;
    }
    const int64_t repeated = code == OK ? solve_members(list, options, *on_gpu ? starts : NULL) : 0;
    if (repeated > 0)
        options_say(options, true,
                    "using the CPU for %lld problems: the GPU's answers did not certify",
                    (long long)repeated);
    arena_release(&scratch);
    return code;
}

static error_code solve_in_chunks(problem_list all, const cqr_options *options, error_record *error)
{
    int64_t largest = 0;
    const error_record not_started = {ERROR_CALLBACK, "not started: the batch was stopped"};
    for (int64_t k = 0; k < all.count; k++) {
        if (all.problems[k]) {
            largest = max_index(largest, all.problems[k]->n);
            all.results[k] = NULL;
            publish(not_started.code, &not_started, &all.errors[k]);
        }
    }
    TRY(options_suit_cqr(options, error));
    progress_monitor monitor = monitor_start(options);
    bool on_gpu = batch_wants_gpu(options, all.count, largest);
    for (int64_t first = 0, size = 0; first < all.count && !monitor.stopped; first += size) {
        size =
            min_index(on_gpu ? GPU_CHUNK : PROBLEMS_PER_THREAD * thread_count(), all.count - first);
        const problem_list chunk = {size, all.problems + first, all.results + first,
                                    all.errors + first, NULL};
        TRY(batch_solve_list(chunk, options, &on_gpu, error));
        monitor_report(&monitor, "batch", first + size, NAN, NAN);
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
    thread_scope scope;
    threads_enter(&scope, options->threads);
    const error_code code =
        solve_in_chunks((problem_list){count, problems, results, errors, NULL}, options, error);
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
