/* A strided batch: problems of one order, in arrays with one problem after another. */
#ifndef CQR_BATCH_STRIDED_H
#define CQR_BATCH_STRIDED_H

#include <pthread.h>

#include "cqr/batch/batch.h"
#include "cqr/context/monitor.h"

enum { MATRIX_FLAGS = CQR_SYMMETRIZE | CQR_LOWER | CQR_UPPER };

struct cqr_batch {
    arena memory;
    pthread_mutex_t memory_lock; /* while the threads are at work */
    int64_t count, n;
    bool on_device; /* the caller has the minimizers there */
    cqr_summary *summaries;
    double *minimizers;
};

typedef struct {
    const double *H, *g, *beta, *sigma;
    const double *radius; /* or NULL */
    int flags;
    const cqr_options *options;
    cqr_batch *batch;
    arena scratch;
    progress_monitor monitor;
    double *device_minimizers; /* if H and g are on a GPU */
    int64_t started;           /* problems before this one have been taken up */
    /* For a shared H */
    cqr_matrix *shared_matrix;
    cqr_problem *shared_problem;
    solve_head_start shared_start;
} strided_batch;

regularization strided_regularizer(const strided_batch *self, int64_t k);
simd_problem strided_problem(const strided_batch *self, int64_t k);
bool strided_suits_regular_case(const strided_batch *self, regularization regularizer);

/* Solves problem k, from data on the host, with the general solver. */
void strided_solve_generally(strided_batch *self, int64_t k, simd_problem data);

/* Each solves problems from self->started on, until none is left or the monitor stops. The GPU's
 * route leaves the host's arrays alone if its programs do not apply. */
error_code strided_solve_on_gpu(strided_batch *self, error_record *error);
error_code strided_solve_on_cpu(strided_batch *self, error_record *error);

/* The message must live as long as the batch. */
void batch_mark_failed(cqr_batch *batch, int64_t k, const char *message);

#endif
