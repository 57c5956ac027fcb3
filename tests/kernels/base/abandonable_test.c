/* A task that cannot be stopped is left to finish on its own thread. */
#include <semaphore.h>

#include "kernels/base/abandonable.h"
#include "tests/kernels/stopping.h"

typedef struct {
    sem_t may_end, released;
} slow_task;

static void wait_for_leave(void *context)
{
    sem_wait(&((slow_task *)context)->may_end);
}

static void note_release(void *context)
{
    sem_post(&((slow_task *)context)->released);
}

TEST(abandonable, an_abandoned_task_releases_its_context_when_it_ends)
{
    static slow_task task;
    sem_init(&task.may_end, 0, 1);
    sem_init(&task.released, 0, 0);
    thread_scope scope;
    int patience = 10000;
    stop_after(&scope, &patience);
    cr_assert(run_abandonable(wait_for_leave, note_release, &task));
    patience = 1;
    cr_assert_not(run_abandonable(wait_for_leave, note_release, &task));
    threads_leave(&scope);
    cr_assert_neq(sem_trywait(&task.released), 0);
    sem_post(&task.may_end);
    cr_assert_eq(sem_wait(&task.released), 0);
}
