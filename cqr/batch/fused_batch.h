/* The host's side of the programs in cqr/batch/fused/: problems of one order, a chunk at a time. */
#ifndef CQR_BATCH_FUSED_BATCH_H
#define CQR_BATCH_FUSED_BATCH_H

#include "cqr/batch/regular_case.h"
#include "kernels/device.h"

typedef struct {
    backend *device;
    const cqr_options *options;
    int64_t n, capacity;          /* the second is the most problems in a chunk */
    regularization *regularizers; /* on the host; the caller fills them in */
    view H, g, s;                 /* a column a problem, if the data comes from the host */

    view sent_regularizers, sent_reports;
    fused_report *reports;
    /* Where the matrix does not fit in shared memory */
    backend_eigen *solver;
    view matrices, eigenvalues, factor_work, sent_definite;
    double *definite;
} fused_batch;

/* Whether the programs can honour the options at this order. If not, the reason is reported. */
bool fused_batch_applies(const backend *device, const cqr_options *options, int64_t n);

error_code fused_batch_create(arena *owner, backend *device, const cqr_options *options, int64_t n,
                              int64_t count, bool from_host, fused_batch *batch,
                              error_record *error);

/* In device memory. The flags are those of cqr_solve_batch(). */
typedef struct {
    int64_t count;
    const double *H, *g;
    double *s;
    int flags;
} fused_chunk;

/* Queues the work. The reports arrive at the next wait. */
void fused_batch_run(fused_batch *batch, fused_chunk chunk);

/* As regular_case_accepts(), for problem k of the last chunk. */
bool fused_batch_accepts(const fused_batch *batch, int64_t k, double f0, cqr_summary *summary,
                         proved_cut *cut);

#endif
