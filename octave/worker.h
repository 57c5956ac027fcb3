/* Runs one call into libcqr on a thread of its own. The interpreter waits in short spells, and
 * computes each product itself. So its errors and interrupts never unwind through the library. */
#ifndef OCTAVE_WORKER_H
#define OCTAVE_WORKER_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

#include "cqr.h"

typedef enum { WORKER_RUNNING, WORKER_WANTS_PRODUCT, WORKER_DONE } worker_state;

typedef struct worker {
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    worker_state state;
    bool started;
    atomic_bool abandoned;
    void (*task)(struct worker *self);
    const double *x; /* of the product that is wanted */
    double *y;
} worker;

bool worker_start(worker *self, void (*task)(worker *));

/* Returns when the worker is no longer running, or after 50 ms. */
worker_state worker_wait(worker *self);

/* After y has been written. */
void worker_resume(worker *self);

/* Stops the call, if it is still going, and ends the thread. */
void worker_end(worker *self);

/* The library's callbacks, with the worker as their context. */
int worker_product(const double *x, double *y, void *context);
int worker_progress(const cqr_progress *progress, void *context);

#endif
