/* Keeps the process within what the loaded OpenBLAS can do.
 *
 * A call of OpenBLAS takes a buffer from a table of fixed size, which all threads share. With too
 * many calls at once the table overflows, and if a new buffer cannot be mapped the library retries
 * for ever. Its serial build does not even lock the table. So every call passes a gate, which
 * admits only as many threads as there can be buffers for. */
#ifndef KERNELS_BASE_BLAS_GATE_H
#define KERNELS_BASE_BLAS_GATE_H

#include <stdbool.h>

#include "kernels/base/error.h"

/* The address space of one buffer on x86-64 and AArch64, 128 MiB, with room for its alignment. */
enum { BLAS_BUFFER_BYTES = 129 << 20 };

/* "OpenMP", "pthreads" or "serial": the three builds share one file name. */
const char *blas_build(void);

/* The most threads that the loaded library can have inside it at once. */
int blas_capacity(void);

/* Has the first buffer mapped, or fails for lack of address space. After one success it is free. */
error_code blas_prepare(error_record *error);

/* Around a call that may take a buffer. Pairs may nest. The caller's code must not run between. */
void blas_enter(void);
void blas_leave(void);

/* The pthreads build has one number of threads for the whole process. It is 1 while any thread
 * holds it so, and then goes back to what it was. For the other builds this does nothing. */
void blas_hold_to_one_thread(bool hold);

#endif
