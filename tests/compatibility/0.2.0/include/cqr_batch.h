/* Many problems in one call. Each gets its own status and certificate, a bad one fails alone, and
 * no result depends on the number of threads. Method auto is the direct method here. After a stop
 * by the progress callback or the time limit, the problems not yet started count as failed. */
#ifndef CQR_BATCH_H
#define CQR_BATCH_H

#include "cqr.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Flags for arrays that hold one item for all problems. They combine with cqr.h's matrix flags. */
enum {
    CQR_SHARED_H = 256,
    CQR_SHARED_G = 512,
    CQR_SHARED_BETA = 1024,
    CQR_SHARED_SIGMA = 2048,
    CQR_SHARED_RADIUS = 4096,
};

typedef struct cqr_batch cqr_batch;

/* Problems of one size, stacked: H is count * n * n, g is count * n, and beta and sigma have count
 * entries. A shared H is reduced once. */
CQR_API cqr_code cqr_solve_batch(int64_t count, int64_t n, const double *H, const double *g,
                                 const double *beta, const double *sigma, int flags,
                                 const cqr_options *options, cqr_batch **batch, cqr_error *error);

/* The same, with a trust-region radius for each problem. NULL stands for no trust region. */
CQR_API cqr_code cqr_solve_batch_with_radius(int64_t count, int64_t n, const double *H,
                                             const double *g, const double *beta,
                                             const double *sigma, const double *radius, int flags,
                                             const cqr_options *options, cqr_batch **batch,
                                             cqr_error *error);

/* These live as long as the batch. A summary's sets are not kept. */
CQR_API const cqr_summary *cqr_batch_summary(const cqr_batch *batch, int64_t index);
CQR_API const char *cqr_batch_message(const cqr_batch *batch, int64_t index); /* or "" */
CQR_API const double *cqr_batch_minimizers(const cqr_batch *batch); /* count * n; NaN for none */
CQR_API void cqr_batch_free(cqr_batch *batch);

/* Distinct problems of any sizes. Each gets a result, or else NULL and an entry in `errors`. A NULL
 * problem is passed over, and its entries are left as they are. */
CQR_API cqr_code cqr_solve_many(int64_t count, cqr_problem *const *problems,
                                const cqr_options *options, cqr_result **results, cqr_error *errors,
                                cqr_error *error);

#ifdef __cplusplus
}
#endif

#endif
