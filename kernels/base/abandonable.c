/* The two threads settle who owns the job by one atomic exchange: whoever comes second frees it. */
#include "kernels/base/abandonable.h"

#include <linux/futex.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "kernels/base/threads.h"

/* A task that is this short is never abandoned, not even in a run that has been stopped. */
static const struct timespec POLL_INTERVAL = {.tv_nsec = 100000000};

typedef struct {
    void (*task)(void *), (*release)(void *);
    void *context;
    atomic_int handed_over; /* set by whichever thread is first to be done with the job */
} background_job;

static void *run_job(void *resource)
{
    background_job *job = resource;
    atomic_int *word = &job->handed_over;
    job->task(job->context);
    if (atomic_exchange(word, 1)) {
        job->release(job->context);
        free(job);
    } else { /* the word may be freed by now, but the kernel uses only its address */
        syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0);
    }
    return NULL;
}

bool run_abandonable(void (*task)(void *), void (*release)(void *), void *context)
{
    background_job *job = work_can_stop() ? malloc(sizeof *job) : NULL;
    if (job)
        *job = (background_job){task, release, context};
    if (!job || !start_helper_thread(run_job, job)) {
        free(job);
        task(context);
        return true;
    }
    do
        syscall(SYS_futex, &job->handed_over, FUTEX_WAIT_PRIVATE, 0, &POLL_INTERVAL, NULL, 0);
    while (!job->handed_over && !work_should_stop(0));
    if (!atomic_exchange(&job->handed_over, 1))
        return false;
    free(job);
    return true;
}
