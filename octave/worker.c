/* The hand-over of worker.h. */
#include "worker.h"

#include <signal.h>
#include <time.h>

enum { SPELL_NANOSECONDS = 50000000, SECOND = 1000000000 };

static void set_state(worker *self, worker_state state)
{
    pthread_mutex_lock(&self->lock);
    self->state = state;
    pthread_cond_broadcast(&self->changed);
    pthread_mutex_unlock(&self->lock);
}

static void *work(void *context)
{
    worker *self = context;
    self->task(self);
    set_state(self, WORKER_DONE);
    return NULL;
}

/* Signals are left to the interpreter's threads. */
bool worker_start(worker *self, void (*task)(worker *))
{
    sigset_t all, callers;
    *self = (worker){
        .lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER, .task = task};
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &callers);
    self->started = pthread_create(&self->thread, NULL, work, self) == 0;
    pthread_sigmask(SIG_SETMASK, &callers, NULL);
    return self->started;
}

worker_state worker_wait(worker *self)
{
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_sec += (until.tv_nsec + SPELL_NANOSECONDS) / SECOND;
    until.tv_nsec = (until.tv_nsec + SPELL_NANOSECONDS) % SECOND;
    pthread_mutex_lock(&self->lock);
    while (self->state == WORKER_RUNNING &&
           pthread_cond_timedwait(&self->changed, &self->lock, &until) == 0) {
    }
    const worker_state state = self->state;
    pthread_mutex_unlock(&self->lock);
    return state;
}

void worker_resume(worker *self)
{
    set_state(self, WORKER_RUNNING);
}

void worker_end(worker *self)
{
    if (!self->started)
        return;
    self->abandoned = true;
    worker_resume(self);
    pthread_join(self->thread, NULL);
}

int worker_product(const double *x, double *y, void *context)
{
    worker *self = context;
    pthread_mutex_lock(&self->lock);
    self->x = x;
    self->y = y;
    self->state = WORKER_WANTS_PRODUCT;
    pthread_cond_broadcast(&self->changed);
    while (self->state == WORKER_WANTS_PRODUCT && !self->abandoned)
        pthread_cond_wait(&self->changed, &self->lock);
    pthread_mutex_unlock(&self->lock);
    return self->abandoned;
}

int worker_progress(const cqr_progress *progress, void *context)
{
    (void)progress;
    return ((worker *)context)->abandoned;
}
