/* For a library call that can be neither stopped nor estimated, such as a fill-reducing ordering.
 */
#ifndef KERNELS_BASE_ABANDONABLE_H
#define KERNELS_BASE_ABANDONABLE_H

#include <stdbool.h>

/* Runs the task on a thread of its own, while this one waits and asks work_should_stop(). Returns
 * true when the task has ended. After a stop it returns false, and the context then belongs to that
 * thread, which finishes the task and calls release(context).
 *
 * So the task must touch nothing but its context. It must not call BLAS, whose buffers are unmapped
 * when the program exits. */
bool run_abandonable(void (*task)(void *), void (*release)(void *), void *context);

#endif
